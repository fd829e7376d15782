"""Transforms that change the features' values.

Each works in double precision and rounds its result to float32, here and in ONNX alike. A tree that follows
therefore sees the very same numbers in both, and takes the same branches.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted, validate_data

from ictus_training.steps.base import Count, Features, Floats, deviations

_Components = Annotated[int, Field(ge=0, le=100_000)]
_ROUNDING = 1e-6
"""A component with less than this share of the first one's deviation holds only the rounding of float32."""


class Projection(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The checks and rounding that these transforms share."""

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from rows × features."""
        self._learn(validate_data(self, X, dtype=np.float64))
        return self

    def transform(self, X: ArrayLike) -> Features:
        """Return the transformed rows."""
        check_is_fitted(self)
        return self._apply(validate_data(self, X, reset=False, dtype=np.float64)).astype(np.float32)

    @abstractmethod
    def _learn(self, features: Floats) -> None: ...

    @abstractmethod
    def _apply(self, features: Floats) -> Floats: ...


@dataclass(eq=False, repr=False)
class Standardize(Projection):
    """Gives each feature a mean of 0 and a standard deviation of 1."""

    def _learn(self, features: Floats) -> None:
        self.mean_: Floats = features.mean(axis=0)
        self.scale_ = deviations(features)

    def _apply(self, features: Floats) -> Floats:
        return (features - self.mean_) / self.scale_


@dataclass(eq=False, repr=False)
class Compress(Projection):
    """Tames heavy tails: sign(x) log(1 + |x| / m), where m is the feature's median magnitude."""

    def _learn(self, features: Floats) -> None:
        typical = np.median(abs(features), axis=0)
        self.scale_: Floats = np.where(typical > 0, typical, 1.0)

    def _apply(self, features: Floats) -> Floats:
        return np.sign(features) * np.log(1 + abs(features) / self.scale_)


@dataclass(eq=False, repr=False)
class HighLowPCA(Projection):
    """The `high` principal components of most variance, and the `low` of least once the last `skip` are passed over.

    Only components that the rows span are counted, and none is taken twice, so there may be fewer.
    """

    high: Count = 60
    low: _Components = 0
    skip: _Components = 0

    def _learn(self, features: Floats) -> None:
        n_rows, n_features = features.shape
        self.mean_: Floats = features.mean(axis=0)
        with np.errstate(invalid="ignore"):  # the shares of variance, unused here, are 0/0 for constant rows
            pca = PCA(svd_solver="covariance_eigh" if n_rows > n_features else "full").fit(features - self.mean_)
        rank = int(np.count_nonzero(pca.singular_values_ > _ROUNDING * pca.singular_values_[0])) or 1
        stop = rank - self.skip
        self.kept_ = np.array([*range(min(self.high, rank)), *range(max(stop - self.low, self.high), stop)])
        self.components_: Floats = pca.components_[self.kept_]
        self.variances_: Floats = pca.explained_variance_

    def _apply(self, features: Floats) -> Floats:
        return (features - self.mean_) @ self.components_.T
