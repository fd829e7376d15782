"""Putting blocks together again. The work grows with the span, so it is for a worker process."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_service.archive.blocks import Block, Layout, Source
from ictus_service.errors import ConflictError, NotFoundError, TooLargeError
from ictus_service.settings import MEGABYTE
from ictus_signals.stream import Samples
from ictus_signals.units import is_voltage, microvolts_per

NOTHING = "no signal is recorded there: none came, it has expired, recording is off, or the disk could not take it"


class Window(NamedTuple):
    """A span of one run. With `lead_in`, what is missing at its start is read as a gap rather than left out."""

    run_id: str
    source: Source
    start_s: float
    stop_s: float
    lead_in: bool = False
    clock: Sequence[tuple[float, float]] = ((0.0, 0.0),)
    """Stream times from `start_s` to `stop_s`, each with its Unix time."""

    def time_of(self, stream_s: float) -> float:
        """Return the Unix time of a stream time."""
        return float(np.interp(stream_s, *np.transpose(self.clock)))


class Stretch(NamedTuple):
    """Samples × channels as they arrived, with NaN where none is `present`."""

    layout: Layout
    start_s: float
    start_at: float
    samples: Samples
    present: NDArray[np.bool_]


def read(windows: Sequence[Window], *, max_bytes: float) -> Stretch:
    """Return the signal of some windows, as far apart as they were by the clock."""
    layout, origin, length = None, (0.0, 0.0), 0
    placed: list[tuple[Window, int, int, int]] = []
    for window in windows:
        if not (heads := list(window.source.blocks(window.start_s, window.stop_s, data=False))):
            continue
        layout = layout or heads[0].layout
        if other := next((head for head in heads if not alike(head.layout, layout)), None):
            raise ConflictError(
                f"the channels, their units or the rate change at {other.start_s:.2f} s of a run in this span; "
                "ask for either side by itself"
            )
        rate_hz = layout.rate_hz
        start_s = window.start_s if window.lead_in else max(window.start_s, min(head.start_s for head in heads))
        start, stop = round(start_s * rate_hz), round(min(window.stop_s, max(head.stop_s for head in heads)) * rate_hz)
        if stop > start:
            origin = origin if placed else (start / rate_hz, window.time_of(start_s))
            offset = max(length, round((window.time_of(start_s) - origin[1]) * rate_hz))
            placed.append((window, start, stop, offset))
            length = offset + stop - start
    if layout is None or not placed:
        raise NotFoundError(NOTHING)
    if length * (width := 4 * len(layout.channels)) > max_bytes:
        raise TooLargeError(
            f"{length / layout.rate_hz:.0f} s of this signal are over the limit of {max_bytes / MEGABYTE:g} MB "
            f"(max_download_mb); ask for {max_bytes / width // layout.rate_hz:.0f} s at most"
        )
    samples, present = np.full((length, len(layout.channels)), np.nan, np.float32), np.zeros(length, bool)
    for window, start, stop, offset in placed:
        for block in window.source.blocks(window.start_s, window.stop_s):
            if alike(block.layout, layout):
                first, part = cut(block, start, stop, rate_hz=layout.rate_hz)
                place = slice(offset + first - start, offset + first - start + len(part))
                samples[place], present[place] = part, True
    return Stretch(layout, *origin, samples, present)


def narrowed(window: Window, at_s: float) -> tuple[Window, Layout]:
    """Return the part of a window that has the layout in force at a time, and that layout."""
    if not (heads := list(window.source.blocks(window.start_s, window.stop_s, data=False))):
        raise NotFoundError(NOTHING)
    chosen = min(reversed(heads), key=lambda head: max(head.start_s - at_s, at_s - head.stop_s, 0.0))
    others = [head for head in heads if not alike(head.layout, chosen.layout)]
    start_s = max([window.start_s, *(head.stop_s for head in others if head.stop_s <= chosen.start_s)])
    stop_s = min([window.stop_s, *(head.start_s for head in others if head.start_s >= chosen.stop_s)])
    stop_s = min(stop_s, max(head.stop_s for head in heads))
    start_s = start_s if window.lead_in else max(start_s, min(head.start_s for head in heads))
    return window._replace(start_s=start_s, stop_s=stop_s), chosen.layout


def cut(block: Block, start: int, stop: int, *, rate_hz: float) -> tuple[int, Samples]:
    """Return a block's samples from one index to another, and the index of the first."""
    first = round(block.first * (rate_hz / block.layout.rate_hz))
    skipped = min(max(start - first, 0), block.length)
    return first + skipped, block.samples()[skipped : max(skipped, stop - first)]


def microvolt_scales(units: Iterable[str]) -> Samples:
    """Return the factor for each channel. Those that are not voltages keep their unit."""
    return np.array(list(map(_scale_of, units)), np.float32)


@functools.lru_cache(maxsize=256)
def _scale_of(unit: str) -> float:
    return microvolts_per(unit) if is_voltage(unit) else 1.0


def alike(one: Layout, other: Layout) -> bool:
    """Tell whether two are one signal. A clip of the first release has its rate as EDF rounded it."""
    return one is other or (
        (one.channels, one.units) == (other.channels, other.units) and abs(one.rate_hz / other.rate_hz - 1) < 1e-4
    )
