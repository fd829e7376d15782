"""Sample, wavelet and permutation entropy."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictus_models.errors import RecipeError
from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_models.features.subbands import decompose
from ictus_models.features.wavelets import BANDS
from ictus_signals.lanes import kernel

_MOST_SAMPLES = 24_000


class EntropyOptions(FeatureOptions):
    """Sample entropy compares runs of `order` samples, which match within `tolerance` standard deviations."""

    sample: bool = True
    wavelet: bool = True
    permutation: bool = False
    order: int = Field(2, ge=1, le=8)
    tolerance: float = Field(0.2, gt=0, le=2)


class Entropy(ChannelwiseSet):
    """Wavelet entropy is -Σ c² log2 c² over a db4 band. Permutation entropy is of order 3, and from 0 to 1."""

    Options = EntropyOptions

    def __init__(self, shape: EpochShape, options: EntropyOptions) -> None:
        if options.sample and shape.n_samples > _MOST_SAMPLES:
            raise RecipeError(
                f"sample entropy is too slow on epochs of {shape.n_samples:,} samples, over {_MOST_SAMPLES:,}; "
                "lower epoch.length_s or epoch.max_rate_hz"
            )
        quantities = [
            *["sample entropy"] * options.sample,
            *(f"{band} entropy" for band in BANDS if options.wavelet),
            *["permutation entropy"] * options.permutation,
        ]
        self.declare(shape, quantities, least_samples=16 if quantities else 1)
        self._options = options

    def describe(self, signals: Floats) -> Floats:
        options = self._options
        columns = [np.empty((len(signals), 0))]
        if options.sample:
            starts = np.argsort(signals[:, : -options.order], axis=1)
            radii = options.tolerance * signals.std(axis=1)
            columns.append(_sample_entropy(signals, starts, options.order, radii))
        if options.wavelet:
            columns += [_shannon_entropy(band * band) for band in decompose(signals)]
        if options.permutation:
            columns.append(_shannon_entropy(_pattern_shares(signals)) / math.log2(6))
        return np.column_stack(columns)


@kernel
def _sample_entropy(signals: Floats, starts: NDArray[np.intp], order: int, radii: Floats) -> Floats:
    """-ln of the share of matching runs that match for one more sample. No match at all counts as one.

    `starts` sorts the runs by their first sample, so that only near neighbours in that order need comparing.
    """
    n = starts.shape[1]
    out = np.empty(len(signals))
    runs = np.empty((order + 1, n))
    for row in range(len(signals)):
        for k in range(order + 1):
            for i in range(n):
                runs[k, i] = signals[row, starts[row, i] + k]
        radius, matches, longer, stop = radii[row], 0, 0, 0
        for i in range(n if radius > 0 else 0):
            while stop < n and runs[0, stop] - runs[0, i] <= radius:
                stop += 1
            for j in range(i + 1, stop):
                near = True
                for k in range(1, order):
                    near &= abs(runs[k, j] - runs[k, i]) <= radius
                matches += near
                longer += near & (abs(runs[order, j] - runs[order, i]) <= radius)
        out[row] = math.log(max(matches, 1) / max(longer, 1))
    return out


@kernel
def _shannon_entropy(weights: Floats) -> Floats:
    out = np.zeros(len(weights))
    for row in range(len(weights)):
        for weight in weights[row]:
            if weight > 0:
                out[row] -= weight * math.log2(weight)
    return out


def _pattern_shares(signals: Floats) -> Floats:
    a, b, c = signals[:, :-2], signals[:, 1:-1], signals[:, 2:]
    patterns = 4 * (a > b) + 2 * (a > c) + (b > c)
    return np.array([np.bincount(row, minlength=8) / len(row) for row in patterns])
