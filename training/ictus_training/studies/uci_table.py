"""What Masum's chapters 3 and 4 share: the UCI table, its classifiers, and sizes that fit in minutes."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import resources

from ictus_models.recipe import Recipe, Step
from ictus_training.estimators import apply_transforms, prepare
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import Rows
from ictus_training.studies.protocols import Fold, Outcome

_SCALED = ("logistic", "mlp")
"""The paper feeds these microvolts. Here their features are standardised, inside the fold."""


@dataclass(frozen=True)
class Size:
    """How much work goes into each cell of a table."""

    rows_per_segment: int
    folds: int
    trees: int

    def __str__(self) -> str:
        return f"{self.rows_per_segment} of each segment's 23 rows, {self.folds} folds, {self.trees} trees"


PAPER_SIZE = Size(23, 10, 100)


def published_table(name: str) -> list[dict[str, str]]:
    """Return the dissertation's figures, as printed, from a CSV file beside this module."""
    text = resources.files("ictus_training.studies").joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def run_cell(recipe: Recipe, rows: Rows, protocol: str, kinds: Iterable[str], size: Size) -> dict[str, list[Outcome]]:
    """Cross-validate some kinds of classifier behind the recipe's transforms and balancing."""
    outcomes: dict[str, list[Outcome]] = {kind: [] for kind in kinds}
    for fold in protocols.FOLDS[protocol](recipe, rows.thinned(size.rows_per_segment), size.folds):
        for kind, outcome in _judge_all(recipe, fold, outcomes, size):
            outcomes[kind].append(outcome)
    return outcomes


def _judge_all(recipe: Recipe, fold: Fold, kinds: Iterable[str], size: Size) -> Iterator[tuple[str, Outcome]]:
    for kind in kinds:
        variant = protocols.with_classifier(recipe, kind, **({"early_stopping": True} if kind == "mlp" else {}))
        seen = _standardised(recipe, fold) if kind in _SCALED else fold
        yield kind, protocols.judge(protocols.with_fewer_trees(variant, size.trees), seen)


def _standardised(recipe: Recipe, fold: Fold) -> Fold:
    scaling = protocols.with_transforms(recipe, Step(kind="standardize")).model_copy(update={"balancing": None})
    transforms, features, _ = prepare(scaling, fold.features, fold.classes)
    return fold._replace(features=features, unseen=apply_transforms(transforms, fold.unseen))
