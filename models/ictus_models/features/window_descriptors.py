"""TSFEL's statistical, temporal and spectral descriptors, of many windows at once.

TSFEL itself takes 17 ms for each window of each channel, and imports scikit-learn; a live service can afford
neither. The tests compare every descriptor with it. Those that are constant on EEG are left out.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from ictus_models.features.channelwise import Floats
from ictus_models.features.prediction import lagged_products, prediction_coefficients
from ictus_models.features.time_statistics import moments

Described = Iterator[tuple[str, Floats]]
"""Names, each with a value for every window or with a row of them."""

_SCALES = range(1, 10)
_HAT_REACH = 8
_N_CEPSTRAL = 12
_MEL_FILTERS, _MEL_POINTS = 40, 512
_PEAK_REACH = 10


class WindowDescriptors:
    """The tables for windows of one length and rate."""

    def __init__(self, n_samples: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._hz: Floats = fft.rfftfreq(n_samples, 1 / rate_hz)
        self._hann = signal.get_window("hann", n_samples)
        self._tukey = signal.get_window(("tukey", 0.25), 2 * min(31, n_samples // 2))
        self._mel = _mel_filters(rate_hz)
        self._n_padded = fft.next_fast_len(n_samples + _HAT_REACH * _SCALES[-1] + 1, real=True)
        self._hats = np.fft.rfft([_mexican_hat(scale, self._n_padded) for scale in _SCALES])
        with np.errstate(all="ignore"):
            self.names = [
                name if values.ndim == 1 else f"{name} {number}"
                for name, values in self._all(np.zeros((1, n_samples)))
                for number in range(values.size)
            ]

    def __call__(self, windows: Floats) -> Floats:
        """Turn windows × samples into windows × descriptors. What is undefined is zero."""
        values = np.column_stack([values for _, values in self._all(windows)])
        return np.where(np.isfinite(values), values, 0.0)

    def _all(self, windows: Floats) -> Described:
        yield from _statistical(windows)
        yield from _temporal(windows, self._rate_hz)
        yield from _spectral_shape(np.abs(np.fft.rfft(windows)), self._hz)
        yield from self._densities(windows)
        yield from self._cepstra(windows)
        yield from self._wavelets(windows)

    def _densities(self, windows: Floats) -> Described:
        density = _density(windows / windows.std(axis=1, keepdims=True), self._hann, self._rate_hz)
        yield "maximum power density", density.max(axis=1)
        upward, downward = _reached(density, 0.95), len(self._hz) - 1 - _reached(density[:, ::-1], 0.95)
        yield "power bandwidth", abs(self._hz[upward] - self._hz[downward])
        length = len(self._tukey)
        frames = sliding_window_view(windows, length, axis=1)[:, :: length - length // 8]
        yield "spectrogram mean", _density(frames, self._tukey, self._rate_hz).mean(axis=1)

    def _cepstra(self, windows: Floats) -> Described:
        emphasised = np.column_stack([windows[:, 0], windows[:, 1:] - 0.97 * windows[:, :-1]])
        energies = abs(np.fft.rfft(emphasised, _MEL_POINTS)) ** 2 / _MEL_POINTS @ self._mel
        levels = 20 * np.log10(np.where(energies > 0, energies, np.finfo(float).eps))
        mel = fft.dct(levels, norm="ortho")[:, 1 : _N_CEPSTRAL + 1]
        lifter = 1 + 11 * np.sin(np.pi * np.arange(_N_CEPSTRAL) / 22)
        yield "MFCC", (mel - mel.mean(axis=1, keepdims=True)) * lifter
        polynomial = np.column_stack([np.ones(len(windows)), prediction_coefficients(windows, _N_CEPSTRAL - 1)])
        cepstrum = np.fft.irfft(np.log(abs(np.fft.rfft(polynomial)) ** 2))
        yield "LPCC", abs(cepstrum[:, : _N_CEPSTRAL // 2 + 1])  # the rest mirror these

    def _wavelets(self, windows: Floats) -> Described:
        spectra = np.fft.rfft(windows, self._n_padded)[:, None] * self._hats
        coefficients = np.fft.irfft(spectra, self._n_padded)[:, :, : windows.shape[1]]
        mean, variance = coefficients.mean(axis=2), coefficients.var(axis=2)
        yield "wavelet absolute mean", abs(mean)
        yield "wavelet deviation", np.sqrt(variance)
        yield "wavelet variance", variance
        yield "wavelet energy", np.sqrt(variance + mean**2)
        yield "wavelet entropy", _entropy(abs(coefficients).sum(axis=2))


def _statistical(windows: Floats) -> Described:
    n = windows.shape[1]
    mean, deviation, skewness, kurtosis = moments(windows).T
    ascending = np.sort(windows, axis=1)
    lowest, lower, median, upper, highest = np.quantile(ascending, [0, 0.25, 0.5, 0.75, 1], axis=1)
    yield from {"mean": mean, "deviation": deviation, "variance": deviation**2, "median": median}.items()
    yield from {"skewness": skewness, "kurtosis": kurtosis, "minimum": lowest, "maximum": highest}.items()
    yield "peak to peak", highest - lowest
    yield "interquartile range", upper - lower
    yield "mean absolute deviation", abs(windows - mean[:, None]).mean(axis=1)
    yield "median absolute deviation", np.median(abs(windows - median[:, None]), axis=1)
    yield "root mean square", np.hypot(mean, deviation)
    yield "energy", n * (mean**2 + deviation**2)
    yield "ECDF percentile", ascending[:, [n // 5 - 1, 4 * n // 5 - 1]]
    width = (highest - lowest) / 10
    bins = np.minimum((windows - lowest[:, None]) // width[:, None], 9)
    yield "histogram mode", lowest + width * (np.equal.outer(range(10), bins).sum(axis=2).argmax(axis=0) + 0.5)


def _temporal(windows: Floats, rate_hz: float) -> Described:
    n = windows.shape[1]
    steps, power, times = np.diff(windows), windows**2, np.arange(n)
    yield "area", abs(windows[:, 1:] + windows[:, :-1]).sum(axis=1) / (2 * rate_hz)
    yield "centroid", power @ times / rate_hz / power.sum(axis=1)
    yield "mean difference", steps.mean(axis=1)
    yield "mean absolute difference", abs(steps).mean(axis=1)
    yield "median difference", np.median(steps, axis=1)
    yield "median absolute difference", np.median(abs(steps), axis=1)
    yield "sum of absolute differences", abs(steps).sum(axis=1)
    yield "distance", np.sqrt(1 + steps**2).sum(axis=1)
    yield "slope", windows @ (times - times.mean()) / (n * times.var())
    yield "zero crossings", np.count_nonzero(np.diff(np.sign(windows)), axis=1)
    yield "peaks", _peaks(windows).sum(axis=1)
    yield "troughs", _peaks(-windows).sum(axis=1)
    around = sliding_window_view(windows, _PEAK_REACH, axis=1).max(axis=2)
    rivals = np.maximum(around[:, : -_PEAK_REACH - 1], around[:, _PEAK_REACH + 1 :])
    yield "neighbourhood peaks", (windows[:, _PEAK_REACH:-_PEAK_REACH] > rivals).sum(axis=1)
    covariance = lagged_products(windows - windows.mean(axis=1, keepdims=True), n // 3) / (n - times[: n // 3 + 1])
    decayed = covariance < covariance[:, :1] / math.e
    yield "autocorrelation time", np.where(decayed.any(axis=1), decayed.argmax(axis=1), n // 3)


def _spectral_shape(magnitudes: Floats, hz: Floats) -> Described:
    total = magnitudes.sum(axis=1)
    shares = magnitudes / total[:, None]
    centroid = shares @ hz
    offsets = hz - centroid[:, None]
    weighted = shares * offsets**2
    spread = np.sqrt(weighted.sum(axis=1))
    yield "spectral centroid", centroid
    yield "spectral spread", spread
    yield "spectral skewness", (weighted * offsets).sum(axis=1) / spread**3
    yield "spectral kurtosis", (weighted * offsets**2).sum(axis=1) / spread**4
    yield "spectral slope", (centroid - hz.mean()) / (len(hz) * hz.var())
    yield "spectral distance", total * len(hz) / 2 - magnitudes.cumsum(axis=1).sum(axis=1)
    below, above = magnitudes[:, :-1], magnitudes[:, 1:]
    yield "spectral decrease", (above - magnitudes[:, :1]) @ (1 / np.arange(1, len(hz))) / above.sum(axis=1)
    likeness = (below * above).sum(axis=1) / np.linalg.norm(below, axis=1) / np.linalg.norm(above, axis=1)
    yield "spectral variation", 1 - likeness
    yield "spectral peaks", _peaks(magnitudes).sum(axis=1)
    for name, share in (("spectral roll-on", 0.05), ("median frequency", 0.5), ("spectral roll-off", 0.95)):
        yield name, hz[_reached(magnitudes, share)]
    power = magnitudes**2
    yield "spectral entropy", _entropy(power[:, 1:]) / math.log(len(hz))
    yield (
        "human range energy",
        power[:, abs(hz - 0.6).argmin() : abs(hz - 2.5).argmin()].sum(axis=1) / power.sum(axis=1),
    )
    centred = magnitudes * (hz > 0)
    strong = _peaks(centred) & (centred[:, 1:-1] >= 0.3 * centred.max(axis=1, keepdims=True))
    yield "fundamental frequency", hz[1 + strong.argmax(axis=1)] * strong.any(axis=1)


def _peaks(rows: Floats) -> NDArray[np.bool_]:
    return (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] > rows[:, 2:])


def _reached(rows: Floats, share: float) -> NDArray[np.intp]:
    """Return the first column at which each row's running sum is that share of its total."""
    sums = rows.cumsum(axis=1)
    return np.asarray((sums >= share * sums[:, -1:]).argmax(axis=1))


def _entropy(weights: Floats) -> Floats:
    shares = weights / weights.sum(axis=1, keepdims=True)
    return np.asarray(-np.nansum(shares * np.log(shares), axis=1))


def _density(frames: Floats, taper: Floats, rate_hz: float) -> Floats:
    """Return the one-sided periodogram along the last axis."""
    spectrum = np.fft.rfft((frames - frames.mean(axis=-1, keepdims=True)) * taper)
    density: Floats = abs(spectrum) ** 2 / (rate_hz * (taper @ taper))
    density[..., 1 : (len(taper) + 1) // 2] *= 2
    return density


def _mel_filters(rate_hz: float) -> Floats:
    """Return bins × triangles of equal area, evenly spaced in mels."""
    corners_hz = np.geomspace(700, 700 + rate_hz / 2, _MEL_FILTERS + 2) - 700
    corners = np.floor((_MEL_POINTS + 1) * corners_hz / rate_hz)
    bins = np.arange(_MEL_POINTS // 2 + 1)
    triangles = [np.interp(bins, corners[first : first + 3], [0, 1, 0]) for first in range(_MEL_FILTERS)]
    return np.asarray(np.transpose(triangles) * 2 / (corners_hz[2:] - corners_hz[:-2]))


def _mexican_hat(scale: int, length: int) -> Floats:
    """Return the wavelet's integral over each sample, wrapped around zero."""
    edges = np.arange(-_HAT_REACH * scale, _HAT_REACH * scale + 1) / scale
    taps = np.diff(edges * np.exp(-(edges**2) / 2)) * 2 * math.sqrt(scale / 3) / math.pi**0.25
    wrapped = np.zeros(length)
    np.add.at(wrapped, (np.arange(len(taps)) - _HAT_REACH * scale + 1) % length, taps)
    return wrapped
