"""Routes of streams and LSL."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Query, Request, Response

from ictus_service.api.access import PathName, needs
from ictus_service.api.bodies import respond
from ictus_service.api.forwarding import defer_to
from ictus_service.api.parts import Cluster, Keeper, Log, Registry, Settings, Trends, Ward
from ictus_service.archive import trends
from ictus_service.archive.traces import encode_traces, step_for
from ictus_service.errors import UnavailableError
from ictus_service.runtime.logs import fields
from ictus_service.schemas.common import Items, Name, Seconds
from ictus_service.schemas.streams import Attachment, Delays, LslSource, Mark, ModelChoice, Stream, Traces, Trend
from ictus_service.storage.database import DISK_ERRORS
from ictus_service.streams.detectors import change_model
from ictus_service.streams.history import BEFORE_S
from ictus_service.streams.live import LiveStream
from ictus_service.streams.status import status_of
from ictus_signals import lsl

router = APIRouter(tags=["Streams"])
_STREAMS_AT_ONCE = 25
_log = logging.getLogger(__name__)


async def _own_id(cluster: Cluster, request: Request, id: PathName) -> str:
    await defer_to(cluster.owner(id), request, cluster)
    return id


async def _own_stream(ward: Ward, stream_id: Annotated[str, Depends(_own_id)]) -> LiveStream:
    return ward.get(stream_id)


async def _saver(ward: Ward, keeper: Keeper, cluster: Cluster) -> Callable[[LiveStream], Awaitable[Stream]]:
    async def saved(stream: LiveStream) -> Stream:
        """Answer once a change is on disk. If the disk fails, the change holds all the same, and an alert says so."""
        if ward.streams.get(stream.id) is stream:
            with contextlib.suppress(*DISK_ERRORS):
                await asyncio.wait_for(asyncio.shield(keeper.save([stream])), 2.0)
        return status_of(stream, node=cluster.node)

    return saved


Saved = Annotated[Callable[[LiveStream], Awaitable[Stream]], Depends(_saver)]
OwnId = Annotated[str, Depends(_own_id)]
Own = Annotated[LiveStream, Depends(_own_stream)]


@router.get("/v1/streams", response_model=Items[Stream], **needs("view"))
async def list_streams(ward: Ward, cluster: Cluster) -> Response:
    """List every stream with its state, health and delays."""
    everywhere: list[Stream | LiveStream] = [*cluster.streams(), *ward.streams.values()]
    texts = {}
    for count, stream in enumerate(everywhere, start=1):
        status = stream if isinstance(stream, Stream) else status_of(stream, node=cluster.node)
        texts[status.id] = status.model_dump_json()
        if count % _STREAMS_AT_ONCE == 0:
            await asyncio.sleep(0)  # a large ward must not hold up its own samples
    return Response(f'{{"items":[{",".join(texts[key] for key in sorted(texts))}]}}', media_type="application/json")


@router.get("/v1/streams/{id}", **needs("view"))
async def get_stream(ward: Ward, cluster: Cluster, request: Request, id: PathName) -> Stream:
    """Get one stream."""
    try:
        await defer_to(cluster.owner(id), request, cluster)
    except UnavailableError:
        if last_heard := [stream for stream in cluster.streams() if stream.id == id]:
            return last_heard[0]
        raise
    return status_of(ward.get(id), node=cluster.node)


@router.delete("/v1/streams/{id}", status_code=204, response_class=Response, **needs("admin"))
async def delete_stream(ward: Ward, stream_id: OwnId) -> None:
    """End a stream and forget it. Its alerts stay."""
    await ward.forget(stream_id)


@router.post("/v1/streams/{id}/marks", **needs("ingest", "view"))
async def add_mark(saved: Saved, stream: Own, body: Mark | None = None) -> Delays:
    """Mark the onset of a seizure, before or after its alarm."""
    stream.mark(body or Mark())
    await saved(stream)
    return stream.delays


@router.delete("/v1/streams/{id}/marks", **needs("view"))
async def delete_mark(saved: Saved, stream: Own, onset_s: Seconds) -> Delays:
    """Take a mark back."""
    stream.unmark(onset_s)
    await saved(stream)
    return stream.delays


@router.put("/v1/streams/{id}/model", **needs("admin"))
async def set_model(
    cluster: Cluster, registry: Registry, settings: Settings, saved: Saved, stream: Own, body: ModelChoice
) -> Stream:
    """Change a stream's model, with no gap in its epochs."""
    await cluster.fetch_model(body.model)
    await change_model(stream, registry.get(body.model), settings)
    _log.info("model changed", extra=fields(stream=stream.id, model=body.model))
    return await saved(stream)


@router.get("/v1/streams/{id}/traces", response_model=Traces, **needs("view"))
async def live_traces(
    stream: Own,
    start_s: Seconds | None = None,
    duration_s: Annotated[float, Query(gt=0, le=3600, allow_inf_nan=False)] = 10.0,
    points: Annotated[int, Query(ge=1, le=20_000)] = 1000,
) -> Response:
    """Get recent EEG in a form for plotting."""
    history, signal = stream.history, stream.record.signal
    rate_hz, channels = (signal.rate_hz, signal.channels) if signal else (1.0, [])
    step = step_for(duration_s, rate_hz=rate_hz, points=points, n_channels=max(1, len(channels)))
    start, samples = stream.next_sample, np.empty((0, len(channels)), np.float32)
    if history is not None and history.stop > history.start:
        width = round(min(duration_s, BEFORE_S) * rate_hz)
        stop = history.stop // step * step
        wanted = stop - width if start_s is None else round(start_s * rate_hz)
        start = min(-(-max(wanted, history.start) // step) * step, stop)
        stop = min(stop, start + -(-width // step) * step)
        samples = await asyncio.to_thread(history.to_microvolts, await history.read_in_turns(start, stop))
    body = await asyncio.to_thread(
        encode_traces, samples, start_s=start / rate_hz, step=step, rate_hz=rate_hz, channels=channels
    )
    return respond(body, "application/json")


@router.get("/v1/streams/{id}/trend", **needs("view"))
async def trend(
    ward: Ward,
    keeper: Keeper,
    trend_database: Trends,
    stream_id: OwnId,
    run: Name | None = None,
    duration_s: Annotated[float, Query(ge=1, le=14 * 86_400, allow_inf_nan=False)] = 3600.0,
    points: Annotated[int, Query(ge=1, le=20_000)] = 600,
) -> Trend:
    """Get probabilities and seizure burden over the last hours of a run, by default the present one."""
    run = run or ward.get(stream_id).record.run
    stream, end_s = ward.streams.get(stream_id), None
    if stream is not None and stream.record.run == run:
        keeper.save_trends([stream])
        end_s = stream.reached_s
    return await trend_database.run(trends.read, stream_id, run, end_s=end_s, duration_s=duration_s, points=points)


@router.get("/v1/lsl", **needs("admin"))
async def discover(wait_s: Annotated[float, Query(ge=0.1, le=5, allow_inf_nan=False)] = 1.0) -> Items[LslSource]:
    """Look for LSL streams. The service never does so unasked."""
    sources = await asyncio.to_thread(lsl.discover, wait_s=wait_s)
    return Items(items=[LslSource.model_validate(source, from_attributes=True) for source in sources])


@router.put("/v1/streams/{id}/lsl", **needs("admin"))
async def attach(ward: Ward, saved: Saved, stream_id: OwnId, body: Attachment, wait: bool = False) -> Stream:
    """Read an LSL stream from now on, also after a restart. With `wait`, its source need not be there yet."""
    await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
    return await saved(await ward.attach(stream_id, body, wait=wait))


@router.delete("/v1/streams/{id}/lsl", **needs("admin"))
async def detach(log: Log, ward: Ward, saved: Saved, stream_id: OwnId) -> Stream:
    """Stop reading an LSL stream. This is an orderly end, and raises no alert."""
    stream = await ward.detach(stream_id)
    await log.settle()
    return await saved(stream)
