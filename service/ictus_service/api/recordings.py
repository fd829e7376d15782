"""Routes of a stay's signal and trends. Any node answers them, with what it gathers from the others."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from ictus_service.api.access import PathName, needs
from ictus_service.api.beds import OwnId, WhichStay
from ictus_service.api.bodies import as_file, described_as, respond
from ictus_service.api.clips import Dated, Partial, Points
from ictus_service.api.parts import Ledger, Library, Pool, Settings, Ward
from ictus_service.api.stays import period_of
from ictus_service.archive.clips import BEFORE_S
from ictus_service.archive.downloads import Format
from ictus_service.archive.traces import Envelope, step_for
from ictus_service.cluster import FORWARDED
from ictus_service.errors import NotFoundError, RefusalError
from ictus_service.jobs import reports, signal
from ictus_service.ledger.choosing import choose_run, choose_stay
from ictus_service.node.library import PEERS
from ictus_service.schemas.common import Items, Name, Seconds, unix_time
from ictus_service.schemas.stays import RecordedRun
from ictus_service.schemas.streams import Traces, Trend
from ictus_service.settings import MEGABYTE
from ictus_service.streams.live import LiveStream

router = APIRouter(tags=["Recordings"])
_FILE = {**described_as("application/octet-stream"), **needs("view")}
_SPAN_QUERIES = ("start_s", "end_s", "run", "since", "until", "admission", "dated", "partial")
_WhichRun = Annotated[Name | None, Query(description="A run's name or its `run_id`; by default the stay's latest")]


async def _downloader(
    request: Request,
    ledger: Ledger,
    library: Library,
    pool: Pool,
    settings: Settings,
    id: PathName,
    start_s: Seconds | None = None,
    end_s: Seconds | None = None,
    run: _WhichRun = None,
    since: datetime | None = None,
    until: datetime | None = None,
    admission: WhichStay = None,
    dated: Dated = False,
    partial: Partial = False,
) -> Callable[[Format], Awaitable[Response]]:
    async def download(form: Format) -> Response:
        # Every query is optional, so a misspelled one would give the whole run.
        if unknown := request.query_params.keys() - {*_SPAN_QUERIES}:
            raise RefusalError(f"there is no query {min(unknown)[:40]!r}; a download takes {', '.join(_SPAN_QUERIES)}")
        library.flush(id)
        if since is None and until is None:
            if end_s is not None and end_s <= (start_s or 0.0):
                raise RefusalError(f"'start_s' must be before 'end_s', which is {end_s:g}; both are stream time")
            chosen, stop_s = choose_run(ledger, id, run, admission), math.inf if end_s is None else end_s
            window = await library.window(chosen, start_s or 0.0, stop_s, lead_in=start_s is not None, partial=partial)
            windows = [window]
        elif (start_s, end_s, run) != (None, None, None):
            raise RefusalError("give either 'since' and 'until', or 'start_s' and 'end_s' with their 'run'")
        else:
            period = period_of(since, until)
            stay = choose_stay(ledger, id, admission, since=period[0], until=period[1])
            windows = await library.windows_between(stay.id, *period, partial=partial)
        most = settings.max_download_mb * MEGABYTE
        body, first_s = await pool.run(signal.download, windows, form, dated=dated, max_bytes=most)
        response = as_file(body, "application/octet-stream", f"recording.{form}")
        response.headers["ictus-start-s"] = repr(first_s)
        return response

    return download


_Download = Annotated[Callable[[Format], Awaitable[Response]], Depends(_downloader)]


@router.get("/v1/streams/{id}/recording.edf", **_FILE)
async def recording_edf(download: _Download) -> Response:
    """Download a span of the recording as EDF+, by stream time or by the clock."""
    return await download("edf")


@router.get("/v1/streams/{id}/recording.bdf", **_FILE)
async def recording_bdf(download: _Download) -> Response:
    """The same as BDF+, whose 24 bits hold a wider range."""
    return await download("bdf")


@router.get("/v1/streams/{id}/recording.npz", **_FILE)
async def recording_npz(download: _Download) -> Response:
    """The same as a NumPy archive, with the samples bit for bit as they arrived."""
    return await download("npz")


@router.get("/v1/streams/{id}/recording", response_model=Items[RecordedRun], **needs("view"))
async def recorded_runs(
    ward: Ward, ledger: Ledger, library: Library, pool: Pool, stream_id: OwnId, admission: WhichStay = None
) -> Response:
    """List a stay's runs, each with the spans that are recorded and those that were judged."""
    stay = choose_stay(ledger, stream_id, admission)
    coverages, unreachable = await library.coverage(stream_id, stay.id)
    stream = ward.streams.get(stream_id)
    open_spells = stream.open_spell(time.time()) if stream and stream.record.stay.admission.id == stay.id else []
    spells, runs = [*await ledger.spells(stay.id), *open_spells], [run for run in ledger.runs(stay.id) if run.nodes]
    return respond(await pool.run(reports.recorded_runs, runs, spells, coverages, unreachable), "application/json")


@router.get("/v1/streams/{id}/traces", response_model=Traces, **needs("view"))
async def live_traces(
    ward: Ward,
    ledger: Ledger,
    library: Library,
    pool: Pool,
    settings: Settings,
    stream_id: OwnId,
    start_s: Seconds | None = None,
    duration_s: Annotated[float, Query(gt=0, le=3600, allow_inf_nan=False)] = 10.0,
    points: Points = 1000,
    run: _WhichRun = None,
    since: Annotated[datetime | None, Query(description="In place of `start_s` and `run`")] = None,
    admission: WhichStay = None,
) -> Response:
    """Get EEG in a form for plotting: the latest, or from as far back as it is recorded."""
    stream = ward.streams.get(stream_id)
    if since is not None:
        if start_s is not None or run is not None:
            raise RefusalError("give either 'since', or 'start_s' with its 'run'")
        library.flush(stream_id)
        moment = unix_time(since, 0.0)
        stay = choose_stay(ledger, stream_id, admission, since=moment, until=moment + duration_s)
        if not (
            runs := [each for each in ledger.runs(stay.id) if each.nodes and each.started_at < moment + duration_s]
        ):
            raise NotFoundError("this stay had no signal yet at that time")
        chosen, start_s = runs[-1], max(runs[-1].position_at(moment), runs[-1].start_s)
    elif stream is not None and run is None and admission is None:
        if (known := stream.timeline.known) is None or _is_live(stream, start_s, duration_s, settings.recording):
            return await _from_history(stream, start_s, duration_s, points)
        chosen = known
    else:
        chosen = choose_run(ledger, stream_id, run, admission)
    is_present = stream is not None and stream.record.run_id == chosen.id
    if start_s is None:
        start_s = max((stream.reached_s if stream and is_present else chosen.end_s or 0.0) - duration_s, 0.0)
    window = await library.window(chosen, start_s, start_s + duration_s, partial=True)
    try:
        body = await pool.run(signal.traces, window, duration_s=duration_s, points=points)
    except NotFoundError:
        if stream is None or (run, since, admission) != (None, None, None):
            raise
        return await _from_history(stream, start_s, duration_s, points)
    return respond(body, "application/json")


@router.get("/v1/streams/{id}/trend", **needs("view"))
async def trend(
    ward: Ward,
    ledger: Ledger,
    library: Library,
    stream_id: OwnId,
    run: _WhichRun = None,
    admission: WhichStay = None,
    duration_s: Annotated[float, Query(ge=1, le=14 * 86_400, allow_inf_nan=False)] = 3600.0,
    points: Points = 600,
) -> Trend:
    """Get probabilities and seizure burden over the last hours of a stay, or of one run."""
    library.flush(stream_id)
    stream = ward.streams.get(stream_id)
    record = stream and stream.record
    if stream and record and admission in (None, record.stay.admission.id) and run in (None, record.run, record.run_id):
        earlier = [] if run else [r for r in ledger.runs(record.stay.admission.id) if r.nodes and r.id != record.run_id]
        runs = [*earlier, stream.timeline.known or stream.timeline.blank()]
        return await library.trend(runs, end_s=stream.reached_s, duration_s=duration_s, points=points)
    last = choose_run(ledger, stream_id, run, admission)
    earlier = [] if run else [each for each in ledger.runs(last.admission) if each.nodes and each.id != last.id]
    return await library.trend([*earlier, last], end_s=None, duration_s=duration_s, points=points)


def _is_live(stream: LiveStream, start_s: float | None, duration_s: float, recording: bool) -> bool:
    """Tell whether the history in memory has all that there is of a window."""
    history, record = stream.history, stream.record
    if history is None or history.start == history.stop:
        return start_s is not None and start_s + duration_s / 10 >= stream.reached_s
    wanted_s = stream.now_s - duration_s if start_s is None else start_s
    began_s = run.clock[0][0] if (run := stream.timeline.known) else stream.now_s
    whole = max(wanted_s, began_s) >= record.seconds(history.start)
    return whole or (start_s is None and not recording)


async def _from_history(stream: LiveStream, start_s: float | None, duration_s: float, points: int) -> Response:
    history, signal = stream.history, stream.record.signal
    rate_hz, channels = (signal.rate_hz, signal.channels) if signal else (1.0, [])
    step = step_for(duration_s, rate_hz=rate_hz, points=points, n_channels=max(1, len(channels)))
    start = round(stream.reached_s * rate_hz)
    envelope = Envelope(0, step=step, n_channels=len(channels))
    if history is not None and history.stop > history.start:
        width = round(min(duration_s, BEFORE_S + 3) * rate_hz)
        stop = history.stop // step * step
        wanted = stop - width if start_s is None else round(start_s * rate_hz)
        start = min(-(-max(wanted, history.start) // step) * step, stop)
        stop = min(stop, start + -(-width // step) * step)
        envelope = Envelope(stop - start, step=step, n_channels=len(channels))
        await asyncio.to_thread(envelope.add, 0, await history.read_in_turns(start, stop), history.scales)
    start_at = stream.timeline.time_of(start / rate_hz) if stream.timeline.known else None
    body = await asyncio.to_thread(
        envelope.encode,
        start_s=start / rate_hz,
        start_at=start_at,
        run_id=stream.record.run_id,
        rate_hz=rate_hz,
        channels=channels,
    )
    return respond(body, "application/json")


async def _from_a_node(request: Request) -> None:
    if not request.scope.get(FORWARDED):
        raise NotFoundError("this route is for the nodes of a cluster; /docs lists the others")


peers = APIRouter(prefix=PEERS, include_in_schema=False, dependencies=[Depends(_from_a_node)])


@peers.get("/signal")
async def own_signal(library: Library, stream: Name, run_id: Name, start_s: float, stop_s: float) -> Response:
    """See `Library.own_signal`."""
    return respond(await library.own_signal(stream, run_id, start_s, stop_s), "application/octet-stream")


@peers.get("/coverage")
async def own_coverage(library: Library, stream: Name, admission: Name) -> Response:
    """See `Library.own_coverage`."""
    return respond(await library.own_coverage(stream, admission), "application/json")


@peers.get("/trend")
async def own_trend(library: Library, stream: Name, run_id: Name, start_s: float, stop_s: float) -> Response:
    """See `Library.own_trend`."""
    return respond(await library.own_trend(stream, run_id, start_s, stop_s), "application/octet-stream")


@peers.get("/spectra")
async def own_spectra(library: Library, stream: Name, run_id: Name, start_s: float, stop_s: float) -> Response:
    """See `Library.own_spectra`."""
    return respond(await library.own_spectra(stream, run_id, start_s, stop_s), "application/octet-stream")
