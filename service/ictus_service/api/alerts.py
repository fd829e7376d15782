"""Routes of alerts and their clips."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from ictus_service.alerts import changes
from ictus_service.alerts.store import MAX_SEQ, AlertFilter
from ictus_service.api import clips
from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.bodies import as_file, described_as
from ictus_service.api.parts import Cluster, Ledger, Log, Pool, Ward
from ictus_service.archive.clips import AFTER_S, check_review, clip_of
from ictus_service.errors import ConflictError, NotFoundError
from ictus_service.jobs import exports
from ictus_service.schemas.alerts import Acknowledgement, Alert, AlertPage, Review
from ictus_service.schemas.common import Items, Name
from ictus_service.schemas.streams import Traces

router = APIRouter(tags=["Alerts"])
_LONGEST_PAGE = 1000
_Cursor = Annotated[str | None, Field(pattern=r"^[0-9]{1,16}$")]


class _PageQuery(AlertFilter):
    limit: Annotated[int, Field(ge=1, description=f"A page holds {_LONGEST_PAGE} at most")] = 100
    cursor: _Cursor = Field(None, description="`next` of the page before")
    next: _Cursor = Field(None, description="The same as `cursor`")


@router.get("/v1/alerts", **needs("view"))
async def list_alerts(log: Log, query: Annotated[_PageQuery, Query()]) -> AlertPage:
    """List alerts, newest first."""
    seq, limit = log.seq, min(query.limit, _LONGEST_PAGE)
    found = await log.find(query, before=int(query.cursor or query.next or MAX_SEQ), limit=limit + 1)
    page = found[:limit]
    return AlertPage(items=[alert for _, alert in page], next=str(page[-1][0]) if found != page else None, seq=seq)


@router.get("/v1/alerts.csv", **described_as("text/csv"), **needs("view"))
async def export_alerts(log: Log, pool: Pool, wanted: Annotated[AlertFilter, Query()]) -> Response:
    """Export alerts as a table that is safe to open in a spreadsheet."""
    table = await log.export(wanted, lambda extract: pool.run(exports.as_csv, extract))
    return as_file(table, "text/csv", "alerts.csv")


@router.get("/v1/alerts.tsv", **described_as("text/tab-separated-values"), **needs("view"))
async def export_events(
    log: Log, ledger: Ledger, ward: Ward, cluster: Cluster, pool: Pool, stream: Name, run: Name | None = None
) -> Response:
    """Export the seizures of one run, by default the latest, as SzCORE events."""
    current = _position(ward, cluster, stream)
    # A count of samples can outlast a stay, and the last patient's seizures are not this one's.
    admission = next((stay.id for stay in ledger.stays(stream)), None) if run is None and current else None
    if run is None and current is None:
        if not (latest := await log.find(AlertFilter(stream=stream), limit=1)):
            raise NotFoundError(f"there is no stream {stream!r}, and no alert of one")
        run = latest[0][1].run
    run = run or (current[0] if current else None)
    recording_s = current[1] if current and current[0] == run else 0.0
    table = await log.export(
        AlertFilter(stream=stream, run=run, admission=admission),
        lambda extract: pool.run(exports.as_szcore, extract, recording_s=recording_s),
    )
    return as_file(table, "text/tab-separated-values", "alerts_events.tsv")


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
    return await log.commit(changes.acknowledged(alert, person(caller, body.by if body else None)))


@router.post("/v1/alerts/{id}/review", **needs("view"))
async def review(log: Log, ward: Ward, cluster: Cluster, caller: Caller, id: PathName, body: Review) -> Alert:
    """Confirm or reject a seizure alert, with a note and corrected times, which must lie in its clip."""
    alert = log.latest(id) or await log.get(id)
    if not alert.may_be_seizure:
        raise ConflictError("only a seizure alert, or one of suspect signal, can be reviewed; acknowledge this one")
    start_s, stop_s = clip_of(alert)
    if alert.end_s is None and (current := _position(ward, cluster, alert.stream or "")):
        stop_s = current[1] + AFTER_S
    check_review(body, (start_s, stop_s), onset_s=alert.alarm_s, end_s=alert.end_s)
    return await log.commit(changes.reviewed(alert, body, person(caller, body.by)))


@router.get("/v1/alerts/{id}/clip.edf", **described_as("application/octet-stream"), **needs("view"))
async def clip(log: Log, download: clips.Download, id: PathName) -> Response:
    """Download a seizure alert's clip as EDF+."""
    return await download(await log.get(id))


@router.get("/v1/alerts/{id}/traces", response_model=Traces, **needs("view"))
async def clip_traces(log: Log, plot: clips.Plot, id: PathName) -> Response:
    """Get a seizure alert's clip in a form for plotting."""
    return await plot(await log.get(id))


def _position(ward: Ward, cluster: Cluster, stream_id: str) -> tuple[str, float] | None:
    """Return a stream's run, and how far that has got."""
    if here := ward.streams.get(stream_id):
        return here.record.run, here.reached_s
    other = cluster.last_heard(stream_id)
    return (other.run, other.end_s or 0.0) if other else None
