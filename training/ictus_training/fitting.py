"""Training: from labelled recordings to a model."""

from collections.abc import Sequence
from dataclasses import replace

from ictus_models.manifest import Manifest, Wiring
from ictus_models.recipe import Recipe
from ictus_models.trained import TrainedModel
from ictus_training.channel_selection import best, select_channels, without_overlap
from ictus_training.disturbing import disturbed_copies
from ictus_training.estimators import check_steps, fit_examples
from ictus_training.examples import Examples, make_examples, require_both_classes
from ictus_training.export import export_graph
from ictus_training.folds import held_out_votes, inner_folds
from ictus_training.lookalikes import without_lookalikes
from ictus_training.mining import Confusion, confusing
from ictus_training.patient import LabelledRecording, Patient
from ictus_training.progress import Progress, silent
from ictus_training.spans import Span, excerpts, joined, left_out, split_by_seizure
from ictus_training.survey import survey_channels, with_spectrum
from ictus_training.threshold import tune_threshold


def train_model(
    recordings: Sequence[LabelledRecording], recipe: Recipe, *, name: str, progress: Progress = silent
) -> TrainedModel:
    """Train on all of one patient's recordings. The same input gives the same model."""
    return fit_spans(Patient(recordings, recipe), split_by_seizure(recordings), recipe, name=name, progress=progress)[0]


def fit_spans(
    patient: Patient,
    spans: Sequence[Span],
    recipe: Recipe,
    *,
    name: str,
    progress: Progress = silent,
    hard: Sequence[Span] | None = None,
    rough: bool = False,
) -> tuple[TrainedModel, Wiring]:
    """Fit channels, threshold and classifier on these spans alone. Also returns all sound channels, best first.

    `hard` is background to be learnt for certain, in place of what a scan of the rest would find. A `rough` model is
    for screening unread signal: it learns no other background that looks ictal, has fewer trees, and has a threshold
    that nothing has tested.
    """
    check_steps(recipe)
    kept = excerpts(spans, recipe)
    progress("Checking channels", 0, 1)
    survey = survey_channels(patient, kept, without_overlap(recipe))
    progress("Checking channels", 1, 1)
    selection = select_channels(patient, kept, survey, recipe, progress)
    wiring = with_spectrum(patient, kept, best(selection.ranked, selection.n_kept), without_overlap(recipe))

    kept = joined([*kept, *left_out(hard, kept)]) if hard else kept
    examples = _examples(patient, kept, wiring, recipe, certain=(hard or ()) if rough else None)
    confusions = []
    if hard is None and recipe.training.most_confusing_s and kept != list(spans):
        first = fit_examples(recipe, examples, examples.clear, quick=True)
        if confusions := confusing(patient, left_out(spans, kept), wiring, recipe, first, progress):
            kept = joined([*kept, *(each.span for each in confusions)])
            examples = _examples(patient, kept, wiring, recipe)
    folds = [] if rough else inner_folds(examples, recipe.training.folds)
    votes = held_out_votes(examples, recipe, folds, progress)
    tuning = tune_threshold(examples, votes, recipe, n_folds=len(folds), n_channels=len(wiring.channels))

    progress("Fitting and exporting", 0, 2)
    estimator = fit_examples(recipe, examples, examples.clear, quick=rough)
    progress("Fitting and exporting", 1, 2)
    graph = export_graph(estimator, examples.features[examples.clear])
    progress("Fitting and exporting", 2, 2)

    notes = [*patient.notes, *survey.notes, *tuning.notes]
    if kept != list(spans):
        kept_h, all_h = (sum(span.duration_s for span in each) / 3600 for each in (kept, spans))
        notes.append(f"Trained on {kept_h:.1f} of {all_h:.1f} h; the recipe's [training] limits set how much.")
    if confusions:
        notes.append(_mining_note(patient, confusions))
    manifest = Manifest(
        recipe=recipe,
        wiring=wiring,
        ranking=selection.ranking,
        search=selection.search,
        classes=tuple(estimator.classes_.tolist()),
        threshold=tuning.threshold,
        hold_s=tuning.hold_s,
        validation=tuning.validation,
        notes=tuple(notes),
    )
    return TrainedModel(name, manifest, graph), selection.ranked


def _examples(
    patient: Patient, spans: Sequence[Span], wiring: Wiring, recipe: Recipe, *, certain: Sequence[Span] | None = None
) -> Examples:
    examples = make_examples(patient, spans, wiring, recipe)
    require_both_classes(examples.classes, recipe.epoch.length_s)
    if certain is not None:
        examples = without_lookalikes(examples, recipe, certain=certain)
    if not recipe.training.disturb:
        return examples
    return replace(examples, copies=disturbed_copies(patient, examples, wiring, recipe))


def _mining_note(patient: Patient, confusions: Sequence[Confusion]) -> str:
    """It gives the recording's number, since a file's name may hold the patient's."""
    worst, total_s = confusions[0].span, sum(each.span.duration_s for each in confusions)
    return (
        f"A first model took {total_s:.0f} s of the other background for seizure, and that was learnt as background. "
        f"Check that it hides no unlabelled seizure: the worst is at {worst.start_s:.0f} s of recording "
        f"{worst.recording + 1} of {len(patient.recordings)}."
    )
