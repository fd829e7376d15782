"""Large bodies, in and out. Copying 100 MB in one go would hold up the live streams."""

import asyncio
from collections.abc import AsyncIterator, Mapping

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

_PIECE_BYTES = 256 * 1024


async def read_body(request: Request) -> bytes:
    """Return the whole body."""
    return await asyncio.to_thread(b"".join, [piece async for piece in request.stream()])


def respond(
    body: bytes | bytearray, media_type: str | None, *, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """Return a response that is sent in pieces, if it is long."""
    if len(body) <= _PIECE_BYTES:
        return Response(bytes(body), status, headers, media_type)

    async def pieces() -> AsyncIterator[bytes]:
        for start in range(0, len(body), _PIECE_BYTES):
            yield bytes(body[start : start + _PIECE_BYTES])
            await asyncio.sleep(0)

    return StreamingResponse(pieces(), status, {**(headers or {}), "content-length": str(len(body))}, media_type)
