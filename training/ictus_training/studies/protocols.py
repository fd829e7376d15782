"""Cross-validating a recipe on rows, cleanly or as a paper did."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedKFold, StratifiedShuffleSplit

from ictus_models.manifest import INTERICTAL
from ictus_models.recipe import Recipe, Step
from ictus_training.estimators import apply_transforms, fit_classifier, prepare
from ictus_training.examples import Classes, Mask
from ictus_training.steps.base import Features, Floats
from ictus_training.studies.bonn_data import Rows
from ictus_training.studies.report import CLEAN, LEAKY, Row, StudyError

BETA = 50
"""Masum's, for the F-beta score."""


class Fold(NamedTuple):
    """Rows that are ready for a classifier, and the transforms that made them so."""

    transforms: Sequence[Any]
    features: Features
    classes: Classes
    unseen: Features
    truth: Mask


class Outcome(NamedTuple):
    """What a classifier made of one fold. A rate with nothing to count is NaN."""

    truth: Mask
    called: Mask
    p_positive: Floats
    n_features: int

    def metrics(self) -> dict[str, float]:
        """Return the papers' figures. F-beta is the mean of both classes' scores, weighted by their sizes."""
        counts = np.bincount(2 * self.truth + self.called, minlength=4).reshape(2, 2)
        right, true, called = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
        with np.errstate(invalid="ignore"):
            recall, precision = right / true, right / called
            f_beta = np.nansum(true * (1 + BETA**2) * right / (BETA**2 * true + called)) / true.sum()
        return {
            "accuracy": right.sum() / true.sum(),
            "sensitivity": recall[1],
            "recall": recall[1],
            "specificity": recall[0],
            "false positive rate": 1 - recall[0],
            "precision": precision[1],
            "F-beta": f_beta,
        }


def clean_folds(
    recipe: Recipe, rows: Rows, n_folds: int, *, repeats: int = 1, held_out: float | None = None
) -> Iterator[Fold]:
    """Hold whole segments out, and fit transforms and balancing on the rest.

    With `held_out`, each of `n_folds` random splits holds out that share instead.
    """
    segments, first = np.unique(rows.segment, return_index=True)
    sides, seed = rows.positive[first], recipe.training.seed
    if held_out:
        splitter = StratifiedShuffleSplit(n_folds, test_size=held_out, random_state=seed)
    else:
        splitter = RepeatedStratifiedKFold(n_splits=_possible(n_folds, sides), n_repeats=repeats, random_state=seed)
    for _, chosen in splitter.split(segments, sides):
        unseen = np.isin(rows.segment, segments[chosen])
        transforms, features, classes = prepare(recipe, rows.features[~unseen], rows.classes[~unseen])
        yield Fold(
            transforms, features, classes, apply_transforms(transforms, rows.features[unseen]), rows.positive[unseen]
        )


def leaky_folds(recipe: Recipe, rows: Rows, n_folds: int) -> Iterator[Fold]:
    """Fit transforms and balancing on all rows, and only then deal the rows out, whatever their segment."""
    transforms, features, classes = prepare(recipe, rows.features, rows.classes)
    truth = classes != INTERICTAL
    splitter = StratifiedKFold(_possible(n_folds, truth), shuffle=True, random_state=recipe.training.seed)
    for fitted, unseen in splitter.split(features, truth):
        yield Fold(transforms, features[fitted], classes[fitted], features[unseen], truth[unseen])


FOLDS = {LEAKY: leaky_folds, CLEAN: clean_folds}


def judge(recipe: Recipe, fold: Fold) -> Outcome:
    """Fit the recipe's classifier, and let it call each held-out row. An even vote is no seizure."""
    classifier = fit_classifier(recipe, fold.features, fold.classes)
    p_positive = classifier.predict_proba(fold.unseen)[:, 0]
    by_margin = recipe.classifier.kind.endswith("_svm")
    called = classifier.predict(fold.unseen) != INTERICTAL if by_margin else p_positive > 0.5
    return Outcome(fold.truth, called, p_positive, fold.features.shape[1])


def compare(recipes: Mapping[str, Recipe], folds: Iterable[Fold]) -> dict[str, list[Outcome]]:
    """Judge several classifiers on the same folds, each of which is prepared only once."""
    outcomes: dict[str, list[Outcome]] = {name: [] for name in recipes}
    for fold in folds:
        for name, recipe in recipes.items():
            outcomes[name].append(judge(recipe, fold))
    return outcomes


def values_of(metric: str, outcomes: Iterable[Outcome]) -> list[float]:
    """Return a metric for each fold."""
    return [outcome.metrics()[metric] for outcome in outcomes]


def metric_rows(
    case: str, published: Mapping[str, float | None], outcomes: Sequence[Outcome], protocol: str = CLEAN
) -> list[Row]:
    """Return a row for each metric that `published` names. Whatever follows a comma in a name is only a label."""
    return [
        Row.over_folds(case, metric, value, values_of(metric.partition(",")[0], outcomes), protocol)
        for metric, value in published.items()
    ]


def share_kept(
    case: str, metric: str, published: float | None, outcomes: Iterable[Outcome], total: int, protocol: str = CLEAN
) -> Row:
    """Return the number of features that reached the classifier, as a share of `total`."""
    shares = (outcome.n_features / total for outcome in outcomes)
    return Row.over_folds(case, metric, published and published / total, shares, protocol, out_of=total)


def with_classifier(recipe: Recipe, kind: str, **parameters: Any) -> Recipe:
    """Return the recipe with another classifier or, if it is of that kind already, with some parameters changed."""
    kept = recipe.classifier.parameters if recipe.classifier.kind == kind else {}
    return recipe.model_copy(update={"classifier": Step(kind=kind, **kept | parameters)})


def with_transforms(recipe: Recipe, *steps: Step) -> Recipe:
    """Return the recipe with these transforms in place of its own."""
    return recipe.model_copy(update={"transforms": steps})


def with_fewer_trees(recipe: Recipe, n_trees: int) -> Recipe:
    """Return the recipe with so many trees, if it has a forest."""
    kind = recipe.classifier.kind
    return with_classifier(recipe, kind, n_estimators=n_trees) if kind in ("forest", "extra_trees") else recipe


def _possible(n_folds: int, sides: Mask) -> int:
    smallest = int(np.bincount(sides, minlength=2).min())
    if smallest < 2:
        raise StudyError("too few rows of one class are left to cross-validate; give more segments")
    return min(n_folds, smallest)
