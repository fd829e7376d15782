"""How a signal's fluctuations grow with the time scale: the Hurst exponent, and detrended fluctuation analysis."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_signals.lanes import kernel

_SMALLEST_BOX = 4
_GROWTH = 1.2


class Fractal(ChannelwiseSet):
    """Both exponents are slopes over the same box sizes. Hurst's is that of the plain rescaled range."""

    def __init__(self, shape: EpochShape, options: FeatureOptions) -> None:
        self.declare(shape, ("Hurst exponent", "DFA exponent"), least_samples=64)
        self._sizes = box_sizes(shape.n_samples)
        centred = np.log(self._sizes) - np.log(self._sizes).mean()
        self._slope_weights = centred / (centred @ centred)

    def describe(self, signals: Floats) -> Floats:
        walks = np.cumsum(signals - signals.mean(axis=1, keepdims=True), axis=1)
        curves = _rescaled_ranges(signals, self._sizes), _fluctuations(walks, self._sizes)
        return np.column_stack([np.log(curve) @ self._slope_weights for curve in curves])


def box_sizes(n_samples: int) -> NDArray[np.intp]:
    """Return sizes from 4 samples to a tenth of the epoch, each a fifth more than the last."""
    steps = int(math.log(n_samples / 10 / _SMALLEST_BOX, _GROWTH))
    return np.unique([int(_SMALLEST_BOX * _GROWTH**step) for step in range(steps + 1)])


@kernel
def _rescaled_ranges(signals: Floats, sizes: NDArray[np.intp]) -> Floats:
    """The mean over boxes of the running sum's range, in standard deviations. Flat boxes do not count."""
    out = np.empty((len(signals), len(sizes)))
    for row in range(len(signals)):
        for column in range(len(sizes)):
            size = sizes[column]
            total = count = 0.0
            for box in range(signals.shape[1] // size):
                x = signals[row, box * size : (box + 1) * size]
                mean = walk = lowest = highest = power = 0.0
                for t in range(size):
                    mean += x[t] - x[0]
                mean = x[0] + mean / size
                for t in range(size):
                    walk += x[t] - mean
                    power += (x[t] - mean) * (x[t] - mean)
                    lowest, highest = min(lowest, walk), max(highest, walk)
                if power > 0:
                    total += (highest - lowest) / math.sqrt(power / size)
                    count += 1
            out[row, column] = total / count
    return out


@kernel
def _fluctuations(walks: Floats, sizes: NDArray[np.intp]) -> Floats:
    """The root mean square of what a straight line leaves over in each box."""
    out = np.empty((len(walks), len(sizes)))
    for row in range(len(walks)):
        for column in range(len(sizes)):
            size = sizes[column]
            n_boxes, middle, residue = walks.shape[1] // size, (size - 1) / 2, 0.0
            for box in range(n_boxes):
                x = walks[row, box * size : (box + 1) * size]
                mean = slope = 0.0
                for t in range(size):
                    mean += x[t]
                    slope += x[t] * (t - middle)
                mean, slope = mean / size, slope * 12 / (size * (size * size - 1))
                for t in range(size):
                    left = x[t] - mean - slope * (t - middle)
                    residue += left * left
            out[row, column] = math.sqrt(residue / (n_boxes * size))
    return out
