"""What is measured on each channel of one epoch. All but the levels are free of gain, rate and mains."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.base import FLOOR
from ictus_models.features.fourier import fourier_table, power_spectrum
from ictus_signals.lanes import (
    WIDTH,
    absolute,
    below,
    column_mean,
    kernel,
    lane_array,
    larger,
    load,
    log10,
    root,
    scratch,
    smaller,
    splat,
    store,
)
from ictus_signals.stream import Samples

EPOCH_S = 2.0
BANDS_HZ = ((0.5, 2), (2, 4), (4, 6), (6, 8.5), (8.5, 12), (12, 16), (16, 22), (22, 30), (30, 44), (65, 96))
"""Each ends just below its upper edge. At a rate too low for the last, the one before stands in."""
N_BANDS = len(BANDS_HZ)
LEVELS = (*(f"{low:g}-{high:g} Hz" for low, high in BANDS_HZ), "line length")
"""Logarithms of power, and of the squared line length. They mean something only against a background."""
SHAPES = (
    *("latest second", "slope kurtosis", "slope skew", "weakest quarter", "strongest eighth", "mobility"),
    *("regularity", "period", "burst regularity", "share below 2 Hz", "share 2-8 Hz", "share 8-12 Hz"),
)
N_LEVELS, N_SHAPES = len(LEVELS), len(SHAPES)
N_BINS = 87
"""The fine spectrum: every half hertz from 0.5 to 43.5."""

_SMOOTH_HZ = 100
_SMOOTH_CUTOFF_HZ = 28.0
_SMOOTH_FILTER_S = 0.12
_N_SLOPES = 184
_LONGEST_LAG = 70


class Measures:
    """Measures epochs of one stream. The arrays describe the latest, with a column for each channel."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self.levels = lane_array(N_LEVELS, n_channels)
        self.shapes = lane_array(N_SHAPES, n_channels)
        self.spectrum = lane_array(N_BINS, n_channels)
        self.slopes = lane_array(_N_SLOPES, n_channels)
        """The slope of the signal below 28 Hz, scaled to unit length."""
        self._tables = _tables(rate_hz)

    def push(self, epoch: Samples) -> None:
        """Take a lane array of finite samples."""
        _measure(epoch, *self._tables, self.levels, self.shapes, self.spectrum, self.slopes)


@lru_cache(maxsize=16)
def _tables(rate_hz: float) -> tuple[Samples, NDArray[np.intp], NDArray[np.intp], Samples]:
    top = int(0.44 * rate_hz * EPOCH_S)
    edges = np.minimum(np.round(np.multiply(BANDS_HZ, EPOCH_S)).astype(np.intp), max(top, N_BINS + 1)) - 1
    if edges[-1, 1] - edges[-1, 0] < 20:
        edges[-1] = edges[-2]
    n_samples, n_taps = round(EPOCH_S * rate_hz), int(_SMOOTH_FILTER_S * rate_hz)
    first = n_samples - n_taps - np.arange(_N_SLOPES + 1)[::-1] * rate_hz / _SMOOTH_HZ
    starts = np.ceil(first).astype(np.intp)
    since_s = ((starts - first)[:, None] + np.arange(n_taps) - n_taps / 2) / rate_hz
    taps = np.sinc(2 * _SMOOTH_CUTOFF_HZ * since_s) * np.cos(np.pi * since_s * rate_hz / n_taps) ** 2
    taps /= taps.sum(axis=1, keepdims=True)
    paired = np.pad(taps, ((0, 0), (0, n_taps % 2))).astype(np.float32)
    table = fourier_table(n_samples, int(edges.max()), tapered=True)
    # No band holds the mains, so the pairs of groups, of eight bins each, that lie between the last two are left out.
    below_mains, above_mains = -(-edges[-2, 1] // 8), max(edges[-1, 0] // 8, -(-edges[-2, 1] // 8))
    edges[-1] -= 8 * (above_mains - below_mains)
    return np.delete(table, slice(1 + 2 * below_mains, 1 + 2 * above_mains), axis=0), edges, starts, paired


@kernel
def _measure(
    epoch: Samples,
    table: Samples,
    edges: NDArray[np.intp],
    starts: NDArray[np.intp],
    taps: Samples,
    levels: Samples,
    shapes: Samples,
    spectrum: Samples,
    slopes: Samples,
) -> None:
    strip, smooth = scratch(len(epoch) + 1, WIDTH), scratch(_N_SLOPES + 1, WIDTH)
    slope = scratch(_N_SLOPES, WIDTH)
    strip[-1] = 0
    for lane in range(0, epoch.shape[1], WIDTH):
        offset = load(epoch, 0, lane)
        for t in range(len(epoch)):  # rows of its own stay in the processor's nearest cache
            store(strip, t, 0, load(epoch, t, lane) - offset)
        power = power_spectrum(strip[:-1], len(epoch), table)
        for band in range(N_BANDS):
            total = splat(0)
            for row in range(edges[band, 0], edges[band, 1]):
                total += load(power, row, 0)
            store(levels, band, lane, log10(total / (edges[band, 1] - edges[band, 0]) + FLOOR))
        for row in range(N_BINS):
            store(spectrum, row, lane, load(power, row, 0) + FLOOR)
        _shares(power, lane, shapes)
        for t in range(len(smooth)):
            even = odd = splat(0)
            for pair in range(taps.shape[1] // 2):
                even += load(strip, starts[t] + 2 * pair, 0) * taps[t, 2 * pair]
                odd += load(strip, starts[t] + 2 * pair + 1, 0) * taps[t, 2 * pair + 1]
            store(smooth, t, 0, even + odd)
        for t in range(_N_SLOPES):
            store(slope, t, 0, load(smooth, t + 1, 0) - load(smooth, t, 0))
        _envelope(slope, lane, levels, shapes)
        _moments(smooth, slope, lane, shapes)
        for t in range(_N_SLOPES):
            store(slopes, t, lane, load(slope, t, 0))
        _regularities(slope, lane, shapes)


@kernel
def _shares(power: Samples, lane: int, shapes: Samples) -> None:
    """Of the power below 30 Hz: above that, amplifiers differ more than brains do."""
    total = splat(FLOOR)
    for row in range(59):
        total += load(power, row, 0)
    for share, (first, stop) in enumerate(((0, 3), (3, 15), (15, 24))):
        part = splat(0)
        for row in range(first, stop):
            part += load(power, row, 0)
        store(shapes, 9 + share, lane, part / total)


@kernel
def _envelope(slope: Samples, lane: int, levels: Samples, shapes: Samples) -> None:
    total = latest = strongest = splat(0)
    weakest, length = splat(math.inf), _N_SLOPES // 8
    for quarter in range(4):
        both = splat(0)
        for eighth in range(2 * quarter, 2 * quarter + 2):
            part = splat(FLOOR)
            for t in range(eighth * length, (eighth + 1) * length):
                part += absolute(load(slope, t, 0))
            strongest = larger(strongest, part)
            both += part
        weakest = smaller(weakest, both)
        total += both
        if quarter >= 2:
            latest += both
    store(levels, N_BANDS, lane, 2 * log10(total))
    store(shapes, 0, lane, latest / total)
    store(shapes, 3, lane, 4 * weakest / total)
    store(shapes, 4, lane, log10(8 * strongest / total))


@kernel
def _moments(smooth: Samples, slope: Samples, lane: int, shapes: Samples) -> None:
    """Also centres the slope, and scales it to unit length."""
    level, drift = column_mean(smooth, 0), column_mean(slope, 0)
    variance = second = splat(FLOOR)
    for t in range(_N_SLOPES):
        x, step = load(smooth, t, 0) - level, load(slope, t, 0) - drift
        variance += x * x
        second += step * step
    scale, third, fourth = 1 / root(second), splat(0), splat(FLOOR)
    for t in range(_N_SLOPES):
        step = (load(slope, t, 0) - drift) * scale
        store(slope, t, 0, step)
        third += step * step * step
        fourth += step * step * step * step
    store(shapes, 1, lane, log10(fourth * _N_SLOPES))
    store(shapes, 2, lane, absolute(third) * math.sqrt(_N_SLOPES))
    store(shapes, 5, lane, log10(second / variance))


@kernel
def _regularities(slope: Samples, lane: int, shapes: Samples) -> None:
    """How well the slope repeats, and how well its size does, as in chewing. Overwrites the slope."""
    height, lag = _repetition(slope)
    store(shapes, 6, lane, height)
    store(shapes, 7, lane, log10(lag))
    for t in range(_N_SLOPES):
        store(slope, t, 0, absolute(load(slope, t, 0)))
    mean = column_mean(slope, 0)
    for t in range(_N_SLOPES):
        store(slope, t, 0, load(slope, t, 0) - mean)
    store(shapes, 8, lane, _repetition(slope)[0])


@kernel
def _repetition(series: Samples) -> tuple[Any, Any]:
    """Return the highest autocorrelation beyond the first negative one, and its lag."""
    products = _lagged_products(series)
    energy = load(products, 0, 0) + FLOOR * FLOOR
    height = crossed = splat(0)
    best_lag = splat(_LONGEST_LAG)
    for lag in range(_LONGEST_LAG + 1):
        n_pairs = (len(series) - lag) // 2
        # Halfway to unbiased, so that of two equal peaks the first wins.
        value = load(products, lag, 0) / energy * math.sqrt(len(series) / (2 * n_pairs))
        crossed = larger(crossed, below(value, 0))
        better = below(height, value) * crossed
        height += better * (value - height)
        best_lag += better * (lag - best_lag)
    return height, best_lag


@kernel
def _lagged_products(series: Samples) -> Samples:
    """Return the sum of products at each lag, over an even number of samples. Six lags share each sample's load."""
    n, products = len(series), scratch(_LONGEST_LAG + 6, WIDTH)
    for lag in range(0, _LONGEST_LAG + 1, 6):
        a = b = c = d = e = f = splat(0)
        shared = (n - lag - 5) // 2 * 2
        for t in range(shared):
            x = load(series, t, 0)
            a, b = a + x * load(series, t + lag, 0), b + x * load(series, t + lag + 1, 0)
            c, d = c + x * load(series, t + lag + 2, 0), d + x * load(series, t + lag + 3, 0)
            e, f = e + x * load(series, t + lag + 4, 0), f + x * load(series, t + lag + 5, 0)
        for more, total in enumerate((a, b, c, d, e, f)):
            rest = splat(0)
            for t in range(shared, (n - lag - more) // 2 * 2):
                rest += load(series, t, 0) * load(series, t + lag + more, 0)
            store(products, lag + more, 0, total + rest)
    return products
