"""A forest that knows when muscle has blinded it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from ictus_training.steps.base import Features, Floats

MASKED = 3
"""The class, beside the three of a model, of an epoch whose fast features show only muscle."""
_MASKED_SHARE = 0.25
_SLOW_TREES_SHARE = 0.5
_SLOW_LEAVES_SHARE = 0.3
_SLOW_FEATURES_SHARE = 0.15


class ForestThroughMuscle(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A tree may answer "masked". Those votes go to a second forest, which sees only the `slow` columns.

    One forest that learns from masked epochs too spends most splits on noise, and its votes there stay near even.
    """

    def __init__(self, forest: Any, slow: slice) -> None:
        self.forest = forest
        self.slow = slow

    def fit(
        self, features: Features, classes: NDArray[np.int64], sample_weight: Floats, masked: NDArray[np.bool_]
    ) -> "ForestThroughMuscle":
        """Every class must have a row that is not masked."""
        self.classes_ = np.unique(classes)
        self.n_features_in_ = features.shape[1]
        weights = sample_weight * np.where(masked, _MASKED_SHARE * sample_weight.sum() / sample_weight[masked].sum(), 1)
        self.full_ = clone(self.forest).fit(features, np.where(masked, MASKED, classes), weights)
        n_trees = max(round(_SLOW_TREES_SHARE * self.forest.n_estimators), 1)
        self.slow_ = clone(self.forest).set_params(n_estimators=n_trees, max_features=_SLOW_FEATURES_SHARE)
        self.slow_.set_params(min_samples_leaf=2 * self.forest.min_samples_leaf)
        if self.forest.max_leaf_nodes:
            self.slow_.set_params(max_leaf_nodes=max(round(_SLOW_LEAVES_SHARE * self.forest.max_leaf_nodes), 2))
        self.slow_.fit(features[:, self.slow], classes, sample_weight)
        for forest in (self.full_, self.slow_):
            forest.set_params(n_jobs=1)  # threads would add up the votes in any order, and so round differently
        return self

    def predict_proba(self, features: Features) -> Floats:
        """Return rows × `classes_`."""
        votes = self.full_.predict_proba(features)
        return np.asarray(votes[:, :-1] + votes[:, -1:] * self.slow_.predict_proba(features[:, self.slow]))
