"""Which of a stay's signal is seizure, which is background, and which is neither. Times are each run's own."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ictus.export import labelling
from ictus.teaching.recorded import RecordedRun
from ictus_models.delay import LEAD_S
from ictus_service.jobs.reports import decoded_spells
from ictus_service.jobs.training import StayRecord
from ictus_service.ledger.documents import Run
from ictus_service.ledger.report import list_marks
from ictus_service.schemas.streams import Signal
from ictus_signals.intervals import Interval, common, total_s, united, without
from ictus_signals.stream import Seizure
from ictus_training.teaching import findings
from ictus_training.teaching.lessons import Excerpted, Lesson

_UNTAUGHT = ("paused", "blanked", "rate")
"""Unmonitored time whose signal teaches nothing true."""
_AFTER_PAUSE_S = 1.0
_ONSET_DOUBT_S = 10.0
"""Before an onset that somebody has set. Any other has the export's wider margin."""
_SHORT_AFTERMATH_S, _LITTLE_BACKGROUND_S = 120.0, 600.0
"""The aftermath of a seizure is cut to the first if less than the second would be left."""
_BEFORE_REJECTED_S = 10.0
_LEAST_S = 1.0


class Taught(NamedTuple):
    """A run's lesson, and for each of its seizures whether somebody has set the onset."""

    run: Run
    lesson: Lesson
    onsets_set: list[bool]


def read_stay(stay: StayRecord, signal: Signal | None, notes: list[str]) -> list[Taught]:
    """Return the runs that have signal. `notes` hears of what was left out."""
    alerts = list(stay.alerts.alerts())[::-1]
    reviewable = [alert for alert in alerts if alert.may_be_seizure]
    marks = [mark.model_dump(mode="json") for mark in list_marks(stay.marks, stay.runs, reviewable)]
    standing = [mark for mark in marks if mark["verdict"] != "rejected"]
    events = labelling.events_of([alert.model_dump(mode="json") for alert in reviewable], standing)
    events = [
        {**event, "is_set": bool(event["verdict"]) and event["onset_s"] is not None and event["id"] not in stay.guessed}
        for event in events
    ]
    spells = decoded_spells(stay.spells)
    doubted_since = min((a.raised_at.timestamp() for a in alerts if a.cause == "identity" and a.active), default=None)
    recordings = {
        run.id: RecordedRun(f"run {number}", stay.files.get(run.id, []), signal)
        for number, run in enumerate(stay.runs, 1)
    }
    # A sender need not say that it replays: then most of its signal has come faster than the clock.
    recorded_s = sum(total_s(united(each.segments_s)) for each in recordings.values())
    is_replayed = stay.is_replayed or 2 * sum(spell.ahead_s for spell in spells) > recorded_s
    elsewhere = labelling.seizures_of_other_runs(events, [_placed(run, recordings[run.id]) for run in stay.runs])

    def taught(run: Run, aftermath_s: float, left_out: Counter[str]) -> Taught:
        barred = []
        for spell in spells:
            if spell.run_id == run.id and spell.reason in _UNTAUGHT:
                backlog_s = 0.0 if is_replayed or spell.reason != "paused" else run.position_at(spell.end_at)
                barred.append(Interval(spell.start_s, max(spell.end_s, backlog_s) + _AFTER_PAUSE_S))
        if doubted_since is not None:  # it may be another patient's
            barred.append(Interval(run.position_at(doubted_since) - LEAD_S, math.inf))
        recording = Excerpted(recordings[run.id], without(recordings[run.id].segments_s, barred))
        own = [event for event in events if event["run_id"] == run.id]
        seizures = _seizures(own, united(recording.segments_s), left_out)
        # Recordings that are replayed one after another were not taken so.
        margins_s = (0.0, 0.0) if is_replayed else (labelling.APART_S, aftermath_s)
        unsafe = [each.widened(*margins_s) for each in elsewhere.get(run.id, [])]
        for event in own:
            lead_s = _ONSET_DOUBT_S if event["is_set"] else labelling.APART_S
            unsafe += [each.widened(lead_s, aftermath_s) for each in labelling.possible_seizures([event])]
        background = without(recording.segments_s, unsafe)
        rejected = common(background, _rejected(own, [mark for mark in marks if mark["run_id"] == run.id]))
        seen = (Interval(d.start_s, d.end_s or d.start_s) for d in stay.unreviewed if d.run_id == run.id)
        doubted = [each.widened(findings.BEFORE_S, findings.AFTER_S) for each in seen]
        return Taught(run, Lesson(recording, list(seizures), background, rejected, doubted), list(seizures.values()))

    calm_s = sum(total_s(taught(run, labelling.AFTERMATH_S, Counter()).lesson.background) for run in stay.runs)
    aftermath_s = _SHORT_AFTERMATH_S if calm_s < _LITTLE_BACKGROUND_S else labelling.AFTERMATH_S
    left_out: Counter[str] = Counter()
    record = [taught(run, aftermath_s, left_out) for run in stay.runs]
    if doubted_since is not None:
        notes.append("The signal since the identity alert is left out, until somebody confirms the patient.")
    if stay.unreviewed:
        notes.append(f"{len(stay.unreviewed)} earlier detection(s) have no review, and were not learnt as background.")
    if left_out:
        counts = "; ".join(f"{count} {reason}" for reason, count in left_out.items())
        notes.append(f"Alerts and marks that count as neither class: {counts}.")
    return [each for each in record if each.lesson.recording.segments_s]


def _seizures(
    events: Sequence[labelling.Alert], recorded: Sequence[Interval], left_out: Counter[str]
) -> dict[Seizure, bool]:
    found: list[tuple[Seizure, bool]] = []
    whole = Interval(0.0, recorded[-1].stop_s if recorded else 0.0)
    for event in events:
        if event["unfit"]:
            left_out[event["unfit"]] += 1
        elif event["verdict"] == "confirmed":
            excerpt = labelling.choose_excerpt(event, whole, avoid=[])
            seizure = excerpt.seizure if excerpt else None
            if seizure and total_s(common(recorded, [(seizure.onset_s, seizure.end_s)])) >= _LEAST_S - 1e-6:
                found.append((seizure, event["is_set"]))
            else:
                left_out["in a pause, or without signal to learn from"] += 1
    # Two alerts may have been confirmed with the times of one seizure.
    return {
        Seizure(start_s, stop_s - start_s): any(is_set for each, is_set in found if each.onset_s == start_s)
        for start_s, stop_s in united(((each.onset_s, each.end_s) for each, _ in found), bridged_s=-1e-6)
    }


def _rejected(events: Sequence[labelling.Alert], marks: Sequence[labelling.Alert]) -> list[Interval]:
    """Only what was called no seizure. One may well begin just after a button was pressed in error."""
    alarms = (event for event in events if event["verdict"] == "rejected")
    read = [Interval(each["alarm_s"] - _BEFORE_REJECTED_S, each["end_s"] or each["alarm_s"]) for each in alarms]
    for mark in marks:
        if mark["verdict"] == "rejected" and mark["duration_s"]:
            read.append(Interval(mark["onset_s"], mark["onset_s"] + mark["duration_s"]))
    return read


def _placed(run: Run, recording: RecordedRun) -> dict[str, Any]:
    """Describe a run as the API does."""
    start_s, end_s = run.clock[0][0], max(run.end_s or run.clock[-1][0], recording.end_s)
    started_at, ended_at = (datetime.fromtimestamp(min(run.time_of(at), 3e10), UTC) for at in (start_s, end_s))
    times = {"started_at": started_at.isoformat(), "ended_at": ended_at.isoformat()}
    return {"run_id": run.id, "start_s": start_s, "end_s": end_s, **times}
