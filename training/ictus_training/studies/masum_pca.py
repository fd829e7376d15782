"""Masum 2021, chapter 4: high- and low-variance principal components of the UCI table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import ranksums

from ictus_models.recipe import Recipe, Step
from ictus_training.progress import Progress, track
from ictus_training.steps.projections import HighLowPCA
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import UCI_ROW, Bonn, Rows
from ictus_training.studies.plots import compare_rows
from ictus_training.studies.report import CLEAN, LEAKY, Report, Request, Row, Table
from ictus_training.studies.uci_table import PAPER_SIZE, Size, published_table, run_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGH = 60
_CHUNKS = {  # Table 6, as the number of low components and of those passed over; "high only" is not in the paper
    "high only": (0, 0),
    "HLC1": (9, 0),
    "HLC2": (9, 9),
    "HLC3": (9, 18),
    "HLC4": (9, 27),
    "HLC5": (9, 36),
    "HLC6": (18, 0),
    "HLC7": (18, 18),
}
_KINDS = ("forest", "rbf_svm", "tree", "mlp")
_METRICS = ("F-beta", "recall", "false positive rate")
_SIGNIFICANCE = "p against raw"


def run(request: Request) -> Report:
    """Run the headline on much of the table, and the grid on a little of it; or, if asked, all at the paper's size."""
    recipe = request.load_recipe("masum-pca")
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress, n_samples=UCI_ROW)
    cells = dict.fromkeys(["raw", *_CHUNKS], _KINDS[:2] if request.quick else _KINDS)
    if request.exhaustive:
        grid = _measure(recipe, rows, cells, PAPER_SIZE, request.progress)
        tables = [Table(f"Every chunk: {PAPER_SIZE}", grid, ("F-beta", _SIGNIFICANCE))]
    else:
        large, small = (Size(6, 3, 15), Size(2, 3, 9)) if request.quick else (Size(23, 5, 25), Size(4, 10, 15))
        best = dict.fromkeys(["raw", "high only"], _KINDS[:2]) | {"HLC4": ("forest",), "HLC3": ("rbf_svm",)}
        headline = _measure(recipe, rows, best, large, request.progress)
        grid = _measure(recipe, rows, cells, small, request.progress, suffix=", thinned")
        tables = [
            Table(f"The paper's best chunks: {large}", headline, ("F-beta", "recall", _SIGNIFICANCE)),
            Table(f"Every chunk: {small}", grid, ("F-beta", _SIGNIFICANCE)),
        ]

    def plot(figure: "Figure") -> None:
        explained, scores = figure.subplots(1, 2)
        variances = HighLowPCA().fit(rows.features).variances_
        explained.plot(1 + np.arange(len(variances)), 100 * variances.cumsum() / variances.sum())
        explained.axvline(_HIGH, color="grey", linestyle=":")
        explained.set(xlabel="principal components", ylabel="variance explained (%)")
        forest = [row for row in grid if row.metric == "F-beta" and row.case.startswith("forest")]
        series = {protocol: [row for row in forest if row.protocol == protocol] for protocol in protocols.FOLDS}
        compare_rows(scores, series, labels=list(cells))
        scores.set_xlabel(f"Forest. {tables[-1].title}")

    return Report(
        "Masum 2021, chapter 4: high- and low-variance components",
        tables,
        {
            LEAKY: "the components come from all rows, and rows of one segment are dealt into different folds.",
            CLEAN: "whole segments are held out, and the components come from the training rows.",
        },
        [
            *bonn.notes,
            f"The paper has {PAPER_SIZE}.",
            f"'high only' is the first {_HIGH} components alone: the control that the paper lacks.",
            "p is that of Wilcoxon's rank-sum test on the folds' F-beta.",
        ],
        plot,
    )


def _measure(
    recipe: Recipe, rows: Rows, cells: Mapping[str, Sequence[str]], size: Size, progress: Progress, suffix: str = ""
) -> list[Row]:
    """`cells` names the classifiers for each kind of data, raw first."""
    published = {(line["data"], line["classifier"]): line for line in published_table("masum_pca")}
    raw: dict[tuple[str, str], list[float]] = {}
    found = []
    for data, kinds in cells.items():
        steps = [Step(kind="pca", high=_HIGH, low=_CHUNKS[data][0], skip=_CHUNKS[data][1])] if data != "raw" else []
        variant = protocols.with_transforms(recipe, *steps)
        for protocol in track(list(protocols.FOLDS), f"{data}{suffix}", progress):
            for kind, outcomes in run_cell(variant, rows, protocol, kinds, size).items():
                case, line = f"{kind}, {data}{suffix}", published.get((data, kind), {})
                figures = {metric: float(line[metric]) if line.get(metric) else None for metric in (*_METRICS, "p")}
                published_p = figures.pop("p")
                found += protocols.metric_rows(case, figures, outcomes, protocol)
                scores = protocols.values_of("F-beta", outcomes)
                if raw.setdefault((kind, protocol), scores) is not scores:
                    p = float(ranksums(scores, raw[kind, protocol]).pvalue)
                    found.append(Row(case, _SIGNIFICANCE, published_p, p, protocol, unit="p"))
    return found
