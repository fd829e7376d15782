"""The coefficients of a four-level db4 decomposition, for statistics that the `wavelets` set does not give."""

import numpy as np

from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_models.features.wavelets import _LOW_PASS, BANDS
from ictus_signals.lanes import kernel

_LOW = np.array(_LOW_PASS[::-1])
_HIGH = np.array([tap * (-1) ** k for k, tap in enumerate(_LOW_PASS)])


class WaveletMedians(ChannelwiseSet):
    """The median coefficient of each band."""

    def __init__(self, shape: EpochShape, options: FeatureOptions) -> None:
        self.declare(shape, [f"{band} median" for band in BANDS], least_samples=len(_LOW))

    def describe(self, signals: Floats) -> Floats:
        return np.column_stack([np.median(band, axis=1) for band in decompose(signals)])


def decompose(signals: Floats) -> list[Floats]:
    """Return D1 to D4 and A4 of each row less its mean, as the `wavelets` set sees them."""
    approximation = signals - signals.mean(axis=1, keepdims=True)
    bands = []
    for _ in BANDS[:-1]:
        bands.append(_filter_and_halve(approximation, _HIGH))
        approximation = _filter_and_halve(approximation, _LOW)
    return [*bands, approximation]


@kernel
def _filter_and_halve(signals: Floats, taps: Floats) -> Floats:
    n = signals.shape[1]
    out = np.empty((len(signals), (n + len(taps) - 1) // 2))
    for row in range(len(signals)):
        for i in range(out.shape[1]):
            total = 0.0
            for k in range(len(taps)):
                t = 2 * i + k - (len(taps) - 2)
                t = max(t, -1 - t)
                total += taps[k] * signals[row, min(t, 2 * n - 1 - t)]
            out[row, i] = total
    return out
