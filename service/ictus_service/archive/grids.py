"""Finding the gain and the offset that turned a channel's whole numbers into floats."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lanes import kernel
from ictus_signals.stream import Samples

Doubles = NDArray[np.float64]

_MOST_MISSES = 4
"""More samples off a neighbour's grid cost more than a grid of the channel's own."""
_N_TRIED = 24
"""Of a channel's differences, so many are searched for their common step."""
_LOOSE = 1 / 200
"""Of the least difference: the rounding that an offset far larger than the signal can leave."""


@kernel
def lies_on(row: Samples, step: float, first: float, levels: NDArray[np.int32]) -> bool:
    """Write each sample's level on a given grid, and tell whether that fits them and is no finer than they need."""
    per_step, n_misses, divisor = 1 / step, 0, 0
    for t in range(len(row)):
        k = np.rint((row[t] - first) * per_step)
        levels[t] = k = k if abs(k) < 2**28 else 0.0
        n_misses += np.float32(first + step * k) != row[t]
    for t in range(1, len(row)):
        if n_misses > _MOST_MISSES or divisor == 1:
            break
        divisor = math.gcd(divisor, levels[t] - levels[t - 1])
    return n_misses <= _MOST_MISSES and divisor <= 1


@kernel
def fit_grid(row: Samples, values: Doubles, levels: NDArray[np.int32], is_likely: bool) -> tuple[float, float, bool]:
    """Write each sample's level. Return the step, the value of level 0, and whether the samples lie on that grid.

    What is not finite repeats a level. If a grid `is_likely`, the search for it may take three times as long.
    """
    last, largest = 0.0, 1e-30
    for t in range(len(row)):
        value = float(row[t]) if abs(row[t]) < math.inf else last
        largest = max(largest, abs(value))
        values[t] = last = value
    least, small = _differences(values)
    if least == math.inf:
        levels[:] = 0
        return 1.0, last, False
    rounding = largest * 2.0**-22
    step, reach = _common_step(values, least, small, rounding)
    if not reach and is_likely:  # samples that are neighbours in size lie closer than neighbours in time
        ordered = np.sort(values)
        least_gap, small_gap = _differences(ordered)
        step, reach = _common_step(ordered, least_gap, small_gap, rounding)
    if not reach:
        step, reach = _common_step(values, least, small, max(rounding, _LOOSE * least))
    # The search may end anywhere on floats that lie on no grid. Levels must still fit their 32 bits.
    is_found = reach > 0 and step > rounding
    step = step if is_found else 4 * rounding
    per_step, origin = 1 / step, values[0]
    sum_k = sum_kk = sum_x = sum_kx = 0.0
    for t in range(len(row)):
        x = values[t] - origin
        k = np.rint(x * per_step)
        if abs(k) > 2 * reach > 0:  # each longer distance gives the step more exactly
            per_step, reach = k / x, abs(k)
        levels[t] = k
        sum_k, sum_kk, sum_x, sum_kx = sum_k + k, sum_kk + k * k, sum_x + x, sum_kx + k * x
    n = len(row)
    if sum_kk == 0:
        return step, origin, False
    step = (n * sum_kx - sum_k * sum_x) / (n * sum_kk - sum_k * sum_k)
    offset = (sum_x - step * sum_k) / n
    # Most grids pass through zero, or half a step from it. Knowing that makes the small values exact too.
    place = np.rint(2 * (origin + offset) / step) / 2
    if abs(origin + offset - place * step) < rounding / 12:
        step = (sum_kx + origin * sum_k + place * (sum_x + n * origin)) / (sum_kk + place * (2 * sum_k + n * place))
        step = _exact_step(row, levels, place, step)
        return step, place * step, is_found
    return step, origin + offset, is_found


@kernel
def _exact_step(row: Samples, levels: NDArray[np.int32], place: float, estimate: float) -> float:
    """Return a step whose multiples round to every sample, if there is one. Level 0 is `place` steps from zero."""
    low, high = 0.0, math.inf
    for t in range(len(row)):
        size, count = abs(row[t]), abs(place + levels[t])
        if count and size < math.inf:
            slack = np.float64(np.spacing(size)) / 2
            low, high = max(low, (size - slack) / count), min(high, (size + slack) / count)
    return (low + high) / 2 if 0 < low <= high < math.inf else estimate


@kernel
def _differences(values: Doubles) -> tuple[float, float]:
    """Return the least difference of neighbours that are not equal, and an eighth of the mean one."""
    least, total = math.inf, 0.0
    for t in range(1, len(values)):
        size = abs(values[t] - values[t - 1])
        least, total = min(least, size if size else math.inf), total + size
    return least, total / len(values) / 8


@kernel
def _common_step(values: Doubles, least: float, small: float, rounding: float) -> tuple[float, float]:
    """Return what divides the differences, each of which is off by `rounding`, and how many steps it is sure for.

    That number is 0 if no step stands clear of the rounding. `small` ones go first: large ones multiply the doubt.
    """
    step, doubt, n_tried, n_fitting = least, rounding, 0, 0
    for largest, enough in ((small, _N_TRIED // 3), (math.inf, _N_TRIED)):
        for t in range(1, len(values)):
            size = abs(values[t] - values[t - 1])
            if 0 < size <= largest:
                divisor, doubt, fits = _divisor(step, doubt, size, rounding)
                step, n_tried, n_fitting = divisor, n_tried + 1, n_fitting * (divisor > 0.75 * step) + fits
                if n_tried == enough:
                    break
    return step, max(rounding / doubt, 1.0) if 3 * n_fitting >= n_tried else 0.0


@kernel
def _divisor(step: float, doubt: float, size: float, error: float) -> tuple[float, float, bool]:
    """Euclid's algorithm on two inexact numbers. Returns the divisor, its error, and False if that grew too large."""
    while True:
        count = np.rint(size / step)
        rest, slack = abs(size - count * step), error + count * doubt
        if slack >= step / 4:
            return step, doubt, False
        if rest <= slack:
            return (size / count, error / count, True) if count * doubt > error else (step, doubt, True)
        size, error, step, doubt = step, doubt, rest, slack
