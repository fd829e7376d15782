"""Automatic channel selection (Truong et al. 2017), and its rivals."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import (
    AdaBoostClassifier,
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    RandomForestClassifier,
)

from ictus_models.manifest import RankedChannel, SearchStep, Wiring
from ictus_models.recipe import Recipe, Step
from ictus_training.examples import make_examples, require_both_classes
from ictus_training.folds import held_out_votes, inner_folds, mean_auc
from ictus_training.patient import Patient
from ictus_training.progress import Progress, track
from ictus_training.spans import Span
from ictus_training.survey import Survey

_ENSEMBLES = {
    "forest": lambda: RandomForestClassifier(300, bootstrap=False, n_jobs=-1),
    "extra_trees": lambda: ExtraTreesClassifier(300, class_weight="balanced", n_jobs=-1),
    "adaboost": lambda: AdaBoostClassifier(n_estimators=50),
    "gradient_boosting": lambda: GradientBoostingClassifier(n_estimators=50, max_features="sqrt"),
}
_RANKING_FEATURES = {"spectrum": {"eigenvalues": False}, "bands": {}}
_COARSE_SHARE = 0.2
_SEARCH_FOLDS = 3
_UNSEARCHED_CHANNELS = 10
"""Kept where no seizure can be held out. The paper's search ended at 10.3 on average."""


class Selection(NamedTuple):
    """`ranked` has every sound channel, best first; a model reads the first `n_kept`."""

    ranked: Wiring
    n_kept: int
    ranking: tuple[RankedChannel, ...] = ()
    search: tuple[SearchStep, ...] = ()


def best(ranked: Wiring, count: int) -> Wiring:
    """Return a wiring of the first channels."""
    return ranked.model_copy(update={"channels": ranked.channels[:count]})


def without_overlap(recipe: Recipe) -> Recipe:
    """Return the recipe with epochs that do not overlap: enough to compare channels, and quicker."""
    return recipe.changed(epoch={"hop_s": max(recipe.epoch.hop_s, recipe.epoch.length_s)})


def search_recipe(recipe: Recipe) -> Recipe:
    """Return the recipe's features with a small forest, for comparing numbers of channels."""
    forest = Step.model_validate({"kind": "extra_trees", "n_estimators": 60})
    return without_overlap(recipe).model_copy(update={"classifier": forest, "transforms": (), "balancing": None})


def select_channels(
    patient: Patient, spans: Sequence[Span], survey: Survey, recipe: Recipe, progress: Progress
) -> Selection:
    """Rank the surveyed channels by the recipe's method, and decide how many to keep."""
    settings, wiring = recipe.channels, survey.wiring
    if settings.method in ("all", "named") or len(wiring.channels) == 1:
        return Selection(wiring, len(wiring.channels))
    merit = (
        survey.ictal_variance
        if settings.method == "variance"
        else _importance(patient, spans, wiring, recipe, progress)
    )
    order = np.argsort(np.negative(merit), kind="stable")
    ranked = wiring.model_copy(update={"channels": tuple(wiring.channels[index] for index in order)})
    ranking = tuple(
        RankedChannel(label=label, importance=round(merit[index] / (sum(merit) or 1), 5))
        for label, index in zip(ranked.labels, order, strict=True)
    )
    most = min(settings.most or len(order), len(order))
    if settings.method == "variance" or most <= settings.least:
        return Selection(ranked, most, ranking)
    quick = search_recipe(recipe)

    def auc_with(count: int) -> float:
        progress("Choosing channels", most - count, most)
        examples = make_examples(patient, spans, best(ranked, count), quick)
        return mean_auc(examples.classes, held_out_votes(examples, quick, inner_folds(examples, _SEARCH_FOLDS)))

    count, curve = coarse_to_fine(auc_with, most=most, least=settings.least, tolerance=settings.tolerance)
    progress("Choosing channels", most, most)
    return Selection(ranked, count, ranking, tuple(SearchStep(channels=n, auc=round(auc, 4)) for n, auc in curve))


def coarse_to_fine(
    auc_with: Callable[[int], float], *, most: int, least: int, tolerance: float
) -> tuple[int, list[tuple[int, float]]]:
    """Drop a fifth of the channels at a time while the AUC holds, then one at a time. Also returns the AUCs seen."""
    seen = {most: auc_with(most)}
    if math.isnan(seen[most]):
        return min(most, max(least, _UNSEARCHED_CHANNELS)), []
    count = most
    for share in (_COARSE_SHARE, 0.0):
        while count > least:
            trial = max(count - max(round(share * count), 1), least)
            if trial not in seen:
                seen[trial] = auc_with(trial)
            if not seen[trial] >= max(seen.values()) - tolerance:
                break
            count = trial
    return count, sorted((n, auc) for n, auc in seen.items() if not math.isnan(auc))


def _importance(
    patient: Patient, spans: Sequence[Span], wiring: Wiring, recipe: Recipe, progress: Progress
) -> list[float]:
    """Sum each channel's feature importances over its features, and over the ensembles."""
    features = {recipe.channels.rank_by: _RANKING_FEATURES[recipe.channels.rank_by]}
    examples = make_examples(patient, spans, wiring, without_overlap(recipe).model_copy(update={"features": features}))
    require_both_classes(examples.classes, recipe.epoch.length_s)
    total = np.zeros(len(wiring.channels))
    for name in track(recipe.channels.ensembles, "Ranking channels", progress):
        ensemble = _ENSEMBLES[name]().set_params(random_state=recipe.training.seed)
        ensemble.fit(examples.features[examples.clear], examples.classes[examples.clear])
        total += ensemble.feature_importances_.reshape(-1, len(total)).sum(axis=0)
    return [float(value) for value in total]
