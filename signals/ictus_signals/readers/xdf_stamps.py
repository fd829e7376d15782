"""The stamps of an XDF stream: its clock, its losses, and where a marker falls among its samples."""

import bisect
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lateness import EXACT_S, JITTER_S, TICK_S, least_stair_s
from ictus_signals.losses import Losses
from ictus_signals.readers.base import Span
from ictus_signals.readers.timing import find_runs, measure_rate

LATEST_STAMP_S = 1e11
_BLOCK = 1 << 18
_LONGEST_CHUNK_S, _LEAST_UPTIME_S = 10.0, 5.0
_OFF_GRID = 0.01
_OFF_RATE = 0.02


def mend_start(stamps_s: NDArray[np.float64], rate_hz: float) -> None:
    """A recorder that joins in mid-chunk has missed that chunk's stamp, and counts from zero. Date those, in place."""
    head_s = stamps_s[: round(min(_LONGEST_CHUNK_S * rate_hz, _BLOCK))]
    leaps = np.flatnonzero(np.abs(np.diff(head_s) * rate_hz - 1) > _OFF_GRID)
    if len(leaps) and 0 < head_s[0] * rate_hz < 4:
        count = int(leaps[0]) + 1
        if (leap_s := head_s[count] - head_s[count - 1]) > _LEAST_UPTIME_S:
            head_s[:count] += leap_s - 1 / rate_hz


def small_losses(stamps_s: NDArray[np.float64], rate_hz: float) -> list[int] | None:
    """Return where samples are missing among stamps that jitter or are rounded, or None if they are exact or few.

    It needs the outlet's own stamps, since another clock hides their rounding.
    """
    if len(stamps_s) < rate_hz:
        return None
    if runs := _exact_runs(stamps_s, rate_hz):
        lasts = np.array([stop - 1 for _, stop in runs[:-1]], np.intp)
        ticks = np.array([stamps_s[lasts], stamps_s[lasts + 1] - 1 / rate_hz]) / TICK_S
        # Rounded stamps look exact until the two clocks have drifted a tick apart.
        if not np.any((np.abs(ticks - np.rint(ticks[0]) - [[0], [1]]) < EXACT_S / TICK_S).all(axis=0)):
            return None
    losses, found = Losses(rate_hz), list[int]()
    for first in range(0, len(stamps_s), _BLOCK):
        leaps_s = np.diff(stamps_s[first : first + _BLOCK + 1]) - 1 / rate_hz
        seen = [loss.position for loss in losses.push(stamps_s[first : first + _BLOCK])]
        is_short = np.minimum(leaps_s, JITTER_S).sum() * rate_hz > 5 * _OFF_RATE * len(leaps_s)
        if is_short and (least_s := least_stair_s(leaps_s[np.abs(leaps_s) > EXACT_S], 1 / rate_hz)):
            seen = (first + 1 + np.flatnonzero(leaps_s >= least_s)).tolist()
        found += seen
    return found


def stamped_runs(stamps_s: NDArray[np.float64], rate_hz: float, losses: list[int] | None) -> list[tuple[int, int]]:
    """Return the runs between jumps of the clock and `small_losses`."""
    if losses is None and rate_hz and (exact := _exact_runs(stamps_s, rate_hz)):
        return exact
    runs = find_runs(stamps_s)
    if losses is None:
        return runs
    starts = [start for start, _ in runs[1:]]
    if abs((measure_rate(stamps_s, runs) or 0.0) / rate_hz - 1) < _OFF_RATE:
        # `find_runs` looks at too few samples to see the jitter of long chunks.
        starts = [start for start in starts if abs(stamps_s[start] - stamps_s[start - 1] - 1 / rate_hz) > JITTER_S]
    return list(pairwise(sorted({0, *starts, *losses, len(stamps_s)})))


def _exact_runs(stamps_s: NDArray[np.float64], rate_hz: float) -> list[tuple[int, int]] | None:
    """Return the runs between losses if the stamps follow the sample clock, however many are lost; or else None."""
    breaks: list[int] = []
    for first in range(0, len(stamps_s) - 1, _BLOCK):
        periods = np.diff(stamps_s[first : first + _BLOCK + 1]) * rate_hz
        uneven = np.flatnonzero(np.abs(periods - 1) > _OFF_GRID)
        # A leap of a second is a break whatever its length. A smaller one is jitter, unless it is of whole periods.
        small = periods[uneven][np.abs(periods[uneven]) < rate_hz]
        if len(uneven) == len(periods) or np.any(np.abs(small - np.maximum(np.rint(small), 1)) > _OFF_GRID):
            return None
        breaks += (first + uneven + 1).tolist()
    return list(pairwise([0, *breaks, len(stamps_s)]))


def line_through(stamps_s: NDArray[np.float64]) -> tuple[float, float]:
    """Return the first sample's stamp and the step of the line that jumbled stamps lie around."""
    half = max(len(stamps_s) // 2, 1)
    early, late = float(stamps_s[:half].mean()), float(stamps_s[-half:].mean())
    step = (late - early) / max(len(stamps_s) - half, 1)
    return early - step * (half - 1) / 2, step


def synchronise(stamps_s: NDArray[np.float64], clock: list[tuple[float, float]]) -> None:
    """Move stamps to the recorder's clock, in place, with a fresh line through the offsets after each clock reset."""
    offsets = np.array([pair for pair in clock if all(abs(value) < LATEST_STAMP_S for value in pair)]).reshape(-1, 2)
    if not len(offsets):
        return
    resets = (np.diff(offsets[:, 0]) < 0) | (np.abs(np.diff(offsets[:, 1])) > 1)
    eras = np.split(offsets, np.flatnonzero(resets) + 1)
    start = 0
    for era, following in zip(eras, [*eras[1:], None], strict=True):
        stop = len(stamps_s) if following is None else _end_of_era(stamps_s, start, era, following)
        # Medians, because a busy network makes single measurements wild.
        (early_s, early), (late_s, late) = (
            np.median(half, axis=0) for half in (era[: len(era) // 2 + 1], era[len(era) // 2 :])
        )
        drift = (late - early) / (late_s - early_s) if late_s - early_s > 1 else 0.0
        for block in range(start, stop, _BLOCK):
            piece = stamps_s[block : min(block + _BLOCK, stop)]
            piece += early + drift * (piece - early_s)
        start = stop


def _end_of_era(stamps_s: NDArray[np.float64], start: int, era: NDArray[Any], following: NDArray[Any]) -> int:
    """Return the position of the first stamp that was taken after the reset between two eras of offsets."""
    last_s, next_s = era[-1, 0], following[0, 0]
    for block in range(start, len(stamps_s), _BLOCK):
        piece = stamps_s[block : block + _BLOCK]
        if next_s < last_s and next_s >= era[0, 0] - 60:
            # Both eras cover the same clock readings, so only the step back tells them apart.
            later = np.diff(piece, prepend=stamps_s[max(block - 1, start)]) < -0.5
        else:
            later = np.abs(piece - next_s) < np.abs(piece - last_s)
        if later.any():
            return block + int(later.argmax())
    return len(stamps_s)


def on_timeline(
    stamp_s: float, stamps_s: NDArray[np.float64], runs: list[tuple[int, int]], spans: list[Span], rate_hz: float
) -> float:
    """Place a marker by the samples around it, so that it stays with them when the stated rate is not the true one."""
    index = max(bisect.bisect_right(runs, stamp_s, key=lambda run: float(stamps_s[run[0]])) - 1, 0)
    start, stop = runs[index]
    before = max(int(np.searchsorted(stamps_s[start:stop], stamp_s, side="right")) - 1, 0)
    return round(spans[index].start_s + before / rate_hz + stamp_s - float(stamps_s[start + before]), 6)
