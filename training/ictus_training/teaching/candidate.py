"""From a record to a candidate, with figures from models that never saw the signal that they are scored on."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ictus_models.model import Model
from ictus_models.recipe import Recipe
from ictus_models.trained import TrainedModel
from ictus_signals.intervals import Interval, common, total_s, united
from ictus_signals.recording import Recording
from ictus_training.errors import TrainingError
from ictus_training.fitting import fit_spans
from ictus_training.patient import LabelledRecording, Patient
from ictus_training.progress import Progress, silent
from ictus_training.spans import Span, split_by_seizure
from ictus_training.teaching.findings import Finding, screen
from ictus_training.teaching.lessons import Excerpted, Lesson, deal
from ictus_training.teaching.traces import Trace, inside, stitched, trace_of

_MOST_FOLDS = 3
_LEAST_BACKGROUND_S = 10.0
_LEAD_IN_S = 10.0
"""A detector is started this long before a block, so that its smoothing has settled."""
_REJECTED_S = 1800.0
"""Of rejected alarms, training takes this much in all."""


class Candidate(NamedTuple):
    """A model trained on the whole record, and the traces of those that were trained without one fold each."""

    model: TrainedModel
    traces: list[Trace]
    findings: list[Finding]
    n_crowded: int
    """The findings that could not be kept from training, since next to no background would have been left."""
    seizures_held_out: bool
    background_held_out: bool


def train_candidate(
    lessons: Sequence[Lesson],
    earlier: Sequence[LabelledRecording],
    recipe: Recipe,
    *,
    name: str,
    progress: Progress = silent,
) -> Candidate:
    """`earlier` recordings are learnt by every model, and never scored."""
    patient = Patient([*(LabelledRecording(each.recording, each.seizures) for each in lessons), *earlier], recipe)
    if not earlier and (calm_s := sum(total_s(each.background) for each in lessons)) < _LEAST_BACKGROUND_S:
        raise TrainingError(
            f"only {calm_s:.0f} s of signal are clear of seizures, unreviewed alerts and pauses, and a model needs "
            f"{_LEAST_BACKGROUND_S:g} s at the very least; review the alerts, or train again later"
        )
    n_seizures = sum(len(each.clusters) for each in lessons) + sum(len(each.seizures) for each in earlier)
    folds = deal(lessons, min(max(n_seizures, 2), _MOST_FOLDS), with_seizures=n_seizures > 1)
    parts: list[list[Trace]] = [[] for _ in lessons]
    complete = True
    for number, held_out in enumerate(folds):
        stage = f"Comparing, fold {number + 1} of {len(folds)}"
        progress(stage, 0, 1)
        rest = [lesson.less(intervals) for lesson, intervals in zip(lessons, held_out, strict=True)]
        try:
            model = _fit(patient, rest, [[] for _ in rest], recipe, name=name, rough=True)
        except TrainingError:
            complete = False
            continue
        leads = [[each.widened(_LEAD_IN_S, 0) for each in intervals] for intervals in held_out]
        recordings = [Excerpted(lesson.recording, lead) for lesson, lead in zip(lessons, leads, strict=True)]
        for part, trace, intervals in zip(parts, _scan(model, recordings, stage, progress), held_out, strict=True):
            part.append(trace[inside(trace[:, 0], intervals)])
    traces = [stitched(part) for part in parts]
    findings, withheld, hard, n_crowded = screen(traces, lessons, recipe)
    progress("Training the candidate", 0, 1)
    rest = [replace(each, doubted=[*each.doubted, *w]) for each, w in zip(lessons, withheld, strict=True)]
    model = _fit(patient, rest, hard, recipe, name=name, rough=False)
    return Candidate(model, traces, findings, n_crowded, complete and n_seizures > 1, complete)


def trace_rival(model: Model, lessons: Sequence[Lesson], *, progress: Progress = silent) -> list[Trace]:
    """Run another model through the whole record, as it would run live, and keep what a candidate is scored on."""
    traces = _scan(model, [each.recording for each in lessons], "Running the present model", progress)
    scored = (united([*each.background, *each.windows]) for each in lessons)
    return [trace[inside(trace[:, 0], intervals)] for trace, intervals in zip(traces, scored, strict=True)]


def _scan(model: Model, recordings: Sequence[Recording], stage: str, progress: Progress) -> list[Trace]:
    segments = [united(each.segments_s) for each in recordings]

    def at(index: int, stream_s: float) -> None:
        done_s = sum(map(total_s, segments[:index])) + total_s(common(segments[index], [(0, stream_s)]))
        progress(stage, round(done_s), round(sum(map(total_s, segments))))

    return [trace_of(model, each, at=functools.partial(at, i)) for i, each in enumerate(recordings)]


def _fit(
    patient: Patient,
    lessons: Sequence[Lesson],
    confusing: Sequence[Sequence[Interval]],
    recipe: Recipe,
    *,
    name: str,
    rough: bool,
) -> TrainedModel:
    spans = split_by_seizure([*(lesson.labelled() for lesson in lessons), *patient.recordings[len(lessons) :]])
    longest_s = _REJECTED_S / max(sum(len(lesson.rejected) for lesson in lessons), 1)
    hard = [
        united([*(Interval(a, min(b, a + max(longest_s, 2 * _LEAD_IN_S))) for a, b in lesson.rejected), *more])
        for lesson, more in zip(lessons, confusing, strict=True)
    ]
    chosen = [
        Span(span.recording, start_s, stop_s, span.group)
        for span in spans
        if span.recording < len(lessons) and span.seizure is None
        for start_s, stop_s in common([(span.start_s, span.stop_s)], hard[span.recording])
    ]
    return fit_spans(patient, spans, recipe, name=name, hard=chosen, rough=rough)[0]
