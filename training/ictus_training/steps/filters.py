"""Selectors that need no classifier: by variance, by correlation, and Relief."""

from dataclasses import dataclass

import numpy as np
from sklearn.metrics import pairwise_distances_argmin
from sklearn.neighbors import NearestNeighbors

from ictus_training.steps.base import Count, Floats, Indices, NotNegative, Selector, Share, deviations

_BLOCK = 256


@dataclass(eq=False, repr=False)
class VarianceFilter(Selector):
    """Keeps the features whose variance is over `threshold`, or else the one with the most."""

    threshold: NotNegative = 0.0

    def choose(self, features: Floats, classes: Indices) -> Indices:
        variance = features.var(axis=0) * (np.ptp(features, axis=0) > 0)
        return np.append(np.flatnonzero(variance > self.threshold), variance.argmax())


@dataclass(eq=False, repr=False)
class CorrelationFilter(Selector):
    """Goes through the features in order, and drops each that correlates over `threshold` with one already kept."""

    threshold: Share = 0.98

    def choose(self, features: Floats, classes: Indices) -> list[int]:
        unit = (
            np.ascontiguousarray(((features - features.mean(axis=0)) / deviations(features)).T) / len(features) ** 0.5
        )
        kept: list[int] = []
        for start in range(0, len(unit), _BLOCK):  # in blocks, as the whole matrix can outgrow memory
            block = unit[start : start + _BLOCK]
            dropped = (abs(block @ unit[kept].T) > self.threshold).any(axis=1)
            alike = abs(block @ block.T) > self.threshold
            for index in range(len(block)):
                if not dropped[index]:
                    kept.append(start + index)
                    dropped |= alike[index]
        return kept


@dataclass(eq=False, repr=False)
class Relief(Selector):
    """Scores features, scaled from 0 to 1, by how much more they differ from a row's nearest miss than its nearest hit.

    Keeps those whose `relevance_` is over `threshold`, at most `keep` of them. It visits every row, or `most_rows`
    evenly spaced ones.
    """

    threshold: float = 0.0
    keep: Count | None = None
    most_rows: Count = 2000

    def choose(self, features: Floats, classes: Indices) -> Indices:
        extent = np.ptp(features, axis=0)
        scaled = (features - features.min(axis=0)) / np.where(extent > 0, extent, 1)
        visited = np.arange(len(scaled)) % -(-len(scaled) // self.most_rows) == 0
        self.relevance_ = np.zeros(scaled.shape[1])
        for label in np.unique(classes[visited]):
            rows, hits, misses = (
                scaled[mask] for mask in (visited & (classes == label), classes == label, classes != label)
            )
            if len(hits) > 1 and len(misses):
                hit = NearestNeighbors().fit(hits).kneighbors(rows, 2, return_distance=False)[:, 1]  # 0 is the row
                miss = pairwise_distances_argmin(rows, misses)
                self.relevance_ += ((rows - misses[miss]) ** 2 - (rows - hits[hit]) ** 2).sum(axis=0) / visited.sum()
        ranked = np.argsort(-self.relevance_, kind="stable")
        return ranked[: max(np.count_nonzero(self.relevance_ > self.threshold), 1)][: self.keep]
