"""Truong et al. 2017, Table 3: three channels chosen by ACS, against the three of largest variance."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import wilcoxon

from ictus_models.manifest import EARLY, LATE
from ictus_models.recipe import Recipe
from ictus_signals.readers import ReadOptions
from ictus_training.channel_selection import best, select_channels
from ictus_training.evaluation.crossval import held_out_epochs
from ictus_training.evaluation.splits import make_splits
from ictus_training.folds import Floats, auc_pair
from ictus_training.patient import Patient, read_patient
from ictus_training.progress import silent, track
from ictus_training.spans import excerpts, split_by_seizure
from ictus_training.studies.report import CLEAN, Report, Request, Row, Table
from ictus_training.survey import survey_channels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_N_CHANNELS = 3
_METHODS = {"acs": "ACS", "variance": "Variance"}
_METRICS = ("AUC", "AUC seizure", "AUC early")
_PUBLISHED = {"acs": (0.9332, 0.9588, 0.9077), "variance": (0.8559, 0.9039, 0.8078)}
_LEAST_FOR_A_TEST = 5


def run(request: Request) -> Report:
    """Compare the two on every patient in the request's folders."""
    recipe = request.load_recipe("truong")
    trees = recipe.classifier.parameters.get("n_estimators")
    if trees and not request.exhaustive:
        trees = min(trees, 50 if request.quick else 300)
        recipe = recipe.changed(classifier={"n_estimators": trees})
    if request.quick:
        recipe = recipe.changed(channels={"ensembles": ["extra_trees"]})
    folders = [patient for path in request.data for patient in _patient_folders(path)]
    scores = [_score(folder, recipe, quick=request.quick) for folder in track(folders, "Patients", request.progress)]
    means = np.array([[[_mean(folds) for folds in method.T] for method in patient] for patient in scores])
    overall = [
        Row.over_folds(f"{title}, 3 channels", metric, _PUBLISHED[method][column], means[:, row, column])
        for row, (method, title) in enumerate(_METHODS.items())
        for column, metric in enumerate(_METRICS)
    ]
    gains = [gain for gain in means[:, 0, 0] - means[:, 1, 0] if gain and not math.isnan(gain)]
    if len(gains) >= _LEAST_FOR_A_TEST:
        overall.append(Row("ACS against variance", "Signed-rank p", None, float(wilcoxon(gains).pvalue), unit="p"))
    each = [
        Row.over_folds(f"{folder.name}, {title}", "AUC", None, patient[row, :, 0])
        for folder, patient in zip(folders, scores, strict=True)
        for row, title in enumerate(_METHODS.values())
    ]
    return Report(
        "Truong et al. 2017: channel selection",
        [Table("Mean over patients (± over patients)", overall), Table("Each patient", each)],
        protocols={CLEAN: "whole seizures held out, and the channels chosen inside each fold"},
        notes=[
            "The published figures are from the UPenn and Mayo Clinic intracranial set. On other data, compare the "
            "difference between the methods, not the levels.",
            "The paper's third method needs a neurophysiologist's choice of channels: try one with "
            "ictus evaluate --recipe truong --channels A,B,C.",
            *([f"The forest had {trees} trees; --exhaustive gives the recipe's own number."] if trees else []),
        ],
        plot=partial(_plot, means[:, :, 0]),
    )


def _patient_folders(path: Path) -> Sequence[Path]:
    folders = [each for pattern in ("sub-*", "Dog_*", "Patient_*") for each in path.glob(pattern) if each.is_dir()]
    return sorted(folders) or [path]


def _score(folder: Path, recipe: Recipe, *, quick: bool) -> Floats:
    """Return methods × folds × metrics."""
    recordings = read_patient([folder], ReadOptions())
    patient = Patient(recordings, recipe)
    splits = make_splits(split_by_seizure(recordings), "seizure", most_folds=2 if quick else None)
    scores = np.full((len(_METHODS), len(splits), len(_METRICS)), np.nan)
    for fold, split in enumerate(splits):
        spans = excerpts(split.train, recipe)
        survey = survey_channels(patient, spans, recipe)
        for row, method in enumerate(_METHODS):
            choosing = recipe.changed(
                channels={"method": method, "names": [], "most": _N_CHANNELS, "least": _N_CHANNELS}
            )
            wiring = best(select_channels(patient, spans, survey, choosing, silent).ranked, _N_CHANNELS)
            classes, votes = held_out_epochs(patient, split, wiring, recipe)
            seizure, early = auc_pair(classes, votes[:, EARLY] + votes[:, LATE], votes[:, EARLY])
            if seizure is not None and early is not None:
                scores[row, fold] = (seizure + early) / 2, seizure, early
    return scores


def _mean(values: Floats) -> float:
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


def _plot(auc: Floats, figure: "Figure") -> None:
    axes = figure.add_subplot()
    known = 100 * auc[~np.isnan(auc).any(axis=1)]
    axes.boxplot(known, tick_labels=list(_METHODS.values()), showfliers=False, widths=0.3)
    axes.plot((1, 2), known.T, "o-", color="grey", alpha=0.5, linewidth=0.8, markersize=4)
    axes.plot((1, 2), [100 * each[0] for each in _PUBLISHED.values()], "*", markersize=14, label="published mean")
    axes.set(ylabel="AUC on 3 channels (%)", title="A line for each patient")
    axes.legend(frameon=False)
