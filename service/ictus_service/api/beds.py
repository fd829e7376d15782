"""What the routes of a bed share: finding it, on whichever node, and answering once a change to it is safe."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Query, Request

from ictus_service.api.access import PathName
from ictus_service.api.forwarding import defer_to
from ictus_service.api.parts import Cluster, Keeper, Ledger, Ward
from ictus_service.errors import UnavailableError
from ictus_service.schemas.common import Name
from ictus_service.schemas.streams import Stream
from ictus_service.storage.database import DISK_ERRORS
from ictus_service.streams.live import LiveStream
from ictus_service.streams.status import status_of


async def own_id(cluster: Cluster, request: Request, id: PathName) -> str:
    """Return a bed's id if this node is the one to answer for it."""
    await defer_to(cluster.owner(id), request, cluster)
    if cluster.last_heard(id):
        raise UnavailableError(f"stream {id!r} is between two nodes; try again later")
    return id


async def _own_stream(ward: Ward, stream_id: Annotated[str, Depends(own_id)]) -> LiveStream:
    return ward.get(stream_id)


async def _saver(
    ward: Ward, keeper: Keeper, ledger: Ledger, cluster: Cluster
) -> Callable[[LiveStream], Awaitable[Stream]]:
    async def saved(stream: LiveStream) -> Stream:
        """Answer once a change is on disk. If the disk fails, the change holds all the same, and an alert says so."""
        if ward.streams.get(stream.id) is stream:
            with contextlib.suppress(*DISK_ERRORS):
                await asyncio.wait_for(asyncio.shield(keeper.save([stream])), 2.0)
            await cluster.share_stream(stream.id)
        await ledger.settle()
        return status_of(stream, node=cluster.node)

    return saved


Saved = Annotated[Callable[[LiveStream], Awaitable[Stream]], Depends(_saver)]
OwnId = Annotated[str, Depends(own_id)]
Own = Annotated[LiveStream, Depends(_own_stream)]
WhichStay = Annotated[Name | None, Query(description="The id of a stay; by default the present or the latest one")]
