"""Support vector machines that give probabilities."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from sklearn.utils.validation import validate_data

from ictus_training.steps.base import Classifier, Floats, Positive

_MOST_ITERATIONS = 1_000_000
"""On features that are not standardised, libsvm may otherwise run for hours."""
_BLOCK_ROWS = 1024


@dataclass(eq=False, repr=False)
class LinearSVM(Classifier):
    """scikit-learn's `SVC`, with a logistic regression from its margins on the training rows to probabilities.

    `predict` is the machine's own vote.
    """

    C: Positive = 1.0
    kernel: ClassVar[str] = "linear"

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Floats | None = None) -> Self:
        """Fit to rows × features."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        self.gamma_ = self._gamma(features)
        self.machine_ = SVC(C=self.C, kernel=self.kernel, gamma=self.gamma_, max_iter=_MOST_ITERATIONS)
        self.machine_.fit(features, labels, sample_weight)
        self.classes_ = self.machine_.classes_
        self.weights_ = _pairwise_weights(self.machine_)
        """From the kernel's values, or a linear machine's features, to the margin of each pair of classes."""
        if self.kernel == "linear":
            self.weights_ = self.machine_.support_vectors_.T @ self.weights_
        self.calibration_ = LogisticRegression().fit(self.margins(features), labels, sample_weight)
        return self

    def margins(self, features: Floats) -> Floats:
        """Return what `SVC.decision_function` does for each pair of classes, but many times faster."""
        blocks = (features[start : start + _BLOCK_ROWS] for start in range(0, len(features), _BLOCK_ROWS))
        return np.asarray(
            np.vstack([self._expand(block) @ self.weights_ for block in blocks]) + self.machine_.intercept_
        )

    def scores(self, features: Floats) -> Floats:
        scores = self.calibration_.decision_function(self.margins(features))
        return np.column_stack([np.zeros(len(features))] * (scores.ndim == 1) + [scores])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        features = self._checked(X)
        return np.asarray(self.machine_.predict(features))

    def _gamma(self, features: Floats) -> float:
        return 1.0

    def _expand(self, features: Floats) -> Floats:
        return features


@dataclass(eq=False, repr=False)
class RadialSVM(LinearSVM):
    """The same with a Gaussian kernel."""

    gamma: Literal["scale"] | Positive = "scale"
    kernel: ClassVar[str] = "rbf"

    def _gamma(self, features: Floats) -> float:
        return 1 / float(features.shape[1] * features.var() or 1) if self.gamma == "scale" else self.gamma

    def _expand(self, features: Floats) -> Floats:
        return np.asarray(rbf_kernel(features, self.machine_.support_vectors_, gamma=self.gamma_))


def _pairwise_weights(machine: SVC) -> Floats:
    """Unpack libsvm's coefficients into support vectors × pairs of classes."""
    owner = np.repeat(np.arange(len(machine.classes_)), machine.n_support_)
    dual = machine.dual_coef_
    pairs = combinations(range(len(machine.classes_)), 2)
    return np.column_stack(
        [dual[second - 1] * (owner == first) + dual[first] * (owner == second) for first, second in pairs]
    )
