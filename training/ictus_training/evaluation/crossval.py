"""Fitting inside each fold, and running the real detector on what was held out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ictus_models.adaptive import AdaptiveModel
from ictus_models.manifest import Wiring
from ictus_models.model import Model
from ictus_models.recipe import Recipe
from ictus_models.results import Reason
from ictus_training.channel_selection import best, search_recipe
from ictus_training.errors import TrainingError
from ictus_training.estimators import class_probabilities, fit_estimator
from ictus_training.evaluation.splits import Scheme, Split, make_splits
from ictus_training.examples import Classes, Mask, classify, make_examples, require_both_classes
from ictus_training.fitting import fit_spans
from ictus_training.folds import Floats, mean_auc
from ictus_training.offline import detect_in
from ictus_training.patient import LabelledRecording, Patient
from ictus_training.progress import Progress, silent, track
from ictus_training.spans import Span, excerpts, split_by_seizure

_CHANNEL_COUNTS = (1, 2, 3, 5, 8, 12, 16, 24, 32)


@dataclass(frozen=True)
class Trace:
    """A detector's output over one held-out span. The probabilities and score are NaN where it gave none."""

    span: Span
    end_s: Floats
    p_ictal: Floats
    p_early: Floats
    score: Floats
    alarm: Mask
    classes: Classes
    reasons: list[Reason | None]
    changed: dict[float, tuple[str, ...]]
    """For the time at which each alarm rose, the channels that had changed most."""


@dataclass(frozen=True)
class Fold:
    """A model, and its output on signal that it never saw."""

    model: Model
    traces: list[Trace]
    auc_by_count: dict[int, float] = field(default_factory=dict)
    """The held-out AUC of a small forest on the best few channels."""


def cross_validate(
    recordings: Sequence[LabelledRecording],
    recipe: Recipe,
    *,
    scheme: Scheme = "seizure",
    most_folds: int | None = None,
    channel_curve: bool = False,
    progress: Progress = silent,
) -> list[Fold]:
    """Channel selection, amplitude limits, classifier and threshold all come from each fold's training side."""
    patient = Patient(recordings, recipe)
    folds = []
    splits = make_splits(split_by_seizure(recordings), scheme, most_folds=most_folds)
    for number, split in enumerate(track(splits, f"Folds of {recipe.name}", progress), 1):
        try:
            model, ranked = fit_spans(patient, split.train, recipe, name=recipe.name)
        except TrainingError as error:
            raise TrainingError(f"with fold {number} of {len(splits)} held out, {error}") from None
        counts = {*_CHANNEL_COUNTS, len(ranked.channels)} if channel_curve and model.manifest.ranking else set()
        quick = search_recipe(recipe)
        curve = {
            count: mean_auc(*held_out_epochs(patient, split, best(ranked, count), quick))
            for count in sorted(counts)
            if count <= len(ranked.channels)
        }
        folds.append(Fold(model, [_trace(model, recordings, span) for span in split.test], curve))
    return folds


def run_adaptive(recordings: Sequence[LabelledRecording], *, progress: Progress = silent) -> list[Fold]:
    """`adaptive` learns nothing from these labels, so all the signal is held out. It starts afresh in every span."""
    model = AdaptiveModel()
    groups: dict[int, list[Trace]] = {}
    for span in track(split_by_seizure(recordings), "Running adaptive", progress):
        groups.setdefault(span.group, []).append(_trace(model, recordings, span))
    return [Fold(model, groups[group]) for group in sorted(groups)]


def held_out_epochs(patient: Patient, split: Split, wiring: Wiring, recipe: Recipe) -> tuple[Classes, Floats]:
    """Return the classes of a split's test epochs, and the bare votes of a classifier fitted on its other side."""
    train, test = (make_examples(patient, excerpts(spans, recipe), wiring, recipe) for spans in split)
    require_both_classes(train.classes, recipe.epoch.length_s)
    if not len(test.classes):
        return test.classes, np.empty((0, 3))
    estimator = fit_estimator(recipe, train.features[train.clear], train.classes[train.clear])
    return test.classes, class_probabilities(estimator, test.features)


def _trace(model: Model, recordings: Sequence[LabelledRecording], span: Span) -> Trace:
    results = detect_in(model, recordings[span.recording].recording, start_s=span.start_s, stop_s=span.stop_s)
    rows, reasons, changed, on = [], [], {}, False
    for each in (each for each in results if each.reason != "gap"):
        rows.append((each.end_s, each.p_ictal, each.p_early, each.score, each.alarm))
        reasons.append(each.reason)
        if each.alarm and not on:
            changed[each.end_s] = each.changed
        on = each.alarm
    table = np.array([[math.nan if cell is None else cell for cell in row] for row in rows], float).reshape(-1, 5)
    end_s, p_ictal, p_early, score, alarm = table.T
    length_s = model.card().epoch_s
    classes = np.array([classify(time_s, length_s, span.seizure) for time_s in end_s.tolist()], np.int64)
    return Trace(span, end_s, p_ictal, p_early, score, alarm > 0, classes, reasons, changed)
