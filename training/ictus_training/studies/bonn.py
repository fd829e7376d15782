"""Any one recipe on all eight cases of the Bonn sets, over five repeats of 10 folds."""

from typing import TYPE_CHECKING

from ictus_training.progress import track
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import Bonn
from ictus_training.studies.mursalin import PUBLISHED, mean_over_cases
from ictus_training.studies.plots import compare_rows
from ictus_training.studies.report import CLEAN, Report, Request, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(request: Request) -> Report:
    """Classify whole segments."""
    recipe = request.load_recipe("complexity")
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress)
    repeats = 1 if request.quick else 5
    cases = []
    for name in track(list(PUBLISHED), "Cross-validating", request.progress):
        folds = protocols.clean_folds(recipe, rows.case(name), 10, repeats=repeats)
        published = {"accuracy": PUBLISHED[name][0], "sensitivity": None, "specificity": None}
        cases.append(protocols.metric_rows(name, published, [protocols.judge(recipe, fold) for fold in folds]))
    means = [mean_over_cases(alike) for alike in zip(*cases, strict=True)]

    def plot(figure: "Figure") -> None:
        compare_rows(figure.subplots(), {"measured": [case[0] for case in (*cases, means)]})

    return Report(
        f"The recipe {recipe.name} on Bonn",
        [
            Table("Each case", [row for case in cases for row in case], shown=("accuracy",)),
            Table("Mean of the eight cases", means),
        ],
        {CLEAN: f"{repeats} × 10 folds of whole segments, with every step fitted inside each."},
        [*bonn.notes, "Published figures are those of Mursalin et al. 2017. For means, ± is over the cases."],
        plot,
    )
