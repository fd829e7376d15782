"""What a stay's documents say about its models: which have judged it, what they saw, and whether to train again."""

import math
from collections.abc import Iterator, Sequence

from ictus_models.delay import LEAD_S
from ictus_service.ledger.documents import Run, StoredMark
from ictus_service.ledger.report import list_marks
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.stays import Admission, StayEvent
from ictus_service.schemas.trainings import Advice, Detection, ListedDetection, ModelSpell, Reviewed

_SEVERAL = 3
_UNMOVED_S = 0.05
_FRINGE_S = 3.0


def model_spells(stay: Admission, events: Sequence[StayEvent]) -> list[ModelSpell]:
    """Return the models and thresholds of a stay, oldest first."""
    spells: list[ModelSpell] = []
    for event in events:
        if not spells or (spells[-1].model, spells[-1].threshold) != (event.model, event.threshold):
            if spells:
                spells[-1].until = event.at
            chosen = {"model": event.model, "threshold": event.threshold, "by": event.by}
            spells.append(ModelSpell.model_validate({**chosen, "since": event.at, "until": stay.discharged_at}))
    return spells


def count_reviewed(marks: Sequence[StoredMark], runs: Sequence[Run], alerts: Sequence[Alert]) -> Reviewed:
    """Count what training would learn from. A seizure's alert and marks count once."""
    seizures: set[object] = {(alert.run_id, alert.alarm_s) for alert in alerts if alert.verdict == "confirmed"}
    for mark in list_marks(marks, runs, alerts):
        if mark.verdict == "confirmed" or (mark.duration_s and mark.verdict is None):
            seizures.add((mark.same_as or mark.id) if mark.alarm_s is None else (mark.run_id, mark.alarm_s))
    rejected = [each.verdict == "rejected" for events in (alerts, marks) for each in events]
    return Reviewed(seizures=len(seizures), rejections=sum(rejected))


def advise(now: Reviewed, then: Reviewed | None) -> Advice:
    """Weigh what has been reviewed since the last training, if there was one."""
    seizures = max(now.seizures - (then.seizures if then else 0), 0)
    rejections = max(now.rejections - (then.rejections if then else 0), 0)
    can_train = now.seizures > 0 or then is not None
    return Advice(
        suggested=seizures > 0 or (rejections >= _SEVERAL and can_train), seizures=seizures, rejections=rejections
    )


def guessed_onsets(marks: Sequence[StoredMark], detections: Sequence[Detection]) -> set[str]:
    """Return the ids of the marks that a detection's review made, and whose onset nobody has moved."""
    onsets_s = {each.reviewed_as: each.seizure_s[0] for each in detections}
    return {mark.id for mark in marks if abs(mark.onset_s - onsets_s.get(mark.id, math.inf)) < _UNMOVED_S}


def list_detections(
    detections: Sequence[Detection], marks: Sequence[StoredMark], alerts: Sequence[Alert]
) -> Iterator[ListedDetection]:
    """Give each detection the mark and the alert that lie at its time."""
    for each in detections:
        near = [m for m in marks if m.id == each.reviewed_as or _bears_on(each, m, m.onset_s, m.duration_s or 0.0)]
        mark = min(near, key=lambda mark: (mark.id != each.reviewed_as, mark.verdict is None), default=None)
        lengths_s = ((a, a.alarm_s or 0.0, (a.end_s or math.inf) - (a.alarm_s or 0.0)) for a in alerts)
        alert = next((timed[0] for timed in lengths_s if _bears_on(each, *timed)), None)
        verdict = (mark.verdict if mark else None) or (alert.verdict if alert else None)
        ids = {"mark": mark.id if mark else None, "alert": alert.id if alert else None}
        yield ListedDetection(**dict(each), **ids, verdict=verdict)


def _bears_on(found: Detection, event: Alert | StoredMark, start_s: float, length_s: float) -> bool:
    """A rejection answers only for a detection that it covers, more or less."""
    if event.run_id != found.run_id:
        return False
    onset_s, end_s = found.start_s, found.seizure_s[1] or found.start_s
    if event.verdict == "rejected":
        return start_s - LEAD_S <= onset_s and end_s <= start_s + length_s + _FRINGE_S and start_s <= end_s
    return start_s <= (found.end_s or end_s) and start_s + length_s >= onset_s - LEAD_S
