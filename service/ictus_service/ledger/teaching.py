"""What a stay's documents say about its models: which have judged it, what they saw, and whether to train again."""

from collections.abc import Iterator, Sequence

from ictus_models.delay import LEAD_S
from ictus_service.ledger.documents import Run, StoredMark
from ictus_service.ledger.report import list_marks
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.stays import Admission, StayEvent
from ictus_service.schemas.trainings import Advice, Detection, ListedDetection, ModelSpell, Reviewed

_SEVERAL = 3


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


def list_detections(
    detections: Sequence[Detection], marks: Sequence[StoredMark], alerts: Sequence[Alert]
) -> Iterator[ListedDetection]:
    """Give each detection the mark and the alert that lie at its time."""
    for each in detections:
        start_s, end_s = each.start_s - LEAD_S, each.end_s or each.start_s
        near = [
            mark
            for mark in marks
            if mark.run_id == each.run_id and mark.onset_s <= end_s and mark.onset_s + (mark.duration_s or 0) >= start_s
        ]
        mark = min(near, key=lambda mark: (mark.id != each.reviewed_as, mark.verdict is None), default=None)
        raised = (
            a for a in alerts if a.run_id == each.run_id and start_s <= (a.end_s or end_s) and (a.alarm_s or 0) <= end_s
        )
        alert = next(raised, None)
        verdict = (mark.verdict if mark else None) or (alert.verdict if alert else None)
        yield ListedDetection(
            **dict(each), mark=mark.id if mark else None, alert=alert.id if alert else None, verdict=verdict
        )
