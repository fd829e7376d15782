"""The feature families in vectorised NumPy, SciPy and PyWavelets: the tests' oracle and the benchmarks' baseline.

Epochs are channels × samples here, which is the layout that these libraries are fastest on.
"""

from functools import cache

import numpy as np
import pywt
from scipy import fft, signal

EDGES_HZ = np.array([1, 3, 5, 8, 12, 16, 22, 30, 45, 70, 111])
FLOOR = 1e-6


@cache
def _upper(n):
    return np.triu_indices(n, 1)


@cache
def _taper(n, dtype):
    return signal.windows.tukey(n, 0.5).astype(dtype)


def _with_means(rows, means):
    return (np.column_stack([rows, rows.mean(axis=1)]) if means else rows).ravel()


def correlation(series, *, pairs=False, across_channels=False):
    if across_channels:
        series = (series - series.mean(axis=0)) / (series.std(axis=0) + 1e-12)
    unit = series - series.mean(axis=1, keepdims=True)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-12
    matrix = unit @ unit.T
    eigenvalues = np.linalg.eigvalsh(matrix)[::-1]
    return np.concatenate([matrix[_upper(len(matrix))], eigenvalues]) if pairs else eigenvalues


def spectrum(epoch, *, bins=True, eigenvalues=True, **options):
    log_magnitude = np.log10(np.abs(fft.rfft(epoch)[:, 1:48]) + FLOOR)
    correlations = correlation(log_magnitude, **options) if eigenvalues else []
    return np.concatenate([log_magnitude.T.ravel(), correlations]) if bins else correlations


def bands(epoch, *, relative=False, means=False):
    n = epoch.shape[1]
    edges = np.unique(np.minimum(EDGES_HZ, int(0.44 * n)))
    transform = fft.rfft((epoch - epoch.mean(axis=1, keepdims=True)) * _taper(n, epoch.dtype))[:, : edges[-1]]
    power = np.add.reduceat(transform.real**2 + transform.imag**2, edges[:-1], axis=1).T + FLOOR
    rows = [np.abs(np.diff(epoch)).mean(axis=1)[None] + FLOOR, power] + [power / power.sum(axis=0)] * relative
    return _with_means(np.log10(np.concatenate(rows)), means)


def slow_bands(epoch):
    transform = fft.rfft((epoch - epoch.mean(axis=1, keepdims=True)) * _taper(epoch.shape[1], epoch.dtype))[:, :13]
    bins = transform.real**2 + transform.imag**2
    power = np.add.reduceat(bins[:, :12], EDGES_HZ[:4], axis=1).T + FLOOR
    slope = bins @ np.arange(13) ** 2 + FLOOR
    return _with_means(np.log10(np.vstack([power, power / power.sum(axis=0), slope])), means=True)


_STATISTICS = {
    "log_deviation": lambda band: np.log10(band.std(axis=1) + FLOOR),
    "deviation": lambda band: band.std(axis=1),
    "mean": lambda band: band.mean(axis=1),
    "minimum": lambda band: band.min(axis=1),
    "maximum": lambda band: band.max(axis=1),
}


def wavelets(epoch, *, statistics=("log_deviation",), means=False):
    coefficients = pywt.wavedec(epoch - epoch.mean(axis=1, keepdims=True), "db4", level=4)[::-1]
    return _with_means(np.array([_STATISTICS[name](band) for band in coefficients for name in statistics]), means)


_SETS = {family.__name__: family for family in (correlation, spectrum, bands, slow_bands, wavelets)}


def features(epoch, sets):
    """What `FeatureEngine(sets, ...)` should give."""
    return np.concatenate([_SETS[name](epoch, **options) for name, options in sets.items()])
