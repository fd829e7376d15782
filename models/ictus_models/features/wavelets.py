"""Statistics of a four-level db4 wavelet decomposition."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictus_models.features.base import FLOOR, EpochShape, FeatureOptions, FeatureSet, Vector, per_channel, write_rows
from ictus_signals.errors import RateError
from ictus_signals.lanes import WIDTH, column_mean, kernel, larger, load, log10, root, scratch, smaller, splat, store
from ictus_signals.stream import Samples

Statistic = Literal["log_deviation", "deviation", "mean", "minimum", "maximum"]
BANDS = ("D1", "D2", "D3", "D4", "A4")

_LEVELS = 4
_LOW_PASS = (
    -0.010597401785069032,
    0.0328830116668852,
    0.030841381835560764,
    -0.18703481171909309,
    -0.027983769416859854,
    0.6308807679298589,
    0.7148465705529157,
    0.2303778133088965,
)
_LOW = np.array(_LOW_PASS[::-1], np.float32)
_HIGH = np.array([tap * (-1) ** k for k, tap in enumerate(_LOW_PASS)], np.float32)
_MARGIN = len(_LOW_PASS) - 2


class WaveletOptions(FeatureOptions):
    """`means` adds every statistic's mean over the channels."""

    statistics: tuple[Statistic, ...] = Field(("log_deviation",), min_length=1, max_length=len(get_args(Statistic)))
    means: bool = False


class Wavelets(FeatureSet):
    """Of the epoch less its mean, mirrored at both ends: PyWavelets' `symmetric` mode."""

    Options = WaveletOptions

    def __init__(self, shape: EpochShape, options: WaveletOptions) -> None:
        if shape.n_samples < len(_LOW_PASS):  # the kernel would mirror it beyond its other end
            raise RateError(f"wavelets need {len(_LOW_PASS)} samples or more in an epoch, not {shape.n_samples}")
        quantities = [f"{band} {statistic}" for band in BANDS for statistic in options.statistics]
        self.names = per_channel(quantities, [*shape.channels, *["mean"] * options.means])
        chosen = np.array([get_args(Statistic).index(name) for name in options.statistics], np.intp)
        self._settings = len(shape.channels), chosen

    def compute(self, epoch: Samples, out: Vector) -> None:
        _wavelets(epoch, *self._settings, out)


@kernel
def _wavelets(epoch: Samples, n: int, chosen: NDArray[np.intp], out: Vector) -> None:
    rows = scratch(len(BANDS) * len(chosen), n)
    signal = scratch(len(epoch) + 3 * _MARGIN, WIDTH)
    detail = scratch(len(epoch) // 2 + _MARGIN, WIDTH)
    approximation = scratch(len(detail), WIDTH)
    for lane in range(0, n, WIDTH):
        source, column, offset = epoch, lane, column_mean(epoch, lane)
        for level in range(_LEVELS):
            length = len(source)
            n_out = (length + _MARGIN + 1) // 2
            for t in range(2 * n_out + _MARGIN):
                mirrored = max(t - _MARGIN, _MARGIN - 1 - t)
                store(signal, t, 0, load(source, min(mirrored, 2 * length - 1 - mirrored), column) - offset)
            for i in range(n_out):
                low = high = splat(0)
                for k in range(len(_LOW_PASS)):
                    low += load(signal, 2 * i + k, 0) * _LOW[k]
                    high += load(signal, 2 * i + k, 0) * _HIGH[k]
                store(approximation, i, 0, low)
                store(detail, i, 0, high)
            _describe(detail[:n_out], chosen, rows[level * len(chosen) :], lane)
            source, column, offset = approximation[:n_out], 0, splat(0)
        _describe(source, chosen, rows[_LEVELS * len(chosen) :], lane)
    write_rows(rows, n, out)


@kernel
def _describe(band: Samples, chosen: NDArray[np.intp], rows: Samples, lane: int) -> None:
    mean = lowest = highest = column_mean(band, 0)
    power = splat(0)
    for i in range(len(band)):
        x = load(band, i, 0)
        power += (x - mean) * (x - mean)
        lowest, highest = smaller(x, lowest), larger(x, highest)
    deviation = root(power / len(band))
    statistics = (log10(deviation + FLOOR), deviation, mean, lowest, highest)
    for row in range(len(chosen)):
        store(rows, row, lane, statistics[chosen[row]])
