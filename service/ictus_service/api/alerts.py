"""Routes of alerts and their clips."""

import contextlib
from collections import deque
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from ictus_service.alerts import changes
from ictus_service.alerts.store import MAX_SEQ, AlertFilter
from ictus_service.api.access import Caller, PathName, needs
from ictus_service.api.bodies import respond
from ictus_service.api.files import download
from ictus_service.api.forwarding import defer_to
from ictus_service.api.parts import Clips, Cluster, Log, Pool, Ward
from ictus_service.errors import ConflictError, NotFoundError, RefusalError
from ictus_service.jobs import clips as clip_jobs
from ictus_service.jobs import exports
from ictus_service.schemas.alerts import Acknowledgement, Alert, AlertPage, Review
from ictus_service.schemas.common import Identity, Items, Name, Seconds
from ictus_service.schemas.streams import Traces

router = APIRouter(tags=["Alerts"])
_LONGEST_PAGE = 1000
_Cursor = Annotated[str | None, Field(pattern=r"^[0-9]{1,16}$")]


class _PageQuery(AlertFilter):
    limit: Annotated[int, Field(ge=1, description=f"A page holds {_LONGEST_PAGE} at most")] = 100
    cursor: _Cursor = Field(None, description="`next` of the page before")
    next: _Cursor = Field(None, description="The same as `cursor`")


def _file(media_type: str) -> dict[int | str, dict[str, object]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


@router.get("/v1/alerts", **needs("view"))
async def list_alerts(log: Log, query: Annotated[_PageQuery, Query()]) -> AlertPage:
    """List alerts, newest first."""
    seq, limit = log.seq, min(query.limit, _LONGEST_PAGE)
    found = await log.find(query, before=int(query.cursor or query.next or MAX_SEQ), limit=limit + 1)
    page = found[:limit]
    return AlertPage(items=[alert for _, alert in page], next=str(page[-1][0]) if found != page else None, seq=seq)


@router.get("/v1/alerts.csv", response_class=Response, responses=_file("text/csv"), **needs("view"))
async def export_alerts(log: Log, pool: Pool, wanted: Annotated[AlertFilter, Query()]) -> Response:
    """Export alerts as a table that is safe to open in a spreadsheet."""
    table = await log.export(wanted, lambda extract: pool.run(exports.as_csv, extract))
    return _download(table, "text/csv", "alerts.csv")


@router.get("/v1/alerts.tsv", response_class=Response, responses=_file("text/tab-separated-values"), **needs("view"))
async def export_events(
    log: Log, ward: Ward, cluster: Cluster, pool: Pool, stream: Name, run: Name | None = None
) -> Response:
    """Export the seizures of one run, by default the latest, as SzCORE events."""
    here = ward.streams.get(stream)
    current = (here.record.run, here.reached_s) if here else None
    for other in cluster.streams():
        if other.id == stream:
            current = (other.run, other.end_s or 0.0)
    if run is None and current is None:
        if not (latest := await log.find(AlertFilter(stream=stream), limit=1)):
            raise NotFoundError(f"there is no stream {stream!r}, and no alert of one")
        run = latest[0][1].run
    run = run or (current[0] if current else None)
    recording_s = current[1] if current and current[0] == run else 0.0
    table = await log.export(
        AlertFilter(stream=stream, run=run),
        lambda extract: pool.run(exports.as_szcore, extract, recording_s=recording_s),
    )
    return _download(table, "text/tab-separated-values", "alerts_events.tsv")


@router.get("/v1/alerts/{id}", **needs("view"))
async def get_alert(log: Log, id: PathName) -> Alert:
    """Get one alert."""
    return await log.get(id)


@router.get("/v1/alerts/{id}/events", **needs("view"))
async def alert_history(log: Log, id: PathName) -> Items[Alert]:
    """Get an alert as it stood after each change, oldest first."""
    return Items(items=await log.history(id))


@router.post("/v1/alerts/{id}/ack", **needs("view"))
async def acknowledge(log: Log, caller: Caller, id: PathName, body: Acknowledgement | None = None) -> Alert:
    """Acknowledge an alert. The first acknowledgement stands."""
    alert = log.latest(id) or await log.get(id)
    if alert.acknowledged_at is not None:
        await log.settle()
        return await log.get(id)
    return await log.commit(changes.acknowledged(alert, _person(caller, body.by if body else None)))


@router.post("/v1/alerts/{id}/review", **needs("view"))
async def review(log: Log, caller: Caller, id: PathName, body: Review) -> Alert:
    """Confirm or reject a seizure alert, with a note and a corrected onset."""
    alert = log.latest(id) or await log.get(id)
    if not alert.may_be_seizure:
        raise ConflictError("only a seizure alert, or one of suspect signal, can be reviewed; acknowledge this one")
    onset_s = alert.alarm_s if body.onset_s is None else body.onset_s
    offset_s = alert.end_s if body.offset_s is None else body.offset_s
    corrected = body.onset_s is not None or body.offset_s is not None
    if corrected and onset_s is not None and offset_s is not None and onset_s >= offset_s:
        raise RefusalError(f"the onset at {onset_s:g} s must be before the end at {offset_s:g} s; both are stream time")
    return await log.commit(changes.reviewed(alert, body, _person(caller, body.by)))


@router.get(
    "/v1/alerts/{id}/clip.edf", response_class=Response, responses=_file("application/octet-stream"), **needs("view")
)
async def clip(log: Log, cluster: Cluster, clips: Clips, pool: Pool, request: Request, id: PathName) -> Response:
    """Download a seizure alert's clip as EDF+."""
    alert = await _with_clip(log, cluster, request, id)
    if (path := await clips.locate(alert.id)).suffix == ".edf":
        with contextlib.suppress(FileNotFoundError):  # it has just expired, and the job says so
            return await download(path, "application/octet-stream")
    edf = await pool.run(clip_jobs.as_edf, path)
    return _download(edf, "application/octet-stream", f"{alert.id}.edf")


@router.get("/v1/alerts/{id}/traces", response_model=Traces, **needs("view"))
async def clip_traces(
    log: Log,
    cluster: Cluster,
    clips: Clips,
    pool: Pool,
    request: Request,
    id: PathName,
    start_s: Seconds | None = None,
    duration_s: Annotated[float | None, Query(gt=0, le=1e6, allow_inf_nan=False)] = None,
    points: Annotated[int, Query(ge=1, le=20_000)] = 1000,
) -> Response:
    """Get a seizure alert's clip in a form for plotting."""
    alert = await _with_clip(log, cluster, request, id)
    body = await pool.run(
        clip_jobs.as_traces,
        await clips.locate(alert.id),
        origin_s=alert.clip_start_s or 0.0,
        start_s=start_s,
        duration_s=duration_s,
        points=points,
    )
    return respond(body, "application/json")


async def _with_clip(log: Log, cluster: Cluster, request: Request, alert_id: str) -> Alert:
    alert = await log.get(alert_id)
    if alert.clip_start_s is None:
        raise NotFoundError("only seizure alerts, and those of suspect signal, have clips")
    await defer_to(alert.node, request, cluster)
    return alert


def _person(caller: Identity, claimed: str | None) -> str:
    """Anybody can type a name, so the token's name stands beside it."""
    claimed = (claimed or "").strip()
    if caller.name and claimed and claimed != caller.name:
        return f"{claimed} ({caller.name})"
    return claimed or caller.name or "anonymous"


def _download(body: bytes | deque[bytes], media_type: str, name: str) -> Response:
    return respond(body, media_type, headers={"content-disposition": f'attachment; filename="{name}"'})
