"""Correlation-based feature selection, and the improved form of Mursalin et al. 2017."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import AfterValidator
from scipy.special import entr

from ictus_training.steps.base import Count, Floats, Indices, NotNegative, Selector

_CLOSE_SHARE = 0.8
_LEAST_GAIN = 1e-5
_ROUNDING = 1e-9


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the lower threshold must come first")
    return pair


@dataclass(eq=False, repr=False)
class CFS(Selector):
    """Best-first search for features that tell much of the class and little of each other.

    It stops after `patience` expansions in a row without gain. `locally_predictive` then adds each feature that
    shares as much with the class as with any feature already chosen.
    """

    patience: Count = 5
    locally_predictive: bool = True

    def choose(self, features: Floats, classes: Indices) -> Indices:
        """Return the best subset, its most relevant feature first."""
        codes = np.array([np.searchsorted(cut_points(column, classes), column) for column in features.T])
        useful = np.flatnonzero(codes.any(axis=1))
        if not len(useful):  # too few rows for any cut to pay; fall back on the best single cut
            return np.array([np.argmax([_best_cut(*_tally(column, classes))[1] for column in features.T])])
        codes = codes[useful]
        relevance = symmetrical_uncertainty(codes, classes)
        redundancy = cache(lambda feature: symmetrical_uncertainty(codes, codes[feature]))
        subset = list(self._search(relevance, redundancy))
        for feature in np.argsort(-relevance, kind="stable").tolist() if self.locally_predictive else ():
            overlap = max(redundancy(chosen)[feature] for chosen in subset)
            if feature not in subset and overlap <= relevance[feature] + _ROUNDING:
                subset.append(feature)
        return useful[sorted(subset, key=lambda feature: -relevance[feature])]

    def _search(self, relevance: Floats, redundancy: Callable[[int], Floats]) -> tuple[int, ...]:
        waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
        seen: set[tuple[int, ...]] = set()
        best: tuple[int, ...] = ()
        best_merit, stale = -1.0, 0
        while waiting and stale < self.patience:
            subset = heapq.heappop(waiting)[1]
            shared = sum((redundancy(feature) for feature in subset), np.zeros(len(relevance)))
            inner = shared[list(subset)].sum()  # with each feature's 1 for itself, this is k + k(k-1) times the mean
            merits = (relevance[list(subset)].sum() + relevance) / np.sqrt(inner + 1 + 2 * shared)
            stale += 1
            for feature in np.argsort(-merits, kind="stable").tolist():
                if feature not in subset and (child := tuple(sorted((*subset, feature)))) not in seen:
                    seen.add(child)
                    heapq.heappush(waiting, (-merits[feature], child))
                    if merits[feature] > best_merit + _LEAST_GAIN:
                        best, best_merit, stale = child, merits[feature], 0
        return best


@dataclass(eq=False, repr=False)
class ICFS(CFS):
    """CFS, less the features whose standard deviation lies between two thresholds.

    Unless given, the thresholds are the least and greatest deviation among the features that crowd around zero:
    zero lies between their quartiles, and over 80% of their values are within one deviation of it.
    """

    thresholds: Annotated[tuple[NotNegative, NotNegative], AfterValidator(_rising)] | None = None

    def choose(self, features: Floats, classes: Indices) -> Indices:
        """Return what is left of the CFS subset or, if nothing is, its most relevant feature."""
        subset = super().choose(features, classes)
        values = features[:, subset]
        deviation = values.std(axis=0, ddof=1)
        lower, upper = np.quantile(values, [0.25, 0.75], axis=0)
        crowded = (lower < 0) & (upper > 0) & ((abs(values) <= deviation).mean(axis=0) > _CLOSE_SHARE)
        low, high = self.thresholds or (deviation[crowded].min(initial=math.inf), deviation[crowded].max(initial=0))
        kept: Indices = subset[(deviation < low) | (deviation > high)]
        return kept if len(kept) else subset[:1]


def cut_points(values: Floats, classes: Indices) -> list[float]:
    """Return the cuts of Fayyad and Irani: split by entropy for as long as that shortens the description."""
    cuts, parts = [], [_tally(values, classes)]
    while parts:
        levels, counts = parts.pop()
        if np.count_nonzero(counts.any(axis=0)) < 2:
            continue
        place, gain = _best_cut(levels, counts)
        if not place:
            continue
        sides = np.array([counts.sum(axis=0), counts[:place].sum(axis=0), counts[place:].sum(axis=0)])
        kinds, n = np.count_nonzero(sides, axis=1), sides[0].sum()
        cost = math.log2(n - 1) + math.log2(3 ** int(kinds[0]) - 2) - (kinds * _entropy(sides)) @ [1, -1, -1]
        if gain > cost / n:
            cuts.append(float(levels[place - 1] + levels[place]) / 2)
            parts += [(levels[:place], counts[:place]), (levels[place:], counts[place:])]
    return sorted(cuts)


def symmetrical_uncertainty(codes: Indices, other: Indices) -> Floats:
    """Return twice the information that each row of small whole numbers shares with `other`, over their entropies."""
    shape = len(codes), codes.max() + 1, other.max() + 1
    cells = (np.arange(len(codes))[:, None] * shape[1] + codes) * shape[2] + other
    joint = np.bincount(cells.ravel(), minlength=math.prod(shape)).reshape(shape)
    apart = _entropy(joint.sum(axis=1)) + _entropy(joint.sum(axis=2))
    return 2 * (apart - _entropy(joint.reshape(len(codes), -1))) / np.maximum(apart, 1e-12)


def _tally(values: Floats, classes: Indices) -> tuple[Floats, Indices]:
    """Return the distinct values, and how often each class has each."""
    levels, places = np.unique(values, return_inverse=True)
    n_classes = classes.max() + 1
    return levels, np.bincount(places * n_classes + classes, minlength=len(levels) * n_classes).reshape(-1, n_classes)


def _best_cut(levels: Floats, counts: Indices) -> tuple[int, float]:
    """Return how many levels go below the cut of greatest information gain, and that gain in bits."""
    if len(levels) < 2:
        return 0, 0.0
    total, below = counts.sum(axis=0), counts.cumsum(axis=0)[:-1]
    left = sum(side.sum(axis=1) * _entropy(side) for side in (below, total - below)) / total.sum()
    return int(np.argmin(left)) + 1, float(_entropy(total) - np.min(left))


def _entropy(counts: Indices) -> Floats:
    bits: Floats = entr(counts / counts.sum(axis=-1, keepdims=True)).sum(axis=-1) / math.log(2)
    return bits
