"""Sending a file as it is. That needs no worker, and no more memory than one piece of it."""

import asyncio
import os
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.responses import Response, StreamingResponse

_PIECE_BYTES = 256 * 1024


async def download(path: Path, media_type: str) -> Response:
    """Return a response with a file, under its own name. Once this has opened it, it may be deleted."""
    file = await asyncio.to_thread(path.open, "rb")

    async def pieces() -> AsyncIterator[bytes]:
        with file:
            while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
                yield piece

    headers = {
        "content-length": str(os.fstat(file.fileno()).st_size),
        "content-disposition": f'attachment; filename="{path.name}"',
    }
    return StreamingResponse(pieces(), 200, headers, media_type)
