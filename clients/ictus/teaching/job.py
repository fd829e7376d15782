"""Training on a stay, from the brief that the service hands its worker."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ictus.teaching import comparing
from ictus.teaching.classes import Taught, read_stay
from ictus_models.delay import LEAD_S
from ictus_models.loading import load_model, parse_model
from ictus_models.recipe import load_recipe
from ictus_service.jobs.telling import tell
from ictus_service.jobs.training import Brief, NoSeizureError, Outcome
from ictus_service.ledger.documents import moment_of
from ictus_service.schemas.common import derived_id
from ictus_service.schemas.trainings import Detection, Figures, Progress
from ictus_signals.channels import find_channel
from ictus_signals.errors import IctusError
from ictus_signals.intervals import Interval, common, united
from ictus_signals.readers import ReadOptions
from ictus_signals.recording import Recording
from ictus_training.patient import LabelledRecording, read_patient
from ictus_training.teaching.candidate import Candidate, trace_rival, train_candidate

_MOST_FINDINGS = 100
_LEAST_CHANNEL_SHARE = 0.75
"""A model reads only channels that all its training has, so signal with fewer of the bed's is left out."""
_STAGE_SHARE = 0.28
"""Of the way that is left, since the number of stages depends on the record."""


def teach(brief: Brief) -> Outcome:
    """Train a candidate, and compare it with the present model. It takes minutes."""
    progress, notes = _Meter(), list[str]()
    progress("Reading the record", 0, 1)
    record = read_stay(brief.stay, brief.signal, notes)
    if not record:
        raise IctusError("this stay has no recorded signal to learn from; send some first, with recording on")
    earlier = [*_earlier_stays(brief), *_added(brief.added, seizure_free=brief.job.request.assume_seizure_free)]
    bed, n_in_all = record[-1].lesson.recording, len(record) + len(earlier)
    record = [each for each in record if _has_channels_of(bed, each.lesson.recording)]
    earlier = [each for each in earlier if _has_channels_of(bed, each.recording)]
    if n_unlike := n_in_all - len(record) - len(earlier):
        notes.append(f"Left out {n_unlike} run(s) or recording(s) that lack over a quarter of the bed's channels.")
    lessons = [each.lesson for each in record]
    if not any(each.seizures for each in lessons) and not any(each.seizures for each in earlier):
        advice = "Confirm a seizure's alert, or mark one with its end, and train again."
        raise NoSeizureError(" ".join(["there is no seizure to learn from.", advice, *notes]))

    recipe = load_recipe(brief.job.request.recipe)
    candidate = train_candidate(lessons, earlier, recipe, name=brief.name, progress=progress)
    if earlier:
        n_seizures = sum(len(each.seizures) for each in earlier)
        notes.append(f"Also learnt from {len(earlier)} earlier recording(s), with {n_seizures} seizure(s).")
    current = _current(brief, record, progress, notes)
    progress("Trying thresholds", 0, 1)
    own = comparing.held_out_figures(candidate, candidate.model.manifest.threshold, record)
    seizures = comparing.compared_seizures(record)
    return Outcome(
        model_file=candidate.model.to_bytes(),
        candidate=own,
        current=current,
        seizures=seizures,
        curve=comparing.curve(candidate, record, bounds=brief.threshold_bounds),
        findings=list(_findings(brief, candidate, record)),
        notes=[*comparing.caveats(candidate, own, current, seizures), *notes],
    )


class _Meter:
    def __init__(self) -> None:
        self._stage, self._begun_at = "", 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._stage not in ("", stage):
            self._begun_at += _STAGE_SHARE * (1 - self._begun_at)
        self._stage = stage
        share = self._begun_at + _STAGE_SHARE * (1 - self._begun_at) * done / max(total, 1)
        tell(Progress(stage=stage, share=round(share, 3)))


def _current(brief: Brief, record: Sequence[Taught], progress: _Meter, notes: list[str]) -> Figures | None:
    name = brief.job.current_model
    try:
        model = load_model(name) if brief.current_file is None else parse_model(brief.current_file, name=name)
        traces = trace_rival(model, [each.lesson for each in record], progress=progress)
    except IctusError as error:
        notes.append(f"The present model cannot be run on this record: {error}")
        return None
    if model.card().channels:
        notes.append("The present model's figures flatter it as far as it was trained on this record.")
    return comparing.figures(model, brief.job.current_threshold or model.card().threshold, traces, record)


def _earlier_stays(brief: Brief) -> Iterator[LabelledRecording]:
    """Their unread background may hide seizures, and there is no bed on which to offer it for review."""
    for stay in brief.earlier:
        for _, lesson, _ in read_stay(stay, brief.signal, []):
            before = [Interval(each.onset_s - LEAD_S, each.onset_s) for each in lesson.seizures]
            read = common(lesson.background, united([*before, *lesson.rejected]))
            if lesson.seizures or read:
                yield replace(lesson, background=read).labelled()


def _added(folder: Path | None, *, seizure_free: bool) -> list[LabelledRecording]:
    try:
        return read_patient([folder], ReadOptions(assume_seizure_free=seizure_free), to_train=False) if folder else []
    except IctusError as error:
        reason = str(error).replace(f"{folder}{os.sep}", "").replace(str(folder), "the added files")
        raise IctusError(reason.replace("pass --assume-seizure-free", "set assume_seizure_free")) from None


def _has_channels_of(bed: Recording, other: Recording) -> bool:
    labels = [channel.label for channel in other.channels if channel.unused is None]
    found = [bool(find_channel(bed.channels[index].label, labels)) for index in bed.eeg]
    return sum(found) >= _LEAST_CHANNEL_SHARE * len(found)


def _findings(brief: Brief, candidate: Candidate, record: Sequence[Taught]) -> Iterator[Detection]:
    for number, finding in enumerate(candidate.findings[:_MOST_FINDINGS]):
        run, (start_s, end_s) = record[finding.lesson].run, finding.interval
        yield Detection(
            id=derived_id(brief.job.id, number),
            admission=brief.job.admission,
            source="background",
            origin=brief.job.id,
            model=brief.name,
            run_id=run.id,
            start_s=round(start_s, 3),
            end_s=round(end_s, 3),
            at=moment_of(run.time_of(start_s)),
            score=round(finding.score, 3),
        )
