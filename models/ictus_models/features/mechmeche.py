"""The 48 features of Mechmeche et al., whose table gives only each family's size."""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictus_models.features.base import FLOOR, EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_models.features.hilbert_huang import analytic, rotations
from ictus_models.features.prediction import prediction_coefficients
from ictus_models.features.subbands import decompose
from ictus_models.features.time_statistics import HJORTH, hjorth
from ictus_models.features.wavelets import BANDS
from ictus_signals.errors import RateError

_FOUR = ("maximum", "minimum", "mean", "deviation")
_FRAME_S = 0.25
_STFT_EDGES_HZ = (2, 6, 14, 30, 62)
"""Midway between the bins of a frame, which are 4 Hz apart."""
_LOWEST_RATE_HZ = 64
_QUANTITIES = (
    *("minimum", "maximum", *HJORTH),
    *(f"LPC {number}" for number in range(1, 5)),
    *("DFT maximum", "DFT mean", "DFT deviation"),
    *(f"cepstrum {number}" for number in range(4)),
    *(f"{series} {name}" for series in ("envelope", "instantaneous frequency", *BANDS[1:]) for name in _FOUR),
    *(f"STFT {low}-{high} Hz {name}" for low, high in pairwise(_STFT_EDGES_HZ) for name in ("maximum", "mean")),
)


class Mechmeche(ChannelwiseSet):
    """In the order of the paper's table, and of the epoch less its mean. Its winner is `envelope maximum`."""

    def __init__(self, shape: EpochShape, options: FeatureOptions) -> None:
        if shape.rate_hz < _LOWEST_RATE_HZ:
            raise RateError(f"the 48 features need a rate of {_LOWEST_RATE_HZ} Hz or more, not {shape.rate_hz:g}")
        self._rate_hz = shape.rate_hz
        self._taper = np.hanning(round(_FRAME_S * shape.rate_hz))
        self.declare(shape, _QUANTITIES, least_samples=len(self._taper))
        bands = np.digitize(np.fft.rfftfreq(len(self._taper), 1 / shape.rate_hz), _STFT_EDGES_HZ)
        self._band_bins = np.equal.outer(bands, range(1, len(_STFT_EDGES_HZ))).astype(np.float64)

    def describe(self, signals: Floats) -> Floats:
        signals = signals - signals.mean(axis=1, keepdims=True)
        magnitudes = np.abs(np.fft.rfft(signals))
        magnitudes[:, 0] = magnitudes[:, 1]  # with the mean gone this bin holds only rounding, whose logarithm is noise
        complex_signals = analytic(signals)
        frequencies_hz = np.angle(rotations(complex_signals)) * self._rate_hz / math.tau
        return np.column_stack(
            [
                signals.min(axis=1),
                signals.max(axis=1),
                hjorth(signals),
                prediction_coefficients(signals, 4),
                _four_statistics(magnitudes[:, 1:])[:, [0, 2, 3]],
                np.fft.irfft(np.log(magnitudes + FLOOR), signals.shape[1])[:, :4],
                *map(_four_statistics, (np.abs(complex_signals), frequencies_hz, *decompose(signals)[1:])),
                self._short_time(signals),
            ]
        )

    def _short_time(self, signals: Floats) -> Floats:
        frames = sliding_window_view(signals, len(self._taper), axis=1)[:, :: len(self._taper) // 2]
        bands = abs(np.fft.rfft(frames * self._taper)) @ self._band_bins
        return np.stack([bands.max(axis=1), bands.mean(axis=1)], axis=2).reshape(len(signals), -1)


def _four_statistics(rows: Floats) -> Floats:
    return np.column_stack([rows.max(axis=1), rows.min(axis=1), rows.mean(axis=1), rows.std(axis=1)])
