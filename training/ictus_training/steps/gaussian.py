"""Classifiers that measure a Mahalanobis distance to each class's mean: LDA, QDA, and the plain distance."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ictus_training.steps.base import Classifier, Floats, Indices, Positive, deviations


@dataclass(eq=False, repr=False)
class GaussianClassifier(Classifier):
    """A class's score is `offsets_` less half the squared length of `(x - means_) @ whiteners_`.

    `regularization` times each feature's overall variance is added to its variance within a class. That keeps tiny
    classes and collinear features usable, which scikit-learn's QDA refuses.
    """

    regularization: Positive = 1e-4
    uses_priors: ClassVar[bool] = True

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Floats | None = None) -> Self:
        """Fit to rows × features. Weights set the classes' priors, and nothing else."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        return self.estimate(features, classes, sample_weight)

    def estimate(self, features: Floats, classes: Indices, weights: Floats | None = None) -> Self:
        """Fit to classes numbered from zero, without the checks that would dominate a search of many small fits."""
        totals = np.bincount(classes, weights)
        self.means_ = np.array([features[classes == number].mean(axis=0) for number in range(len(totals))])
        scale = deviations(features)
        whiteners, log_volumes = [], []
        for residues in self._residues(features, classes):
            variances, axes = np.linalg.eigh((residues / scale).T @ (residues / scale) / len(residues))
            variances = np.maximum(variances, 0) + self.regularization
            whiteners.append(axes / np.sqrt(variances) / scale[:, None])
            log_volumes.append(np.log(variances).sum() / 2)
        self.whiteners_ = np.array(whiteners)
        """One matrix for each class, or one for all."""
        self.offsets_ = self.uses_priors * np.log(totals / totals.sum()) - log_volumes
        return self

    def scores(self, features: Floats) -> Floats:
        whitened = (features - self.means_[:, None]) @ self.whiteners_
        return np.asarray(self.offsets_ - (whitened**2).sum(axis=2).T / 2)

    def _residues(self, features: Floats, classes: Indices) -> list[Floats]:
        """Return the centred rows from which each covariance is estimated."""
        return [features - self.means_[classes]]


class LinearDiscriminant(GaussianClassifier):
    """The classes share their pooled covariance."""


class QuadraticDiscriminant(GaussianClassifier):
    """Each class has a covariance of its own."""

    def _residues(self, features: Floats, classes: Indices) -> list[Floats]:
        return [features[classes == number] - mean for number, mean in enumerate(self.means_)]


class Mahalanobis(GaussianClassifier):
    """The nearest mean under the covariance of all rows, with no priors, as in Mechmeche et al."""

    uses_priors = False

    def _residues(self, features: Floats, classes: Indices) -> list[Floats]:
        return [features - features.mean(axis=0)]
