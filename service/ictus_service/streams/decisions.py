"""Entering what the ward decides in a stay's history."""

import uuid
from datetime import UTC, datetime

from ictus_service.ledger.book import Ledger
from ictus_service.schemas.stays import Admission, EventKind, StayEvent
from ictus_service.streams.record import StreamRecord


def enter_decision(ledger: Ledger, record: StreamRecord, kind: EventKind, *, by: str | None, at_s: float) -> None:
    """Note a decision, with the model and the threshold that are in force after it."""
    stay = record.stay
    when = {"id": uuid.uuid4().hex, "at": datetime.now(UTC), "run_id": record.run_id, "at_s": at_s}
    what = {"kind": kind, "by": by, "model": stay.model, "threshold": stay.threshold, "pause": stay.pause}
    ledger.put(StayEvent.model_validate({**when, **what, "release_s": stay.release_s, "admission": stay.admission.id}))


def enter_discharge(ledger: Ledger, admission: Admission) -> Admission:
    """Note that a stay ends now, and return its admission."""
    ended = admission.model_copy(update={"discharged_at": datetime.now(UTC)})
    ledger.put(ended)
    return ended
