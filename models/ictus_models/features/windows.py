"""Summary statistics of descriptors of short windows, after denoising (Masum 2021, chapter 5)."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictus_models.errors import RecipeError
from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats
from ictus_models.features.window_descriptors import WindowDescriptors

_SUMMARIES = {"mean": np.mean, "median": np.median, "minimum": np.min, "maximum": np.max, "deviation": np.std}
_SHORTEST_WINDOW = 32


class WindowOptions(FeatureOptions):
    """Fourier components whose power |X|²/n is at most `noise_power` µV² are removed first.

    Then samples over `outlier_sd` from the mean are imputed from `neighbours` others (0 leaves them), and
    `standardize` puts each channel in standard deviations.
    """

    window_s: float = Field(1.0, ge=0.1, le=60)
    noise_power: float = Field(10.0, ge=0)
    outlier_sd: float = Field(3.0, ge=1)
    neighbours: int = Field(3, ge=0, le=16)
    standardize: bool = True


class Windows(ChannelwiseSet):
    """Windows do not overlap. If they do not fill the epoch, its oldest samples are left over."""

    Options = WindowOptions

    def __init__(self, shape: EpochShape, options: WindowOptions) -> None:
        self._n_window = round(options.window_s * shape.rate_hz)
        if not _SHORTEST_WINDOW <= self._n_window <= shape.n_samples:
            raise RecipeError(
                f"windows.window_s gives {self._n_window} samples at {shape.rate_hz:g} Hz; "
                f"choose it to give from {_SHORTEST_WINDOW} to the epoch's {shape.n_samples}"
            )
        self._descriptors = WindowDescriptors(self._n_window, shape.rate_hz)
        self._options = options
        self.declare(shape, [f"{summary} of {name}" for summary in _SUMMARIES for name in self._descriptors.names])

    def describe(self, signals: Floats) -> Floats:
        options = self._options
        signals = denoise(signals, options.noise_power)
        scores = np.nan_to_num((signals - signals.mean(axis=1, keepdims=True)) / signals.std(axis=1, keepdims=True))
        outliers = abs(scores) > options.outlier_sd
        cleaned = scores if options.standardize else signals
        if options.neighbours:
            for row in np.flatnonzero(outliers.any(axis=1) & ~outliers.all(axis=1)):
                cleaned[row] = impute(cleaned[row], outliers[row], options.neighbours)
        windows = np.ascontiguousarray(cleaned[:, signals.shape[1] % self._n_window :]).reshape(-1, self._n_window)
        values = self._descriptors(windows).reshape(len(signals), -1, len(self._descriptors.names))
        return np.hstack([summarise(values, axis=1) for summarise in _SUMMARIES.values()])  # type: ignore[operator]


def denoise(signals: Floats, noise_power: float) -> Floats:
    """Return each row without its weak Fourier components."""
    n = signals.shape[1]
    spectrum = np.fft.rfft(signals)
    return np.fft.irfft(spectrum * (abs(spectrum) ** 2 / n > noise_power), n)


def impute(signal: Floats, outliers: NDArray[np.bool_], neighbours: int) -> Floats:
    """Replace each outlier by the mean of the sound samples nearest in time; of two equally near, the earlier."""
    sound, missing = np.flatnonzero(~outliers), np.flatnonzero(outliers)
    span = min(2 * neighbours, len(sound))
    first = np.clip(np.searchsorted(sound, missing) - neighbours, 0, len(sound) - span)
    candidates = sound[first[:, None] + np.arange(span)]
    nearest = np.argsort(abs(candidates - missing[:, None]), axis=1, kind="stable")[:, :neighbours]
    mended = signal.copy()
    mended[missing] = signal[np.take_along_axis(candidates, nearest, axis=1)].mean(axis=1)
    return mended
