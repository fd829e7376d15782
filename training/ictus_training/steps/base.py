"""What the steps have in common."""

from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

Floats = NDArray[np.float64]
Features = NDArray[np.float32]
Indices = NDArray[np.intp]

Count = Annotated[int, Field(ge=1, le=100_000)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Selector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keeps some of the features, and never none. After `fit`, `kept_` holds their columns in rising order."""

    @abstractmethod
    def choose(self, features: Floats, classes: Indices) -> ArrayLike:
        """Return the columns to keep. The classes are numbered from zero, with none missing."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose from rows × features."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        self.kept_: Indices = np.unique(self.choose(features, np.unique(labels, return_inverse=True)[1]))
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.kept_)


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier whose probabilities are the softmax of its scores."""

    classes_: NDArray[Any]

    @abstractmethod
    def scores(self, features: Floats) -> Floats:
        """Return rows × classes of log probabilities, up to a constant in each row. Checks nothing."""

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return rows × classes."""
        scores = self.scores(self._checked(X))
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        probabilities: Floats = odds / odds.sum(axis=1, keepdims=True)
        return probabilities

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return each row's most probable class."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _checked(self, features: ArrayLike) -> Floats:
        check_is_fitted(self)
        return np.asarray(validate_data(self, features, reset=False, dtype=np.float64))


def deviations(features: Floats) -> Floats:
    """Return each column's standard deviation, or 1 where it is constant."""
    return np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1.0)
