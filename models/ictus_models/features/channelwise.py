"""The base of feature sets that describe each channel by itself, in double precision."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_models.errors import RecipeError
from ictus_models.features.base import EpochShape, FeatureSet, Vector, per_channel
from ictus_signals.stream import Samples

Floats = NDArray[np.float64]

_MOST_FEATURES = 500_000
_LARGEST = 1e18
"""Features are clipped to this, so that their squares still fit a float32."""


class ChannelwiseSet(FeatureSet):
    """A quantity that is undefined, such as the skewness of a flat line, is zero."""

    def declare(self, shape: EpochShape, quantities: Sequence[str], *, least_samples: int = 1) -> None:
        """Name the features, and refuse epochs that are too short for them."""
        if shape.n_samples < least_samples:
            raise RecipeError(
                f"features such as {quantities[0]!r} need epochs of {least_samples} samples, but at "
                f"{shape.rate_hz:g} Hz they have {shape.n_samples}; raise epoch.length_s"
            )
        if (n_features := len(quantities) * len(shape.channels)) > _MOST_FEATURES:
            raise RecipeError(
                f"features such as {quantities[0]!r} would number {n_features:,}, over the limit of "
                f"{_MOST_FEATURES:,}; use fewer channels or shorter epochs"
            )
        self.names = per_channel(quantities, shape.channels)
        self._n_channels = len(shape.channels)

    @abstractmethod
    def describe(self, signals: Floats) -> Floats:
        """Turn channels × samples into channels × quantities."""

    def compute(self, epoch: Samples, out: Vector) -> None:
        signals = np.ascontiguousarray(epoch[:, : self._n_channels].T, np.float64)
        with np.errstate(all="ignore"):
            values = self.describe(signals).T.ravel()
        out[:] = np.where(np.isfinite(values), values, 0.0).clip(-_LARGEST, _LARGEST)
