"""Resampling with imbalanced-learn, between seizure and seizure-free rows.

Early and late seizure are one side, and keep their proportions. Whichever side is smaller is the minority.
"""

import importlib
import importlib.util
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from sklearn.cluster import KMeans

from ictus_models.manifest import INTERICTAL
from ictus_signals.errors import MissingExtraError
from ictus_training.examples import Classes, Mask
from ictus_training.steps.base import Count, Features

Rows = tuple[Features, Classes]


def require_library() -> None:
    """Raise unless imbalanced-learn is installed."""
    if importlib.util.find_spec("imblearn") is None:
        raise MissingExtraError("a recipe with [balancing]", extra="papers")


@dataclass
class Balancer:
    """Brings the minority to `ratio` times the majority. Rows that are already so even are left alone."""

    ratio: Annotated[float, Field(gt=0, le=1)] = 1.0

    def resample(self, features: Features, classes: Classes, seed: int) -> Rows:
        """Return the balanced rows."""
        ictal = classes != INTERICTAL
        minority = ictal if 2 * ictal.sum() < len(ictal) else ~ictal
        if not 0 < minority.sum() < self.ratio * (~minority).sum():
            return features, classes
        return self._resample(features, classes, minority, self.ratio * (~minority).sum() / minority.sum(), seed)

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        """Grow the minority, or shrink the majority, by `factor`."""
        raise NotImplementedError


class RandomOver(Balancer):
    """Repeats minority rows."""

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        targets = _scaled(classes[minority], factor)
        return _run(_over().RandomOverSampler(sampling_strategy=targets, random_state=seed), features, classes)


@dataclass
class Smote(Balancer):
    """Draws rows between a minority row and one of its `neighbours`. A class of one row is repeated instead."""

    neighbours: Count = 5

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        for label, target in _scaled(classes[minority], factor).items():
            neighbours = min(self.neighbours, int(np.count_nonzero(classes == label)) - 1)
            settings = {"sampling_strategy": {label: target}, "random_state": seed}
            if neighbours:
                features, classes = self._grow(features, classes, neighbours, settings)
            else:
                features, classes = _run(_over().RandomOverSampler(**settings), features, classes)
        return features, classes

    def _grow(self, features: Features, classes: Classes, neighbours: int, settings: dict[str, Any]) -> Rows:
        return _run(_over().SMOTE(k_neighbors=neighbours, **settings), features, classes)


class Adasyn(Smote):
    """SMOTE that favours rows among the other class; plain SMOTE where there are none such."""

    def _grow(self, features: Features, classes: Classes, neighbours: int, settings: dict[str, Any]) -> Rows:
        try:
            return _run(_over().ADASYN(n_neighbors=neighbours, **settings), features, classes)
        except (RuntimeError, ValueError):  # no row is hard, or every row's share of new ones rounds to zero
            return super()._grow(features, classes, neighbours, settings)


class SmoteEnn(Smote):
    """SMOTE, then drops every row of which one of three neighbours is on the other side."""

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        features, classes = super()._resample(features, classes, minority, factor, seed)
        cleaner = _under().EditedNearestNeighbours(sampling_strategy="all", n_neighbors=min(3, len(classes) - 1))
        return _thin(cleaner, features, classes, classes != INTERICTAL)


class SmoteTomek(Smote):
    """SMOTE, then drops the pairs from opposite sides that are each other's nearest."""

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        features, classes = super()._resample(features, classes, minority, factor, seed)
        return _thin(_under().TomekLinks(sampling_strategy="all"), features, classes, classes != INTERICTAL)


class RandomUnder(Balancer):
    """Drops majority rows at random."""

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        targets = _scaled(classes[~minority], 1 / factor)
        return _run(_under().RandomUnderSampler(sampling_strategy=targets, random_state=seed), features, classes)


@dataclass
class NearMiss(Balancer):
    """Keeps the majority rows that are nearest, on average, to their `neighbours` in the minority (NearMiss-1)."""

    neighbours: Count = 3

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        targets = {0: round(np.count_nonzero(~minority) / factor)}
        sampler = _under().NearMiss(sampling_strategy=targets, n_neighbors=min(self.neighbours, int(minority.sum())))
        return _thin(sampler, features, classes, minority)


class ClusterCentroids(Balancer):
    """Replaces the majority by the centres of its k-means clusters."""

    def _resample(self, features: Features, classes: Classes, minority: Mask, factor: float, seed: int) -> Rows:
        targets = _scaled(classes[~minority], 1 / factor)
        sampler = _under().ClusterCentroids(sampling_strategy=targets, estimator=KMeans(n_init=1, random_state=seed))
        return _run(sampler, features, classes)


def _over() -> Any:
    return importlib.import_module("imblearn.over_sampling")


def _under() -> Any:
    return importlib.import_module("imblearn.under_sampling")


def _scaled(classes: Classes, factor: float) -> dict[int, int]:
    labels, counts = np.unique(classes, return_counts=True)
    return {int(label): max(round(count * factor), 1) for label, count in zip(labels, counts, strict=True)}


def _run(sampler: Any, features: Features, classes: Classes) -> Rows:
    features, classes = sampler.fit_resample(features, classes)
    return features.astype(np.float32, copy=False), classes


def _thin(sampler: Any, features: Features, classes: Classes, side: Mask) -> Rows:
    """Return the rows that a sampler keeps when it sees only their side, unless it would wipe one side out."""
    sampler.fit_resample(features, side.astype(int))
    kept = sampler.sample_indices_
    return (features[kept], classes[kept]) if 0 < side[kept].sum() < len(kept) else (features, classes)
