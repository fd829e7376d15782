"""Tripathi et al. 2019: Hilbert-Huang statistics, Relief and a linear SVM. Its data are private, so this is on Bonn."""

from typing import TYPE_CHECKING

import numpy as np
from sklearn.metrics import ConfusionMatrixDisplay, roc_curve

from ictus_training.progress import track
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import Bonn
from ictus_training.studies.report import CLEAN, Report, Request, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASES = ("AB-CDE", "AB-E", "CD-E", "ABCD-E")
_PUBLISHED = {"accuracy": 0.885, "sensitivity": 0.965, "specificity": 0.7916, "precision": 0.848}


def run(request: Request) -> Report:
    """Classify whole segments."""
    recipe = request.load_recipe("tripathi")
    bonn = Bonn(request.data)
    rows = bonn.rows(recipe, request.progress)
    n_splits = 3 if request.quick else 20
    outcomes, found = {}, []
    for case in track(_CASES, "Validating", request.progress):
        folds = protocols.clean_folds(recipe, rows.case(case), n_splits, held_out=0.3)
        outcomes[case] = [protocols.judge(recipe, fold) for fold in folds]
        found += protocols.metric_rows(case, _PUBLISHED, outcomes[case])
        found.append(protocols.share_kept(case, "features", None, outcomes[case], len(rows.names)))

    def pooled(case: str, field: str) -> np.ndarray:
        return np.concatenate([getattr(outcome, field) for outcome in outcomes[case]])

    def plot(figure: "Figure") -> None:
        matrix, curves = figure.subplots(1, 2)
        ConfusionMatrixDisplay.from_predictions(
            pooled(_CASES[0], "truth"),
            pooled(_CASES[0], "called"),
            display_labels=["healthy", "epileptic"],
            cmap="Blues",
            colorbar=False,
            ax=matrix,
        )
        matrix.set_title(f"{_CASES[0]}, all splits together")
        for case in _CASES:
            curves.plot(*roc_curve(pooled(case, "truth"), pooled(case, "p_positive"))[:2], label=case)
        curves.set(xlabel="false positive rate", ylabel="sensitivity")
        curves.legend()

    return Report(
        "Tripathi et al. 2019: Hilbert-Huang transform, Relief and a linear SVM",
        [Table("On Bonn", found)],
        {CLEAN: f"{n_splits} random 70/30 splits of whole segments, with selection and scaling inside each."},
        [
            *bonn.notes,
            "The data differ: the published figures are on private scalp EEG of 29 healthy and 23 epileptic people.",
            "AB-CDE, healthy people against patients, is nearest to the paper's question.",
        ],
        plot,
    )
