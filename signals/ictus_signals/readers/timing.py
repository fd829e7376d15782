"""From a time stamp for every sample to contiguous spans."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.readers.base import Span
from ictus_signals.readers.pieces import Piece

_WINDOW = 128
_BLOCK = 1 << 18
_MOST_JITTER_S = 0.25


def find_runs(stamps_s: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Return start and stop of each run of samples between lasting jumps of the clock.

    Stamps come in bursts and are rounded. A jump is lasting if all stamps soon after it are late (or early) by
    comparison with all those just before it, by more than half a sample and more than the stream's usual jitter.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    count = len(stamps_s)
    if count < 3:
        return [(0, count)]
    window = max(1, min(_WINDOW, count // 8))
    period_s = float(np.median(np.diff(stamps_s[::window]))) / window
    breaks: list[int] = []
    for block in range(1, count, _BLOCK):
        first = max(0, block - window)
        piece = stamps_s[first : block + _BLOCK + window]
        lateness_s = piece - piece[0] - period_s * np.arange(len(piece))
        ahead, behind = -(window // 2), (window - 1) // 2
        low_after, high_after, low_before, high_before = (
            extreme(lateness_s, window, mode="nearest", origin=origin)
            for origin in (ahead, behind)
            for extreme in (minimum_filter1d, maximum_filter1d)
        )
        jitter_s = float(np.median(high_after - low_after))
        slack_s = max(period_s / 2, min(10 * jitter_s, _MOST_JITTER_S))
        jumps = (low_after[1:] - high_before[:-1] > slack_s) | (low_before[:-1] - high_after[1:] > slack_s)
        jumps |= np.abs(np.diff(lateness_s)) > max(4 * _MOST_JITTER_S, period_s / 2)
        breaks += [index for index in (np.flatnonzero(jumps) + first + 1).tolist() if block <= index < block + _BLOCK]
    return list(pairwise([0, *breaks, count]))


def measure_rate(stamps_s: NDArray[np.float64], runs: Sequence[tuple[int, int]]) -> float | None:
    """Return the samples per second within the runs, or None if time does not advance."""
    elapsed_s = sum(float(stamps_s[stop - 1] - stamps_s[start]) for start, stop in runs)
    return sum(stop - start - 1 for start, stop in runs) / elapsed_s if elapsed_s > 0 else None


def place_runs(
    stamps_s: NDArray[np.float64], runs: Sequence[tuple[int, int]], rate_hz: float, warnings: list[str]
) -> list[Span]:
    """Start each run at the time of its first stamp, or straight after the previous run if that is later."""
    spans, next_sample, origin_s = [], 0, float(stamps_s[0])
    for start, stop in runs:
        if start and stamps_s[start] < stamps_s[start - 1]:
            origin_s = float(stamps_s[start]) - next_sample / rate_hz
            warnings.append(f"the clock jumps back at {next_sample / rate_hz:.1f} s; the gap's true length is unknown")
        first = max(round((float(stamps_s[start]) - origin_s) * rate_hz), next_sample)
        spans.append(Span(first / rate_hz, (stop - start) / rate_hz))
        next_sample = first + stop - start + 1
    return spans


def pieces_from_stamps(fetch: Callable[[int, int], NDArray[Any]], count: int) -> tuple[float, list[Piece]]:
    """Return the rate and the contiguous pieces of stamps in seconds that are fetched a block at a time."""
    starts: dict[int, float] = {}
    steps, elapsed_s = 0, 0.0
    for first in range(0, max(count - 1, 1), 4 * _BLOCK):
        stamps_s = np.asarray(fetch(first, min(first + 4 * _BLOCK + 1, count)), np.float64).ravel()
        for start, stop in find_runs(stamps_s):
            if start or not first:
                starts[first + start] = float(stamps_s[start])
            steps, elapsed_s = steps + stop - start - 1, elapsed_s + float(stamps_s[stop - 1] - stamps_s[start])
    rate_hz = steps / elapsed_s if elapsed_s > 0 else 0.0
    # Stamps are rounded, and most rates are whole.
    whole = abs(rate_hz - round(rate_hz)) <= rate_hz * max(1e-6, 0.1 / max(steps, 1))
    pieces = [Piece(starts[start], stop - start) for start, stop in pairwise([*starts, count])]
    return float(round(rate_hz)) if whole else float(f"{rate_hz:.9g}"), pieces
