"""Held-out predictions on the training data, and the paper's score of them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from ictus_models.manifest import EARLY, INTERICTAL, LATE
from ictus_models.recipe import Recipe
from ictus_training.estimators import class_probabilities, fit_examples
from ictus_training.examples import UNCLEAR, Classes, Examples, Mask
from ictus_training.progress import Progress, silent, track

Floats = NDArray[np.float64]


def inner_folds(examples: Examples, most: int) -> list[Mask]:
    """Return each fold's held-out rows: whole seizures with their background, or only background if there is one."""
    groups = examples.group
    seizures = np.unique(groups[examples.ictal])
    if len(seizures) > 1:
        folds = [np.isin(groups, part) for part in np.array_split(np.unique(groups), min(most, len(seizures)))]
    else:
        background = np.flatnonzero(examples.classes == INTERICTAL)
        folds = [np.isin(np.arange(len(groups)), part) for part in np.array_split(background, min(most, 3))]
    return [
        held_out
        for held_out in folds
        if held_out.any() and examples.ictal[~held_out].any() and INTERICTAL in examples.classes[~held_out]
    ]


def held_out_votes(examples: Examples, recipe: Recipe, folds: Sequence[Mask], progress: Progress = silent) -> Floats:
    """Return rows × (early, late, interictal) from classifiers that never saw the row; NaN where it is in no fold."""
    votes = np.full((len(examples.classes), 3), np.nan)
    for held_out in track(folds, "Validating", progress):
        estimator = fit_examples(recipe, examples, ~held_out, quick=True)
        votes[held_out] = class_probabilities(estimator, examples.features[held_out])
    return votes


def auc_pair(classes: Classes, p_ictal: Floats, p_early: Floats) -> tuple[float | None, float | None]:
    """Return the AUC for seizure and for early seizure; None where one side has no epoch."""
    known = (classes != UNCLEAR) & ~np.isnan(p_ictal)
    seizure, early = classes[known] != INTERICTAL, classes[known] == EARLY
    return _auc(seizure, p_ictal[known]), _auc(early, p_early[known])


def mean_auc(classes: Classes, votes: Floats) -> float:
    """Return the mean of the two AUCs, as in Truong et al., or NaN if either is undefined."""
    seizure, early = auc_pair(classes, votes[:, EARLY] + votes[:, LATE], votes[:, EARLY])
    return math.nan if seizure is None or early is None else (seizure + early) / 2


def _auc(truth: Mask, values: Floats) -> float | None:
    defined = truth.any() and not truth.all() and not np.isnan(values).any()
    return float(roc_auc_score(truth, values)) if defined else None
