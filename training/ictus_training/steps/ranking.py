"""The two-stage selection of Mechmeche et al.: individual ranking, then backward elimination."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from ictus_training.steps.base import Floats, Indices, Selector, Share
from ictus_training.steps.gaussian import GaussianClassifier, LinearDiscriminant, QuadraticDiscriminant

_JUDGES = (LinearDiscriminant, QuadraticDiscriminant)


@dataclass(eq=False, repr=False)
class RankAndEliminate(Selector):
    """Scores by balanced accuracy over `folds` folds, each a contiguous part of every class.

    Each feature is scored alone by LDA and by QDA (`scores_`, 2 × features), and the judge with the best feature
    names a `shortlist`. Each judge then drops features one by one, and keeps the smallest subset that scores within
    `tolerance` of its best. The smaller of the two wins, unless it scores more than `tolerance` below the other.
    """

    shortlist: Annotated[int, Field(ge=1, le=64)] = 6
    folds: Annotated[int, Field(ge=2, le=50)] = 5
    tolerance: Share = 0.005

    def choose(self, features: Floats, classes: Indices) -> Sequence[int]:
        folds = self._folds(classes)
        judges = [partial(_held_out_score, judge(), features, classes, folds) for judge in _JUDGES]
        self.scores_ = np.array([[score([column]) for column in range(features.shape[1])] for score in judges])
        ranking = np.argsort(-self.scores_[self.scores_.max(axis=1).argmax()], kind="stable")
        return self._smallest([self._eliminate(ranking[: self.shortlist].tolist(), score) for score in judges])[1]

    def _folds(self, classes: Indices) -> list[tuple[Indices, Indices]]:
        rows = np.arange(len(classes))
        n_folds = min(self.folds, np.bincount(classes).min())
        if n_folds < 2:  # nothing can be held out
            return [(rows, rows)]
        parts = [np.array_split(rows[classes == number], n_folds) for number in range(classes.max() + 1)]
        return [(np.setdiff1d(rows, held_out), held_out) for held_out in map(np.concatenate, zip(*parts, strict=True))]

    def _eliminate(self, subset: list[int], score: Callable[[list[int]], float]) -> tuple[float, list[int]]:
        path = [(score(subset), subset)]
        while len(subset) > 1:
            trials = [[column for column in subset if column != dropped] for dropped in reversed(subset)]
            path.append(max(((score(trial), trial) for trial in trials), key=lambda pair: pair[0]))
            subset = path[-1][1]
        return self._smallest(path)

    def _smallest(self, scored: Sequence[tuple[float, list[int]]]) -> tuple[float, list[int]]:
        floor = max(score for score, _ in scored) - self.tolerance
        return min((pair for pair in scored if pair[0] >= floor), key=lambda pair: (len(pair[1]), -pair[0]))


def _held_out_score(
    judge: GaussianClassifier,
    features: Floats,
    classes: Indices,
    folds: Sequence[tuple[Indices, Indices]],
    columns: list[int],
) -> float:
    chosen, right = features[:, columns], np.zeros(len(classes))
    weights = 1 / np.bincount(classes)[classes]
    for fitted, held_out in folds:
        judge.estimate(chosen[fitted], classes[fitted], weights[fitted])
        right[held_out] = judge.scores(chosen[held_out]).argmax(axis=1) == classes[held_out]
    return float(right @ weights / weights.sum())
