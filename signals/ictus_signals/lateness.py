"""What some seconds of stamps show of their drift and jitter.

A stamp's *lateness* is the stamp less the count of samples. Jitter moves it and takes it back, drift moves it slowly,
and a loss only ever lifts it. So how far lateness falls back measures the jitter, however many samples are lost.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Seconds = NDArray[np.float64]

EXACT_S = 2e-6
"""Stamps that differ by less than this from the sample clock follow it."""
JITTER_S = 0.25
"""A larger step that lasts is no jitter."""
TICK_S = 1e-3
"""What stamps are commonly rounded to. As the two clocks drift apart, lateness then steps by just so much."""
_LASTING_S, _LASTING_CHUNKS = 0.3, 3
_LEAST_CHANGES = 6
_LONGEST_CHUNK_S = 2.0
_MOST_DRIFT = 0.02


class Survey(NamedTuple):
    """`floors_s` is the least lateness of each block of samples, less `drift_s` for each sample."""

    floors_s: Seconds
    drift_s: float
    lasting: int
    """The blocks for which a step must hold."""
    bar_s: float
    """What a step must exceed."""
    slack_s: float
    """How far off the size of a step may be."""
    wander_s: float
    """The largest step that has lasted and yet come back, as while the sender's computer is busy."""
    shows_jitter: bool
    is_clocked: bool
    """False for a program that sleeps between chunks, and so never makes up for a delay."""
    is_rounded: bool


def survey(
    late_s: Seconds, *, period_s: float, block: int, longest_push: int, steps: Iterable[tuple[int, float]]
) -> Survey | None:
    """Return None if the stamps run at another rate, or are too wild for any small loss to show.

    `steps` have been taken out of the lateness: the block of each, and as much of it as no loss explains.
    """
    floors_s = np.minimum.reduceat(late_s, np.arange(0, len(late_s), block))
    changes_s = np.diff(floors_s)
    for position, step_s in steps:
        changes_s[position - 1] = step_s
    changed = np.flatnonzero(np.abs(changes_s) > EXACT_S)
    changes_s, shows_jitter = changes_s[changed], len(changed) >= _LEAST_CHANGES
    is_single, is_rounded = _kind_of(late_s[-math.ceil(_LONGEST_CHUNK_S / period_s) :], period_s)
    # One stamp may stand for a whole chunk, but rounded ones change more seldom than chunks come.
    only_ticks = not shows_jitter and np.all(np.abs(changes_s) < 1.1 * TICK_S)
    chunk = 1 if is_single or only_ticks or len(changed) < 3 else round(median(np.diff(changed, prepend=-1)))
    chunk = min(chunk, math.ceil(longest_push / block))
    lasting = max(round(_LASTING_S / (block * period_s)), _LASTING_CHUNKS * chunk + 1)
    tick_s, drift_s = 1.1 * is_rounded * (min(TICK_S, period_s) if is_single else TICK_S), 0.0
    if shows_jitter and least_stair_s(changes_s, period_s) is None:
        drift_s = _drift_s(floors_s, chunk, lasting, tick_s) / block
    if abs(drift_s) > _MOST_DRIFT * period_s or chunk * block * period_s > _LONGEST_CHUNK_S:
        return None
    floors_s -= drift_s * block * np.arange(len(floors_s))
    lows_s = sliding_window_view(np.append(floors_s, np.full(lasting - 1, np.inf)), lasting).min(axis=1)
    usual_s, jitter_s = np.sort(floors_s - lows_s)[[len(floors_s) // 2, len(floors_s) * 9 // 10]].tolist()
    if jitter_s > JITTER_S:
        return None
    doubt = 1 + _LEAST_CHANGES / max(len(changed), _LEAST_CHANGES)
    # The second term is for delays, which have a long tail.
    bar_s = doubt * max(1.2 * jitter_s, 3 * (jitter_s - usual_s)) if jitter_s > tick_s else tick_s
    # A program that asks its device for a chunk by its own clock finds one sample fewer now and then.
    least_s = (0.6 if is_single and period_s > 1.5 * TICK_S else 1.5) * period_s
    wander_s = float(-np.diff(lows_s[: max(len(lows_s) - lasting + 1, 1)]).min(initial=0.0))
    return Survey(
        floors_s,
        drift_s,
        lasting,
        bar_s=max(bar_s, least_s),
        slack_s=max(1.5 * doubt * jitter_s, period_s / 5, 1.1 * TICK_S * is_rounded),
        wander_s=wander_s if tick_s < wander_s < JITTER_S else 0.0,
        shows_jitter=shows_jitter,
        is_clocked=is_single or not shows_jitter or bool(np.count_nonzero(changes_s < 0) > len(changed) / 20),
        is_rounded=is_rounded,
    )


def least_stair_s(changes_s: Seconds, period_s: float) -> float | None:
    """If many changes of lateness are rises far above the others, packets are being lost. Return the least of those."""
    sizes_s = np.sort(np.abs(changes_s))
    gaps = np.flatnonzero((sizes_s[1:] > 5 * sizes_s[:-1]) & (sizes_s[1:] > 1.5 * period_s)) + 1
    if not len(gaps) or not 0.1 < gaps[0] / len(sizes_s) < 0.9:
        return None
    least_s = float(sizes_s[gaps[0]])
    return least_s if np.count_nonzero(changes_s <= -least_s) < 0.1 * (len(sizes_s) - gaps[0]) else None


def median(values: NDArray[np.float64] | NDArray[np.intp]) -> float:
    """Return the lower of the middle values. NumPy's own takes ten times as long over so few."""
    return float(np.sort(values)[(len(values) - 1) // 2])


def _kind_of(late_s: Seconds, period_s: float) -> tuple[bool, bool]:
    """Tell whether each sample has a stamp of its own, and whether the stamps that were given are rounded."""
    ends = np.flatnonzero(np.abs(np.diff(late_s)) > EXACT_S)
    ticks = np.diff(late_s[ends[-32:]] + ends[-32:] * period_s) / TICK_S
    n_whole = np.count_nonzero(np.abs(ticks - np.rint(ticks)) < EXACT_S / TICK_S)
    return len(ends) > 0.6 * len(late_s), bool(n_whole > len(ticks) / 2)


def _drift_s(floors_s: Seconds, chunk: int, lasting: int, tick_s: float) -> float:
    """Return the drift for each block: the median over lags that few steps fall into, if it is more than noise."""
    lag = chunk * math.ceil(min(len(floors_s) / 5, lasting) / chunk)
    rises_s = np.sort(floors_s[lag:] - floors_s[:-lag])
    low_s, usual_s = float(rises_s[len(rises_s) // 4]), float(rises_s[len(rises_s) // 2])
    # Rounded stamps creep one way for long, and then take it back at once.
    noise_s = max(4 * (usual_s - low_s) * math.sqrt(chunk / len(rises_s)), tick_s)
    return usual_s / lag if abs(usual_s) > noise_s else 0.0
