"""Routes of models in shadow, and of detections that raised no alert."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Response

from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.beds import Own, OwnId, Saved, WhichStay
from ictus_service.api.parts import Briefing, Ledger, Stays
from ictus_service.errors import NotFoundError
from ictus_service.ledger.choosing import choose_stay
from ictus_service.ledger.teaching import list_detections
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.common import Items, Name
from ictus_service.schemas.trainings import Detection, ListedDetection, Shadow, Shadowing
from ictus_service.streams.marks import review_detection

router = APIRouter(tags=["Training"])
_MOST_LISTED = 1000


@router.put("/v1/streams/{id}/shadow", **needs("admin"))
async def set_shadow(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: Shadowing) -> Shadow:
    """Have a model judge the bed beside its own. Its alarms are listed, and nobody is paged. A bed has one."""
    stream = await stays.shadow(stream_id, body, by=person(caller, body.by))
    shadow = await get_shadow(stream)
    await saved(stream)
    return shadow


@router.get("/v1/streams/{id}/shadow", **needs("view"))
async def get_shadow(stream: Own) -> Shadow:
    """Get the model in shadow, with how long it has judged and how often it would have alarmed."""
    if (shadow := stream.record.stay.shadow) is None:
        raise NotFoundError(f"stream {stream.id!r} has no model in shadow")
    return shadow


@router.delete("/v1/streams/{id}/shadow", status_code=204, response_class=Response, **needs("admin"))
async def end_shadow(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId) -> None:
    """Take the model out of shadow, if there is one. Its detections stay listed."""
    await saved(await stays.shadow(stream_id, None, by=person(caller, None)))


@router.get("/v1/streams/{id}/detections", **needs("view"))
async def get_detections(
    ledger: Ledger,
    briefing: Briefing,
    stream_id: OwnId,
    admission: WhichStay = None,
    source: Literal["shadow", "background"] | None = None,
    origin: Name | None = None,
) -> Items[ListedDetection]:
    """List the latest 1,000 would-be alarms of models in shadow, and what trainings found in the background."""
    stay = choose_stay(ledger, stream_id, admission)
    found = ledger.of_kind(Detection, stay.id)
    found = [each for each in found if source in (None, each.source) and origin in (None, each.origin)]
    found = sorted(found, key=lambda each: each.at.timestamp() if each.at else 0.0)[-_MOST_LISTED:]
    listed = list_detections(found, ledger.marks(stay.id), await briefing.alerts(stay) if found else [])
    return Items(items=await asyncio.to_thread(lambda: list(listed)))


@router.post("/v1/streams/{id}/detections/{detection}/review", name="review_detection", **needs("view"))
async def review(ledger: Ledger, caller: Caller, stream: Own, detection: PathName, body: Review) -> ListedDetection:
    """Confirm a detection of the present stay as a seizure, or reject it. Either makes a reviewed mark."""
    admission = stream.record.stay.admission.id
    if not isinstance(found := ledger.find(admission, detection), Detection):
        raise NotFoundError(f"this stay has no detection {detection!r}; /v1/streams/ID/detections lists them")
    found = review_detection(ledger, stream, found, body, by=person(caller, body.by))
    await ledger.settle()
    return next(list_detections([found], ledger.marks(admission), []))
