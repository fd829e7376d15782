"""Routes of a patient's stay."""

import math
import time
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ictus_service.alerts.store import AlertFilter
from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.beds import OwnId, Saved, WhichStay
from ictus_service.api.bodies import respond
from ictus_service.api.parts import Custody, Ledger, Log, Pool, Stays, Ward
from ictus_service.errors import RefusalError
from ictus_service.jobs import reports
from ictus_service.ledger.choosing import choose_stay, ended_at
from ictus_service.schemas.common import Items, Label, Name, unix_time
from ictus_service.schemas.stays import Admission, Admitting, Pausing, Report, Signed, StayEvent, ThresholdChoice
from ictus_service.schemas.streams import ModelChoice, Stream
from ictus_service.streams.marks import runs_so_far

router = APIRouter(tags=["Stays"])
_MOST_ITEMS = 1000


@router.post("/v1/streams/{id}/admission", **needs("admin"))
async def admit(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: Admitting) -> Admission:
    """Admit a patient, which ends the stay before. The bed need not have a sender yet."""
    stream = await stays.admit(stream_id, body.patient, model=body.model, by=person(caller, body.by))
    admission = stream.record.stay.admission
    await saved(stream)
    return admission


@router.delete("/v1/streams/{id}/admission", **needs("admin"))
async def discharge(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, by: Label | None = None) -> Admission:
    """End the stay, and put the bed back on `adaptive`. The stay's record is kept."""
    stream, ended = await stays.discharge(stream_id, by=person(caller, by))
    await saved(stream)
    return ended


@router.get("/v1/streams/{id}/admission", **needs("view"))
async def get_admission(ledger: Ledger, stream_id: OwnId) -> Admission:
    """Get a bed's present stay."""
    return choose_stay(ledger, stream_id)


@router.post("/v1/streams/{id}/admission/confirm", **needs("view"))
async def confirm(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: Signed | None = None) -> Stream:
    """Answer an `identity` alert: it is the same patient."""
    return await saved(await stays.confirm(stream_id, by=person(caller, body.by if body else None)))


@router.get("/v1/admissions", **needs("view"))
async def list_admissions(
    ledger: Ledger,
    stream: Name | None = None,
    patient: Label | None = None,
    before: Annotated[datetime | None, Query(description="Admitted before; for paging")] = None,
) -> Items[Admission]:
    """List stays, the latest 1,000 first, but for those in which a bed only stood empty."""
    limit = unix_time(before, math.inf)
    found = [
        stay
        for stay in (ledger.stays(stream) if stream else ledger.admissions.values())
        if patient in (None, stay.patient) and stay.admitted_at.timestamp() < limit
    ]
    used = (
        stay
        for stay in sorted(found, key=lambda stay: stay.admitted_at, reverse=True)
        if stay.patient or stay.discharged_at is None or ledger.runs(stay.id)
    )
    return Items(items=[stay for stay, _ in zip(used, range(_MOST_ITEMS), strict=False)])


@router.delete("/v1/admissions/{id}", status_code=204, response_class=Response, **needs("admin"))
async def erase(custody: Custody, caller: Caller, id: PathName) -> None:
    """Erase a stay that has ended: its signal, trends, alerts, marks and history. This cannot be undone."""
    await custody.erase(id, by=person(caller, None))


@router.put("/v1/streams/{id}/model", **needs("admin"))
async def set_model(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: ModelChoice) -> Stream:
    """Change the stay's model, with no gap in its epochs. Another model starts at its own threshold, or the given."""
    threshold = body.threshold if "threshold" in body.model_fields_set else ...
    return await saved(await stays.set_model(stream_id, body.model, threshold=threshold, by=person(caller, body.by)))


@router.put("/v1/streams/{id}/threshold", **needs("admin"))
async def set_threshold(
    request: Request, stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: ThresholdChoice | None = None
) -> Stream:
    """Change the score at which the alarm rises, or with null go back to the model's own."""
    if body is None and not await request.body():
        raise RefusalError('the body is missing; send {"threshold": 0.4}, or {"threshold": null} to undo a change')
    body = body or ThresholdChoice(threshold=None)
    return await saved(await stays.set_threshold(stream_id, body.threshold, by=person(caller, body.by)))


@router.put("/v1/streams/{id}/pause", **needs("view"))
async def pause(log: Log, stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: Pausing) -> Stream:
    """Have a bed record, but raise nothing, until the time is up."""
    stream = await stays.pause(stream_id, body, by=person(caller, body.by))
    await log.settle()
    return await saved(stream)


@router.delete("/v1/streams/{id}/pause", **needs("view"))
async def resume(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, by: Label | None = None) -> Stream:
    """End a pause before its time."""
    return await saved(await stays.resume(stream_id, by=person(caller, by)))


@router.get("/v1/streams/{id}/history", **needs("view"))
async def history(ledger: Ledger, stream_id: OwnId, admission: WhichStay = None) -> Items[StayEvent]:
    """List who decided what in a stay: the latest 1,000 decisions, oldest first."""
    return Items(items=ledger.events(choose_stay(ledger, stream_id, admission).id)[-_MOST_ITEMS:])


@router.get("/v1/streams/{id}/report", response_model=Report, **needs("view"))
async def report(
    ward: Ward,
    ledger: Ledger,
    log: Log,
    pool: Pool,
    stream_id: OwnId,
    admission: WhichStay = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Response:
    """Count a stay's seizures and false alarms, and account for every second of it."""
    asked = period_of(since, until)
    stay = choose_stay(ledger, stream_id, admission, since=asked[0], until=asked[1])
    now, open_spells = time.time(), []
    if (stream := ward.streams.get(stream_id)) and stream.record.stay.admission.id == stay.id:
        stream.timeline.settle()
        open_spells = stream.open_spell(now)
    start = min(max(asked[0], stay.admitted_at.timestamp()), ended_at(stay), now)
    period = (start, max(start, min(asked[1], ended_at(stay), now)))
    spells = [*await ledger.spells(stay.id, since=start), *open_spells]
    facts = (stay, runs_so_far(ledger, stay.id, stream), ledger.marks(stay.id), spells)
    await log.settle()
    body = await log.export(
        AlertFilter(stream=stream_id, admission=stay.id, reviewable=True),
        lambda extract: pool.run(reports.stay_report, extract, *facts, period=period, asked=asked),
    )
    return respond(body, "application/json")


def period_of(since: datetime | None, until: datetime | None) -> tuple[float, float]:
    """Return a request's period as Unix times, with infinity for an end that is not given."""
    period = unix_time(since, -math.inf), unix_time(until, math.inf)
    if period[0] >= period[1]:
        raise RefusalError("'since' must be before 'until'; both are UTC unless they have a zone")
    return period
