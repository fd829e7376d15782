"""Masum 2021, chapter 5: summaries of window features, on three cases of the Bonn sets."""

from typing import TYPE_CHECKING

from ictus_models.recipe import Recipe, Step
from ictus_training.progress import track
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import Bonn
from ictus_training.studies.plots import compare_rows
from ictus_training.studies.report import CLEAN, Report, Request, Row, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASES = ("AB-E", "CD-E", "ABCD-E")
_METRICS = ("accuracy", "recall", "precision")
_PUBLISHED = {  # Table 13
    "forest": ((0.997, 0.99, 1.0), (0.984, 0.98, 0.974), (0.988, 0.97, 0.9699)),
    "tree": ((0.99, 0.98, 0.9905), (0.973, 0.96, 0.962), (0.982, 0.95, 0.9605)),
    "rbf_svm": ((0.997, 0.99, 1.0), (0.98, 0.97, 0.9704), (0.982, 0.934, 0.9704)),
    "knn": ((0.997, 0.99, 1.0), (0.976, 0.95, 0.981), (0.984, 0.96, 0.9604)),
}
_PUBLISHED_FEATURES = 151


def run(request: Request) -> Report:
    """Run the recipe, the paper's other classifiers, and the recipe on signal that keeps its amplitude."""
    recipe = request.load_recipe("masum-windows")
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress)
    repeats = 1 if request.quick else 5
    scaled = protocols.with_transforms(recipe, *recipe.transforms, Step(kind="standardize"))
    classifiers = {kind: protocols.with_classifier(recipe, kind) for kind in _PUBLISHED} | {"forest": recipe}
    own: list[Row] = []
    others: list[Row] = []
    for number, case in enumerate(track(_CASES, "Cross-validating", request.progress)):
        folds = protocols.clean_folds(scaled, rows.case(case), 10, repeats=repeats)
        for kind, outcomes in protocols.compare(classifiers, folds).items():
            published = dict(zip(_METRICS, _PUBLISHED[kind][number], strict=True))
            if kind == "forest":
                own += protocols.metric_rows(case, published, outcomes)
                own.append(protocols.share_kept(case, "features", _PUBLISHED_FEATURES, outcomes, len(rows.names)))
            else:
                others += protocols.metric_rows(f"{case}, {kind}", published, outcomes)
    tables = [Table(f"The recipe's {recipe.classifier.kind}", own), Table("Other classifiers", others, ("accuracy",))]
    if not request.quick and recipe.features.get("windows", {}).get("standardize"):
        tables.append(Table("With the amplitude kept", _with_amplitude(recipe, bonn, repeats, request)))

    def plot(figure: "Figure") -> None:
        for axes, metric in zip(figure.subplots(1, 2), _METRICS, strict=False):
            alike = [row for row in others if row.metric == metric]
            series = {kind: [row for row in alike if row.case.endswith(kind)] for kind in list(_PUBLISHED)[1:]}
            compare_rows(axes, {recipe.classifier.kind: [row for row in own if row.metric == metric], **series})

    return Report(
        "Masum 2021, chapter 5: summaries of window features",
        tables,
        {CLEAN: f"{repeats} × 10 folds of whole segments, with filters and scaling fitted inside each."},
        bonn.notes,
        plot,
    )


def _with_amplitude(recipe: Recipe, bonn: Bonn, repeats: int, request: Request) -> list[Row]:
    recipe = recipe.changed(features={"windows": recipe.features["windows"] | {"standardize": False}})
    rows = bonn.rows(recipe, request.progress)
    found = []
    for case in track(_CASES, "Cross-validating with the amplitude kept", request.progress):
        folds = protocols.clean_folds(recipe, rows.case(case), 10, repeats=repeats)
        outcomes = [protocols.judge(recipe, fold) for fold in folds]
        found += protocols.metric_rows(f"{case}, not standardised", {"accuracy": None}, outcomes)
    return found
