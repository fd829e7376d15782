"""Mechmeche et al.: two-stage selection and the Mahalanobis distance. Its data are private, so this is on Bonn."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from ictus_training.progress import track
from ictus_training.steps.base import Selector
from ictus_training.steps.ranking import RankAndEliminate
from ictus_training.studies import protocols
from ictus_training.studies.bonn_data import RATE_HZ, Bonn, Rows
from ictus_training.studies.protocols import Fold
from ictus_training.studies.report import CLEAN, Report, Request, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CASES = ("AB-CD", "A-E", "CD-E", "ABCD-E")
_PUBLISHED = {"accuracy": 1.0, "sensitivity": 1.0, "specificity": 1.0}
_WINNER = "envelope maximum"
_FOLDS = 5
_QUICK_EPOCHS = 4


def run(request: Request) -> Report:
    """Classify epochs of the recipe's length."""
    recipe = request.load_recipe("mechmeche")
    bonn = Bonn(request.data)
    n_samples = min(round(recipe.epoch.length_s * RATE_HZ), bonn.samples.shape[1])
    rows = bonn.rows(recipe, request.progress, n_samples=n_samples)
    notes = [*bonn.notes]
    if request.quick:
        rows = rows.thinned(_QUICK_EPOCHS)
        notes.append(f"Quick: {_QUICK_EPOCHS} epochs of each segment.")
    notes.append("The data differ: the published figures are on 20 private epochs, half with interictal discharges.")
    notes.append("AB-CD, healthy against interictal signal, is nearest to the paper's question.")
    found = []
    for case in track(_CASES, "Cross-validating", request.progress):
        folds = list(protocols.clean_folds(recipe, rows.case(case), _FOLDS))
        outcomes = [protocols.judge(recipe, fold) for fold in folds]
        found += protocols.metric_rows(case, _PUBLISHED, outcomes)
        for kind in ("lda", "qda"):
            rival = protocols.with_classifier(recipe, kind)
            found += protocols.metric_rows(case, {f"accuracy, {kind}": 1.0}, [protocols.judge(rival, f) for f in folds])
        found.append(protocols.share_kept(case, "features", 1, outcomes, len(rows.names)))
        if _WINNER in rows.names:
            alone = protocols.with_transforms(recipe)
            single = protocols.clean_folds(alone, rows.case(case).only(_WINNER), _FOLDS)
            found += protocols.metric_rows(
                case, {f"accuracy, {_WINNER} alone": None}, [protocols.judge(alone, fold) for fold in single]
            )
        if favourites := _favourites(folds, rows.names):
            notes.append(f"Chosen in most folds of {case}: {favourites}.")

    def plot(figure: "Figure") -> None:
        ranking, projection = figure.subplots(1, 2)
        _draw_ranking(ranking, rows.case(_CASES[-1]))
        _draw_projection(projection, folds[0])

    return Report(
        "Mechmeche et al.: two-stage feature selection",
        [Table("On Bonn", found)],
        {CLEAN: f"{_FOLDS} folds of epochs, whole segments held out, with both stages inside each."},
        notes,
        plot,
    )


def _favourites(folds: Sequence[Fold], names: Sequence[str]) -> str:
    selectors = [fold.transforms[0] for fold in folds if fold.transforms and isinstance(fold.transforms[0], Selector)]
    votes = Counter(column for selector in selectors for column in selector.kept_)
    return ", ".join(names[column] for column, count in votes.most_common() if 2 * count > len(folds))


def _draw_ranking(axes: "Axes", rows: Rows) -> None:
    scores = RankAndEliminate(shortlist=1).fit(rows.features, rows.positive).scores_
    for judge, values, marker in zip(("LDA", "QDA"), scores, "o+", strict=True):
        axes.plot(100 * values, marker, label=judge)
    if _WINNER in rows.names:
        axes.axvline(rows.names.index(_WINNER), color="grey", linestyle=":", label=_WINNER)
    axes.set(title=f"{_CASES[-1]}: each feature alone", xlabel="feature", ylabel="balanced accuracy (%)")
    axes.legend()


def _draw_projection(axes: "Axes", fold: Fold) -> None:
    fisher = LinearDiscriminantAnalysis().fit(fold.features, fold.classes).transform(fold.unseen)[:, 0]
    edges = np.histogram_bin_edges(fisher, 60).tolist()
    for label, side in (("no seizure", ~fold.truth), ("seizure", fold.truth)):
        axes.hist(fisher[side], edges, alpha=0.6, label=label, log=True)
    axes.set(
        title=f"{_CASES[-1]}: one held-out fold", xlabel="Fisher projection of the chosen features", ylabel="epochs"
    )
    axes.legend()
