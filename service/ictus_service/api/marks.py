"""Routes of marks."""

import asyncio

from fastapi import APIRouter, Response

from ictus_service.alerts.store import AlertFilter
from ictus_service.api import clips
from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.beds import Own, OwnId, Saved, WhichStay
from ictus_service.api.bodies import described_as
from ictus_service.api.parts import Ledger, Library, Log, Ward
from ictus_service.ledger.choosing import choose_mark, choose_run, choose_stay
from ictus_service.ledger.report import list_marks
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.common import Items, Name, Seconds
from ictus_service.schemas.stays import ListedMark
from ictus_service.schemas.streams import Delays, Mark, Marked, Traces
from ictus_service.streams import marks

router = APIRouter(tags=["Marks"])
_MOST_LISTED = 1000


@router.post("/v1/streams/{id}/marks", **needs("ingest", "view"))
async def add_mark(ledger: Ledger, saved: Saved, caller: Caller, stream: Own, body: Mark | None = None) -> Marked:
    """Mark the onset of a seizure, now or in the past, with or without an alarm. Nobody is paged."""
    body = body or Mark()
    mark = marks.add_mark(ledger, stream, body, by=person(caller, body.by))
    stream.flush()
    await saved(stream)
    return Marked(id=mark.id, **dict(stream.delays))


@router.get("/v1/streams/{id}/marks", **needs("view"))
async def get_marks(
    ledger: Ledger, log: Log, library: Library, stream_id: OwnId, admission: WhichStay = None, run: Name | None = None
) -> Items[ListedMark]:
    """List the marks of a stay, or of one run: the latest 1,000, in the order of their onsets."""
    library.flush(stream_id)
    if run is None:
        return Items(items=await _listed(ledger, log, stream_id, choose_stay(ledger, stream_id, admission).id, None))
    chosen = choose_run(ledger, stream_id, run, admission)
    return Items(items=await _listed(ledger, log, stream_id, chosen.admission, chosen.id))


@router.delete("/v1/streams/{id}/marks", **needs("view"))
async def delete_mark(ledger: Ledger, saved: Saved, stream: Own, onset_s: Seconds) -> Delays:
    """Take back the present run's mark at a time."""
    marks.withdraw_mark(ledger, marks.mark_at(ledger, stream, onset_s))
    await saved(stream)
    return stream.delays


@router.get("/v1/streams/{id}/marks/{mark}", **needs("view"))
async def get_mark(ledger: Ledger, log: Log, stream_id: OwnId, mark: PathName) -> ListedMark:
    """Get one mark, of any stay."""
    found = choose_mark(ledger, stream_id, mark)
    return next(
        each for each in await _listed(ledger, log, stream_id, found.admission, found.run_id) if each.id == mark
    )


@router.delete("/v1/streams/{id}/marks/{mark}", status_code=204, response_class=Response, **needs("view"))
async def withdraw_mark(ledger: Ledger, stream_id: OwnId, mark: PathName) -> None:
    """Take a mark back."""
    marks.withdraw_mark(ledger, choose_mark(ledger, stream_id, mark))
    await ledger.settle()


@router.post("/v1/streams/{id}/marks/{mark}/review", **needs("view"))
async def review_mark(
    ward: Ward, ledger: Ledger, log: Log, caller: Caller, stream_id: OwnId, mark: PathName, body: Review
) -> ListedMark:
    """Confirm or reject a mark, with a note and corrected times, which must lie in its clip."""
    found = choose_mark(ledger, stream_id, mark)
    marks.review_mark(ledger, ward.streams.get(stream_id), found, body, by=person(caller, body.by))
    await ledger.settle()
    return await get_mark(ledger, log, stream_id, mark)


@router.get("/v1/streams/{id}/marks/{mark}/clip.edf", **described_as("application/octet-stream"), **needs("view"))
async def mark_clip(ledger: Ledger, download: clips.Download, stream_id: OwnId, mark: PathName) -> Response:
    """Download the signal around a mark as EDF+."""
    return await download(choose_mark(ledger, stream_id, mark))


@router.get("/v1/streams/{id}/marks/{mark}/traces", response_model=Traces, **needs("view"))
async def mark_traces(ledger: Ledger, plot: clips.Plot, stream_id: OwnId, mark: PathName) -> Response:
    """Get the signal around a mark in a form for plotting."""
    return await plot(choose_mark(ledger, stream_id, mark))


async def _listed(ledger: Ledger, log: Log, stream_id: str, admission: str, run_id: str | None) -> list[ListedMark]:
    if not (found := sorted(ledger.marks(admission, run_id), key=lambda mark: mark.marked_at)[-_MOST_LISTED:]):
        return []
    runs = ledger.runs(admission)
    name = next((run.name for run in runs if run.id == run_id), None)
    await log.settle()
    wanted = AlertFilter(stream=stream_id, admission=admission, run=name, reviewable=True)
    alerts = [alert for _, alert in await log.find(wanted, limit=5 * _MOST_LISTED)]
    return await asyncio.to_thread(list_marks, found, runs, alerts)
