"""Autocorrelation and linear prediction."""

import numpy as np

from ictus_models.features.channelwise import Floats


def lagged_products(signals: Floats, most_lag: int) -> Floats:
    """Return Σ x[t] x[t + lag] of each row, for lags from zero to `most_lag`."""
    length = 2 * signals.shape[1]
    return np.fft.irfft(abs(np.fft.rfft(signals, length)) ** 2, length)[:, : most_lag + 1]


def prediction_coefficients(signals: Floats, order: int) -> Floats:
    """Return the a[k] of each row for which x[t] + Σ a[k] x[t - k] is least, by the autocorrelation method."""
    products = lagged_products(signals, order)
    products = products / np.maximum(products[:, :1], 1e-300)
    products[:, 0] = 1 + 1e-12  # a trace of white noise keeps flat lines and pure tones solvable
    lags = abs(np.arange(order)[:, None] - np.arange(order))
    return np.asarray(np.linalg.solve(products[:, lags], -products[:, 1:, None])[:, :, 0])
