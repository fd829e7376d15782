"""The Hilbert-Huang transform: empirical mode decomposition, and statistics of the modes (Tripathi et al. 2019)."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_models.features.time_statistics import moments
from ictus_signals.lanes import kernel

_STATISTICS = ("mean frequency", "deviation", "variance", "kurtosis", "skewness")
_MOST_SIFTS = 50
_MIRRORED = 2
"""This many extrema are reflected beyond each end, to keep the envelopes from swinging out there."""


class HilbertHuangOptions(FeatureOptions):
    """Sifting stops once a pass changes the mode by less than `tolerance` of its energy."""

    modes: int = Field(5, ge=1, le=12)
    tolerance: float = Field(0.2, gt=0, le=1)


class HilbertHuang(ChannelwiseSet):
    """Five statistics of each mode. Modes that an epoch is too smooth to have are zero."""

    Options = HilbertHuangOptions

    def __init__(self, shape: EpochShape, options: HilbertHuangOptions) -> None:
        quantities = [f"mode {number + 1} {name}" for number in range(options.modes) for name in _STATISTICS]
        self.declare(shape, quantities, least_samples=16)
        self._rate_hz, self._options = shape.rate_hz, options

    def describe(self, signals: Floats) -> Floats:
        modes = np.vstack([sift(signal, self._options.modes, self._options.tolerance) for signal in signals])
        turns = rotations(analytic(modes))
        frequency_hz = (np.angle(turns) * abs(turns)).sum(axis=1) / abs(turns).sum(axis=1) * self._rate_hz / math.tau
        _, deviation, skewness, kurtosis = moments(modes).T
        return np.column_stack([frequency_hz, deviation, deviation**2, kurtosis, skewness]).reshape(len(signals), -1)


def analytic(signals: Floats) -> NDArray[np.complex128]:
    """Return each row plus i times its Hilbert transform."""
    n = signals.shape[1]
    spectrum = np.fft.rfft(signals)
    spectrum[:, 1 : (n + 1) // 2] *= 2
    return np.fft.ifft(spectrum, n)


def rotations(analytic_signals: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return numbers whose angle is the phase gained from sample to sample, and whose size is the power there."""
    return analytic_signals[:, 1:] * analytic_signals[:, :-1].conj()


def sift(signal: Floats, n_modes: int, tolerance: float) -> Floats:
    """Return the first intrinsic mode functions, fastest first."""
    modes = np.zeros((n_modes, len(signal)))
    residue = signal - signal.mean()
    for number in range(n_modes):
        mode = residue
        for _ in range(_MOST_SIFTS):
            upper, lower = _upper_envelope(mode), _upper_envelope(-mode)
            if not (len(upper) and len(lower)):
                break
            mean = (upper - lower) / 2
            mode, energy = mode - mean, mode @ mode
            if mean @ mean < tolerance * energy:
                break
        if mode is residue:
            break
        modes[number], residue = mode, residue - mode
    return modes


@kernel
def _upper_envelope(x: Floats) -> Floats:
    """The natural cubic spline through the maxima, or nothing if there are fewer than two."""
    n, count, rise = len(x), _MIRRORED, 0
    times, values = np.empty(n + 2 * _MIRRORED), np.empty(n + 2 * _MIRRORED)
    for t in range(1, n):
        if x[t] > x[t - 1]:
            rise = t
        elif x[t] < x[t - 1] and rise:  # a level top counts once, at its middle
            times[count], values[count] = (rise + t - 1) / 2, x[rise]
            count, rise = count + 1, 0
    if count < 2 * _MIRRORED:
        return np.empty(0)
    for k in range(_MIRRORED):
        times[_MIRRORED - 1 - k], values[_MIRRORED - 1 - k] = -times[_MIRRORED + k], values[_MIRRORED + k]
        times[count + k], values[count + k] = 2 * (n - 1) - times[count - 1 - k], values[count - 1 - k]
    count += _MIRRORED

    bends, factors = np.empty(count), np.empty(count)  # the second derivatives, by Thomas's algorithm
    bends[0] = bends[count - 1] = factors[0] = 0.0
    for k in range(1, count - 1):
        before, after = times[k] - times[k - 1], times[k + 1] - times[k]
        kink = (values[k + 1] - values[k]) / after - (values[k] - values[k - 1]) / before
        pivot = 2 * (before + after) - before * factors[k - 1]
        factors[k], bends[k] = after / pivot, (6 * kink - before * bends[k - 1]) / pivot
    for k in range(count - 2, 0, -1):
        bends[k] -= factors[k] * bends[k + 1]

    envelope, k = np.empty(n), 0
    for t in range(n):
        while times[k + 1] < t:
            k += 1
        width = times[k + 1] - times[k]
        b = (t - times[k]) / width
        a = 1 - b
        curve = ((a * a - 1) * a * bends[k] + (b * b - 1) * b * bends[k + 1]) * width * width / 6
        envelope[t] = a * values[k] + b * values[k + 1] + curve
    return envelope
