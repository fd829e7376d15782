"""Descriptive statistics of the samples, and Hjorth's parameters."""

import numpy as np

from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_signals.lanes import kernel

_MOMENTS = ("mean", "deviation", "skewness", "kurtosis")
_ORDER = ("minimum", "first quartile", "median", "third quartile", "maximum", "interquartile range", "mode")
HJORTH = ("activity", "mobility", "complexity")


class Statistics(ChannelwiseSet):
    """The eleven of Mursalin et al. The mode is that of the samples rounded to 1 µV, and the lowest of a tie."""

    def __init__(self, shape: EpochShape, options: FeatureOptions) -> None:
        self.declare(shape, _MOMENTS + _ORDER, least_samples=2)

    def describe(self, signals: Floats) -> Floats:
        return np.hstack([moments(signals), _order_statistics(np.sort(signals, axis=1))])


class HjorthOptions(FeatureOptions):
    """`activity` adds the variance."""

    activity: bool = False


class Hjorth(ChannelwiseSet):
    """Mobility, in radians a sample, and complexity."""

    Options = HjorthOptions

    def __init__(self, shape: EpochShape, options: HjorthOptions) -> None:
        self._first = 0 if options.activity else 1
        self.declare(shape, HJORTH[self._first :], least_samples=4)

    def describe(self, signals: Floats) -> Floats:
        return hjorth(signals)[:, self._first :]


def hjorth(signals: Floats) -> Floats:
    """Return each row's activity, mobility and complexity."""
    level, slope, bend = (moments(np.diff(signals, order))[:, 1] for order in range(3))
    return np.column_stack([level**2, slope / level, bend * level / slope**2])


@kernel
def moments(signals: Floats) -> Floats:
    """Return each row's mean, standard deviation, skewness and excess kurtosis, with no correction for bias."""
    n = signals.shape[1]
    out = np.empty((len(signals), 4))
    for row in range(len(signals)):
        mean = second = third = fourth = 0.0
        for t in range(n):
            mean += signals[row, t] - signals[row, 0]  # so that a flat line's mean is exact
        mean = signals[row, 0] + mean / n
        for t in range(n):
            x = signals[row, t] - mean
            second += x * x
            third += x * x * x
            fourth += x * x * x * x
        variance = second / n
        out[row, 0], out[row, 1] = mean, variance**0.5
        out[row, 2], out[row, 3] = third / n / variance**1.5, fourth / n / (variance * variance) - 3
    return out


@kernel
def _order_statistics(ascending: Floats) -> Floats:
    n = ascending.shape[1]
    out = np.empty((len(ascending), 7))
    for row in range(len(ascending)):
        x = ascending[row]
        for quarter in range(5):
            below, rest = divmod(quarter * (n - 1), 4)
            out[row, quarter] = x[below] + (x[min(below + 1, n - 1)] - x[below]) * rest / 4
        out[row, 5] = out[row, 3] - out[row, 1]
        run = longest = 0
        for t in range(n):
            run = run + 1 if t and np.rint(x[t]) == np.rint(x[t - 1]) else 1
            if run > longest:
                longest, out[row, 6] = run, np.rint(x[t])
    return out
