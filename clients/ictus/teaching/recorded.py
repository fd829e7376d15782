"""A run of the service's recording, read as any recording is."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from ictus_service.archive import reading
from ictus_service.archive.blocks import Block, Layout, Source
from ictus_service.schemas.streams import Signal
from ictus_service.streams.detectors import left_out_of
from ictus_signals.channels import looks_like_eeg, renamed
from ictus_signals.intervals import Interval, total_s, united
from ictus_signals.recording import NOT_A_VOLTAGE, NOT_EEG_BY_NAME, Channel, Recording
from ictus_signals.stream import Chunk
from ictus_signals.units import is_voltage

_BRIDGED_S = 5.0
"""A shorter loss does not end a segment, though no epoch spans it."""
_AT_ONCE_S = 30.0


class RecordedRun(Recording):
    """Its channels bear the labels under which a model on the bed would get them. `signal` is the bed's now."""

    def __init__(self, name: str, files: Sequence[Path], signal: Signal | None) -> None:
        self.path, self.warnings = Path(name), []
        found: list[tuple[Interval, Layout, Path]] = []
        lengths_s: Counter[Layout] = Counter()
        for path in files:
            if heads := list(Source.of(path).blocks(data=False)):
                pieces = united((head.start_s, head.stop_s) for head in heads)
                found += [(piece, heads[0].layout, path) for piece in united(pieces, bridged_s=_BRIDGED_S)]
                lengths_s[heads[0].layout] += round(total_s(pieces))
        self._layout = max(lengths_s, key=lengths_s.__getitem__, default=Layout(rate_hz=1, channels=(), units=()))
        self._files = sorted((piece, path) for piece, layout, path in found if self._fits(layout))
        self._reached_s = list(accumulate((piece.stop_s for piece, _ in self._files), max))
        self.segments_s = united((piece for piece, _ in self._files), bridged_s=_BRIDGED_S)
        labels = renamed(self._layout.channels, signal.rename if signal else {})
        excluded = left_out_of(signal) if signal else []
        self.channels = [
            Channel(label, self._layout.rate_hz, unit, "excluded" if sent_as in excluded else _why_unused(label, unit))
            for label, sent_as, unit in zip(labels, self._layout.channels, self._layout.units, strict=True)
        ]

    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        rate_hz, columns = self._layout.rate_hz, list(picks)
        done, stop = round(start_s * rate_hz), round(min(math.inf if stop_s is None else stop_s, self.end_s) * rate_hz)
        scales: dict[Layout, np.ndarray] = {}
        while (place := bisect_left(self._reached_s, (done + 0.5) / rate_hz)) < len(self._files) and done < stop:
            done = max(done, math.floor(self._files[place][0].start_s * rate_hz))
            until = min(stop, done + round(_AT_ONCE_S * rate_hz))
            for block in self._blocks(place, done / rate_hz, until / rate_hz):
                first, samples = reading.cut(block, done, until, rate_hz=rate_hz)
                if len(samples):
                    if block.layout not in scales:
                        scales[block.layout] = reading.microvolt_scales(block.layout.units)[columns]
                    yield Chunk(first, np.multiply(samples.T[columns].T, scales[block.layout], order="C"))
                    done = first + len(samples)
            done = max(done, until)

    def _blocks(self, place: int, start_s: float, stop_s: float) -> list[Block]:
        """Samples that were sent again to fill a hole lie in a later file, so the blocks need sorting."""
        last = bisect_left(self._files, stop_s, key=lambda each: each[0].start_s)
        paths = dict.fromkeys(path for piece, path in self._files[place:last] if piece.stop_s > start_s)
        blocks = (block for path in paths for block in Source.of(path).blocks(start_s, stop_s))
        return sorted((block for block in blocks if self._fits(block.layout)), key=lambda block: block.first)

    def _fits(self, layout: Layout) -> bool:
        return layout.channels == self._layout.channels and abs(layout.rate_hz / self._layout.rate_hz - 1) < 1e-4


def _why_unused(label: str, unit: str) -> str | None:
    return NOT_A_VOLTAGE if not is_voltage(unit) else None if looks_like_eeg(label) else NOT_EEG_BY_NAME
