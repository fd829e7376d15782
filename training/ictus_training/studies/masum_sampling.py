"""Masum 2021, chapter 3: eight samplers at three ratios, with five classifiers, on the UCI table."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from ictus_models.recipe import Recipe, Step
from ictus_training.progress import Progress, track
from ictus_training.steps.kinds import BALANCERS
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import UCI_ROW, Bonn, Rows
from ictus_training.studies.plots import compare_rows
from ictus_training.studies.report import CLEAN, LEAKY, Report, Request, Row, Table
from ictus_training.studies.uci_table import PAPER_SIZE, Size, published_table, run_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("forest", "tree", "rbf_svm", "logistic", "mlp")
_RATIOS = (0.5, 0.75, 1.0)
_METRICS = ("recall", "precision", "F-beta")
_SHOWN = _METRICS[:2]


class _Sampling(NamedTuple):
    kind: str = ""
    ratio: float = 0.0

    def __str__(self) -> str:
        return f"{self.kind} {self.ratio:g}" if self.kind else "as is"


def run(request: Request) -> Report:
    """Run the headline on much of the table, and the grid on a little of it; or, if asked, all at the paper's size."""
    recipe = request.load_recipe("masum-sampling")
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress, n_samples=UCI_ROW)
    samplings = [_Sampling(), *map(_Sampling._make, product(BALANCERS, _RATIOS[-1:] if request.quick else _RATIOS))]
    if request.exhaustive:
        grid = _measure(recipe, rows, samplings, _KINDS, PAPER_SIZE, request.progress)
        tables = [Table(f"Every sampler: {PAPER_SIZE}", grid, _SHOWN)]
    else:
        large, small = (Size(8, 3, 15), Size(2, 3, 9)) if request.quick else (Size(23, 5, 25), Size(4, 3, 15))
        pair = [_Sampling(), _Sampling("random_over", 1.0)]
        headline = _measure(recipe, rows, pair, _KINDS[:1], large, request.progress)
        kinds = _KINDS[:1] if request.quick else _KINDS
        grid = _measure(recipe, rows, samplings, kinds, small, request.progress, suffix=", thinned")
        tables = [Table(f"Random oversampling: {large}", headline), Table(f"Every sampler: {small}", grid, _SHOWN)]

    def plot(figure: "Figure") -> None:
        forest = [row for row in grid if row.metric == "recall" and row.case.startswith("forest")]
        series = {protocol: [row for row in forest if row.protocol == protocol] for protocol in protocols.FOLDS}
        axes = figure.subplots()
        compare_rows(axes, series, labels=list(map(str, samplings)))
        axes.set_xlabel(f"Forest. {tables[-1].title}")

    return Report(
        "Masum 2021, chapter 3: resampling",
        tables,
        {
            LEAKY: "all rows are resampled and then dealt into folds, so copies and mixtures of a scored row are in "
            "training, and an undersampler chooses what is scored.",
            CLEAN: "whole segments are held out, and only the training rows are resampled.",
        },
        [*bonn.notes, f"The paper has {PAPER_SIZE}. Its figures are as printed, misprints included."],
        plot,
    )


def _measure(
    recipe: Recipe,
    rows: Rows,
    samplings: Sequence[_Sampling],
    kinds: Sequence[str],
    size: Size,
    progress: Progress,
    suffix: str = "",
) -> list[Row]:
    published = {
        (_Sampling(line["sampler"], float(line["ratio"] or 0)), line["classifier"]): line
        for line in published_table("masum_sampling")
    }
    found = []
    for sampling in samplings:
        balancing = Step(kind=sampling.kind, ratio=sampling.ratio) if sampling.kind else None
        variant = recipe.model_copy(update={"balancing": balancing})
        for protocol in track(list(protocols.FOLDS), f"{sampling}{suffix}", progress):
            for kind, outcomes in run_cell(variant, rows, protocol, kinds, size).items():
                figures = {metric: float(published[sampling, kind][metric]) for metric in _METRICS}
                found += protocols.metric_rows(f"{kind}, {sampling}{suffix}", figures, outcomes, protocol)
    return found
