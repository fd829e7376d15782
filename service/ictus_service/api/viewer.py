"""Routes of the viewer: pages of EEG, a stay's timeline and overview, and the order of involvement."""

import asyncio
import contextlib
import math
import time
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from ictus_service.alerts.store import AlertFilter
from ictus_service.api.access import needs
from ictus_service.api.beds import OwnId, WhichStay
from ictus_service.api.bodies import described_as, respond
from ictus_service.api.parts import Ledger, Library, Log, Pool, Registry, Settings, Ward
from ictus_service.archive import involvement, overview, pages
from ictus_service.archive.display import settling_s
from ictus_service.errors import NotFoundError, UnavailableError
from ictus_service.jobs import reports, viewer
from ictus_service.ledger.axis import stretches_of
from ictus_service.ledger.choosing import choose_run, choose_stay, ended_at
from ictus_service.schemas.common import Name
from ictus_service.schemas.viewer import Involvement, InvolvementQuery, Overview, OverviewQuery, PageQuery, Timeline
from ictus_service.streams.marks import runs_so_far
from ictus_service.streams.status import status_of

router = APIRouter(tags=["Viewer"])
_LIVE_LEAD_S = 20.0


class _OfStay(BaseModel):
    admission: Name | None = Field(None, description="The id of a stay; by default the present or the latest one")


class _OfRun(_OfStay):
    run: Name | None = Field(None, description="A run's name or its `run_id`; by default the stay's latest")


class _PageQuery(PageQuery, _OfRun):
    pass


class _InvolvementQuery(InvolvementQuery, _OfRun):
    pass


class _OverviewQuery(OverviewQuery, _OfStay):
    pass


@router.get("/v1/streams/{id}/page", **described_as(pages.MEDIA_TYPE), **needs("view"))
async def page(
    ward: Ward,
    ledger: Ledger,
    library: Library,
    pool: Pool,
    settings: Settings,
    stream_id: OwnId,
    query: Annotated[_PageQuery, Query()],
) -> Response:
    """Get up to a minute of EEG through a montage and filters, reduced for plotting, in binary."""
    run = choose_run(ledger, stream_id, query.run, query.admission)
    stream = ward.streams.get(stream_id)
    present = stream if stream and stream.record.run_id == run.id else None
    lead_s = settling_s(query.highpass_hz, query.lowpass_hz, query.notch_hz)
    if present and (history := present.history) and history.stop > history.start:
        # Memory holds half a minute. Following a bed must never need the disk, however slow the high-pass.
        needed_s = math.inf if query.start_s is None else query.start_s - min(lead_s, _LIVE_LEAD_S) * settings.recording
        if max(needed_s, run.clock[0][0]) >= present.record.seconds(history.start):
            return respond(await library.followers.page(history, query, run_id=run.id), pages.MEDIA_TYPE)
    if (start_s := query.start_s) is None:
        start_s = max((present.reached_s if present else run.end_s or 0.0) - query.duration_s, 0.0)
    window = await library.window(run, start_s - lead_s - 1, start_s + query.duration_s + 1, partial=True)
    plain = PageQuery(**query.model_dump())
    return respond(await pool.run(viewer.page, window, plain, start_s=start_s), pages.MEDIA_TYPE)


@router.get("/v1/streams/{id}/involvement", response_model=Involvement, **needs("view"))
async def order_of_involvement(
    ledger: Ledger, library: Library, pool: Pool, stream_id: OwnId, query: Annotated[_InvolvementQuery, Query()]
) -> Response:
    """Get the order in which channels became involved, from 10 s before an onset to 30 s after. It is only an aid."""
    run = choose_run(ledger, stream_id, query.run, query.admission)
    span = (query.onset_s - involvement.BEFORE_S, query.onset_s + involvement.AFTER_S)
    window = await library.window(run, *span, partial=True)
    return respond(await pool.run(viewer.involved, window, InvolvementQuery(**query.model_dump())), "application/json")


@router.get("/v1/streams/{id}/timeline", response_model=Timeline, **needs("view"))
async def timeline(
    ward: Ward,
    ledger: Ledger,
    library: Library,
    log: Log,
    pool: Pool,
    registry: Registry,
    stream_id: OwnId,
    admission: WhichStay = None,
) -> Response:
    """Get a stay's runs, alerts, marks and unmonitored time on one axis of clock time."""
    stay = choose_stay(ledger, stream_id, admission)
    library.flush(stream_id)
    now, stream = time.time(), ward.streams.get(stream_id)
    if stream and stream.record.stay.admission.id != stay.id:
        stream = None
    open_spells = stream.open_spell(now) if stream else []
    spells = [*await ledger.spells(stay.id), *open_spells]
    facts = (stay, runs_so_far(ledger, stay.id, stream), ledger.marks(stay.id), spells)
    last_model = next((event.model for event in ledger.events(stay.id)[-1:]), None)
    channels = status_of(stream, node="").used_channels if stream else []
    if not stream and last_model:
        with contextlib.suppress(NotFoundError, UnavailableError):
            channels = (await registry.card(last_model)).channels
    until, live = min(ended_at(stay), now), stream.record.run_id if stream else None
    await log.settle()
    body = await log.export(
        AlertFilter(stream=stream_id, admission=stay.id, reviewable=True),
        lambda extract: pool.run(reports.stay_timeline, extract, *facts, until=until, channels=channels, live=live),
    )
    return respond(body, "application/json")


@router.get("/v1/streams/{id}/overview", response_model=Overview, **needs("view"))
async def stay_overview(
    ward: Ward,
    ledger: Ledger,
    library: Library,
    pool: Pool,
    stream_id: OwnId,
    query: Annotated[_OverviewQuery, Query()],
) -> Response:
    """Get the spectrogram and the ictal probability over up to 31 days of the timeline's axis."""
    stay = choose_stay(ledger, stream_id, query.admission)
    library.flush(stream_id)
    runs = runs_so_far(ledger, stay.id, ward.streams.get(stream_id))
    stretches = await asyncio.to_thread(stretches_of, runs)
    grid = overview.grid_for(query, stretches)
    parts = await library.overview(runs, await asyncio.to_thread(overview.spans_within, grid, stretches))
    return respond(await pool.run(overview.compose, parts, stretches, grid), "application/json")
