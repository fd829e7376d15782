"""The Multiscale Electrophysiology Format, version 3, through mef3io."""

import os
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import by_number, check_rate
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces, overlaps
from ictus_signals.readers.vendors.adapter import Format, Source, choose_rate
from ictus_signals.recording import Annotation, Channel

_PASSWORD = "MEF_PASSWORD"


class MefSource(Source):
    """A `.mefd` session. A gap is where no channel has signal; where only some have none, they read as missing."""

    def __init__(self, path: Path, format: Format, options: ReadOptions, warnings: list[str]) -> None:
        super().__init__(path, format, options, warnings)
        self._reader: Any = None
        reader, self.spans = self._open(), []
        names = sorted(reader.channels, key=by_number)
        if not names:
            return
        described = {name: reader.info(name) for name in names}
        channels = [
            Channel(name, check_rate(path, float(each["sampling_frequency"])), str(each["units_description"] or ""))
            for name, each in described.items()
        ]
        self.rate_hz, self.channels = choose_rate(channels, options)
        self._names = names
        stretches = self._stretches(reader, [each.label for each in channels if each.rate_hz == self.rate_hz])
        self._starts_us = [start_us for start_us, _ in stretches]
        origin_us = self._starts_us[0]
        pieces = [
            Piece((start_us - origin_us) / 1e6, round((end_us - start_us) * self.rate_hz / 1e6))
            for start_us, end_us in stretches
        ]
        self._firsts = [0, *accumulate(piece.n_samples for piece in pieces)]
        self.spans = join_pieces(pieces, self.rate_hz, warnings)
        self.annotations = sorted(set(_notes(reader, origin_us)), key=lambda note: (note.onset_s, note.text))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_reader": None}

    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's unit."""
        reader = self._reader = self._reader or self._open()
        parts = []
        for index, low, high in overlaps(self._firsts, start, stop):
            window_us = (self._starts_us[index] + round(sample * 1e6 / self.rate_hz) for sample in (low, high))
            parts.append(reader.read([self._names[pick] for pick in picks], *window_us).T)
        return np.concatenate(parts)

    def _open(self) -> Any:
        import mef3io

        try:
            return mef3io.Reader(str(self.path), os.environ.get(_PASSWORD, ""), n_threads=1, warn_declarations=False)
        except mef3io.PasswordError:
            raise RecordingError(
                f"{self.path} is encrypted; give its password in the environment variable {_PASSWORD}"
            ) from None

    def _stretches(self, reader: Any, names: list[str]) -> list[tuple[int, int]]:
        """Return start and end of each stretch in which some channel has signal."""
        slack_us = 0.75e6 / self.rate_hz
        starts_us, ends_us = np.zeros(0, np.int64), np.zeros(0, np.int64)
        for name in names:
            blocks = reader.block_envelope(name)
            starts_us = np.concatenate([starts_us, blocks["start_uutc"]])
            order = np.argsort(starts_us)
            starts_us = starts_us[order]
            ends_us = np.maximum.accumulate(np.concatenate([ends_us, blocks["end_uutc"]])[order])
            gaps = starts_us[1:] - ends_us[:-1] > slack_us
            starts_us, ends_us = starts_us[np.append(True, gaps)], ends_us[np.append(gaps, True)]
        return list(zip(starts_us.tolist(), ends_us.tolist(), strict=True))


def _notes(reader: Any, origin_us: int) -> Iterator[Annotation]:
    for record in reader.records(level="all"):
        if record["type"] == "Seiz":
            onset_us, end_us = record.get("earliest_onset") or record["time"], record.get("latest_offset")
            length_us = end_us - onset_us if end_us and end_us > onset_us else record.get("duration")
            yield Annotation((onset_us - origin_us) / 1e6, _seconds(length_us), "seizure")
        elif record.get("text"):
            yield Annotation((record["time"] - origin_us) / 1e6, _seconds(record.get("duration")), str(record["text"]))


def _seconds(length_us: int | None) -> float | None:
    return length_us / 1e6 if length_us and length_us > 0 else None
