"""Mursalin et al. 2017: ICFS against CFS, on eight cases of the Bonn sets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ictus_models.recipe import Recipe, Step
from ictus_training.progress import track
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import Bonn, Rows
from ictus_training.studies.plots import compare_rows
from ictus_training.studies.report import CLEAN, LEAKY, Report, Request, Row, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUBLISHED = {  # accuracy, sensitivity and specificity from Table V; features of ICFS and CFS from Figures 7 and 6
    "A-E": (1.0, 1.0, 1.0, 10, 11),
    "B-E": (0.98, 0.98, 0.98, 7, 8),
    "C-E": (0.99, 0.99, 0.99, 7, 12),
    "D-E": (0.985, 0.985, 0.985, 8, 11),
    "ACD-E": (0.985, 0.985, 0.985, 5, 9),
    "BCD-E": (0.975, 0.975, 0.975, 6, 9),
    "CD-E": (0.9867, 0.987, 0.987, 8, 11),
    "ABCD-E": (0.974, 0.974, 0.975, 5, 8),
}
_FOLDS = 10
_QUICK_TREES = 25
_RIVALS = {"CFS": Step(kind="cfs"), "thresholds 0.5, 100": Step(kind="icfs", thresholds=(0.5, 100))}


def run(request: Request) -> Report:
    """Run the recipe's own selection under both protocols, and its rivals under the clean one."""
    recipe = request.load_recipe("mursalin")
    if request.quick:
        recipe = protocols.with_fewer_trees(recipe, _QUICK_TREES)
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress)
    cases = [_case(name, rows.case(name), recipe, request) for name in PUBLISHED]
    means = [mean_over_cases(alike) for alike in zip(*cases, strict=True)]
    by_case = [row for case in cases for row in case]

    def series(metric: str) -> list[Row]:
        return [row for row in by_case + means if (row.metric, row.protocol) == (metric, CLEAN)]

    def plot(figure: "Figure") -> None:
        counts, accuracies = figure.subplots(1, 2)
        compare_rows(counts, {"ICFS": series("features"), "CFS": series("features, CFS")})
        compare_rows(accuracies, {"ICFS": series("accuracy"), "CFS": series("accuracy, CFS")})

    notes = [*bonn.notes, "Metrics that name no other selection are those of ICFS. For means, ± is over the cases."]
    if request.quick:
        notes.append(f"Quick: {_QUICK_TREES} trees, the clean protocol only, and no fixed thresholds.")
    return Report(
        "Mursalin et al. 2017: improved correlation-based feature selection",
        [
            Table("Each case", by_case, shown=("accuracy", "features", "accuracy, CFS", "features, CFS")),
            Table("Mean of the eight cases", means),
        ],
        {CLEAN: "10 folds, with selection inside each."}
        | ({} if request.quick else {LEAKY: "the same folds, after one selection on all segments."}),
        notes,
        plot,
    )


def mean_over_cases(rows: Sequence[Row]) -> Row:
    """Average rows of one metric and protocol."""
    first = rows[0]
    published = [row.published for row in rows if row.published is not None]
    values = [row.measured for row in rows if row.measured is not None]
    mean = round(float(np.mean(published)), 4) if published else None
    return Row.over_folds("mean", first.metric, mean, values, first.protocol, out_of=first.out_of)


def _case(name: str, rows: Rows, recipe: Recipe, request: Request) -> list[Row]:
    *rates, n_icfs, n_cfs = PUBLISHED[name]
    published = dict(zip(("accuracy", "sensitivity", "specificity"), rates, strict=True))
    runs = [("", CLEAN), ("CFS", CLEAN), ("thresholds 0.5, 100", CLEAN), ("", LEAKY)]
    found = []
    for rival, protocol in track(runs[: 2 if request.quick else None], f"Case {name}", request.progress):
        variant = protocols.with_transforms(recipe, _RIVALS[rival]) if rival else recipe
        outcomes = [protocols.judge(variant, fold) for fold in protocols.FOLDS[protocol](variant, rows, _FOLDS)]
        suffix = f", {rival}" if rival else ""
        found += protocols.metric_rows(name, {f"accuracy{suffix}": None} if rival else published, outcomes, protocol)
        count = {"": n_icfs, "CFS": n_cfs}.get(rival)
        found.append(protocols.share_kept(name, f"features{suffix}", count, outcomes, len(rows.names), protocol))
    return found
