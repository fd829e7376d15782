"""The settings of the classifiers that come straight from scikit-learn, under its names for them."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.tree import DecisionTreeClassifier

from ictus_training.examples import Classes
from ictus_training.steps.base import Count, NotNegative, Positive

_Part = Annotated[float, Field(gt=0, le=1)]
_LEAST_TO_VALIDATE = 20
"""Rows in each class, below which none can be spared to tell a network when to stop."""


class Settings(ABC):
    """Makes a classifier."""

    @abstractmethod
    def build(self, classes: Classes, seed: int) -> Any:
        """Return an unfitted classifier that can cope with so many rows of each class."""


@dataclass
class Tree(Settings):
    """One decision tree."""

    criterion: Literal["gini", "entropy"] = "gini"
    max_depth: Count | None = None
    min_samples_split: Annotated[int, Field(ge=2, le=100_000)] = 2
    min_samples_leaf: Count = 1
    max_features: Literal["sqrt", "log2"] | Count | _Part = 1.0
    max_leaf_nodes: Annotated[int, Field(ge=2, le=100_000)] | None = None
    ccp_alpha: NotNegative = 0.0

    def build(self, classes: Classes, seed: int) -> Any:
        return DecisionTreeClassifier(**asdict(self), random_state=seed)


@dataclass
class Forest(Tree):
    """A random forest."""

    max_features: Literal["sqrt", "log2"] | Count | _Part = "sqrt"
    n_estimators: Count = 100
    bootstrap: bool = True

    def build(self, classes: Classes, seed: int) -> Any:
        return RandomForestClassifier(**asdict(self), random_state=seed)


@dataclass
class ExtraTrees(Forest):
    """Extremely randomised trees."""

    bootstrap: bool = False

    def build(self, classes: Classes, seed: int) -> Any:
        return ExtraTreesClassifier(**asdict(self), random_state=seed)


@dataclass
class Logistic(Settings):
    """Logistic regression with an L2 penalty."""

    C: Positive = 1.0
    max_iter: Count = 300

    def build(self, classes: Classes, seed: int) -> Any:
        return LogisticRegression(**asdict(self))


@dataclass
class NearestNeighbours(Settings):
    """An equal vote of the nearest training rows."""

    n_neighbors: Count = 5

    def build(self, classes: Classes, seed: int) -> Any:
        return KNeighborsClassifier(min(self.n_neighbors, len(classes)))


@dataclass
class Network(Settings):
    """A multilayer perceptron of rectified units, trained by Adam."""

    hidden_layer_sizes: Annotated[tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(max_length=8)] = (64, 32)
    alpha: NotNegative = 1e-4
    learning_rate_init: _Part = 1e-3
    max_iter: Count = 200
    early_stopping: bool = False

    def build(self, classes: Classes, seed: int) -> Any:
        spare = bool(np.unique(classes, return_counts=True)[1].min() >= _LEAST_TO_VALIDATE)
        return MLPClassifier(**asdict(self) | {"early_stopping": self.early_stopping and spare}, random_state=seed)
