"""Routes of streams and LSL."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.beds import Own, OwnId, Saved, own_id
from ictus_service.api.parts import Cluster, Ledger, Log, Settings, Stays, Ward
from ictus_service.errors import ConflictError, RefusalError, UnavailableError
from ictus_service.schemas.common import Items
from ictus_service.schemas.stays import ReleaseChoice
from ictus_service.schemas.streams import Attachment, Blank, Blanked, LslSource, Stream
from ictus_service.streams.live import LiveStream
from ictus_service.streams.status import status_of
from ictus_signals import lsl

router = APIRouter(tags=["Streams"])
_STREAMS_AT_ONCE = 25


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
        await own_id(cluster, request, id)
    except UnavailableError:
        if last_heard := cluster.last_heard(id):
            return last_heard
        raise
    return status_of(ward.get(id), node=cluster.node)


@router.delete("/v1/streams/{id}", status_code=204, response_class=Response, **needs("admin"))
async def delete_stream(ward: Ward, ledger: Ledger, caller: Caller, stream_id: OwnId) -> None:
    """End a stream and its stay, and take it off the ward. Its alerts and its record are kept."""
    await ward.forget(stream_id, by=person(caller, None))
    await ledger.settle()


@router.put("/v1/streams/{id}/blanking", **needs("ingest"))
async def blank(settings: Settings, stream: Own, body: Blank) -> Blanked:
    """Judge and learn nothing while stimulation is under way. It holds at once, and does not wait for the disk."""
    if stream.record.signal is None or stream.record.ended:
        raise ConflictError(f"stream {stream.id!r} has no signal to blank; start it first")
    if (body.duration_s or 0) > settings.max_blank_s:
        raise RefusalError(
            f"blanking for {body.duration_s:g} s is over the limit of {settings.max_blank_s:g} s (max_blank_s); "
            "ask for less and renew it, or pause the bed"
        )
    start_s, end_s = stream.blank(body.start_s, body.duration_s)
    return Blanked(start_s=start_s, end_s=end_s)


@router.delete("/v1/streams/{id}/blanking", status_code=204, response_class=Response, **needs("ingest"))
async def end_blanking(stream: Own) -> None:
    """End the blanking that is under way, if there is one."""
    stream.blank(None, 0.0)


@router.put("/v1/streams/{id}/release", **needs("admin"))
async def set_release(stays: Stays, saved: Saved, caller: Caller, stream_id: OwnId, body: ReleaseChoice) -> Stream:
    """Change how long the alarm takes to fall, up to 600 s, or with null go back to the model's own."""
    return await saved(await stays.set_release(stream_id, body.release_s, by=person(caller, body.by)))


@router.get("/v1/lsl", **needs("admin"))
async def discover(wait_s: Annotated[float, Query(ge=0.1, le=5, allow_inf_nan=False)] = 1.0) -> Items[LslSource]:
    """Look for LSL streams. The service never does so unasked."""
    sources = await asyncio.to_thread(lsl.discover, wait_s=wait_s)
    return Items(items=[LslSource.model_validate(source, from_attributes=True) for source in sources])


@router.put("/v1/streams/{id}/lsl", **needs("admin"))
async def attach(
    ward: Ward, saved: Saved, caller: Caller, stream_id: OwnId, body: Attachment, wait: bool = False
) -> Stream:
    """Read an LSL stream from now on, also after a restart. With `wait`, its source need not be there yet."""
    await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
    return await saved(await ward.attach(stream_id, body, wait=wait, by=person(caller, None)))


@router.delete("/v1/streams/{id}/lsl", **needs("admin"))
async def detach(log: Log, ward: Ward, saved: Saved, stream_id: OwnId) -> Stream:
    """Stop reading an LSL stream. This is an orderly end, and raises no alert."""
    stream = await ward.detach(stream_id)
    await log.settle()
    return await saved(stream)
