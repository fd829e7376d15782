"""Large bodies, in and out. Copying 100 MB in one go would hold up the live streams."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Mapping
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

_PIECE_BYTES = 256 * 1024


async def read_body(request: Request) -> bytes:
    """Return the whole body."""
    return await asyncio.to_thread(b"".join, [piece async for piece in request.stream()])


def respond(
    body: bytes | bytearray | deque[bytes],
    media_type: str | None,
    *,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
) -> Response:
    """Return a response that is sent in pieces, if it is long. A queue of blocks is emptied as they are sent."""
    blocks = body if isinstance(body, deque) else deque([body])
    length = sum(map(len, blocks))
    if length <= _PIECE_BYTES:
        return Response(b"".join(blocks), status, headers, media_type)

    async def pieces() -> AsyncIterator[bytes]:
        while blocks:
            block = blocks.popleft()
            for start in range(0, len(block), _PIECE_BYTES):
                yield bytes(block[start : start + _PIECE_BYTES])
                await asyncio.sleep(0)

    return StreamingResponse(pieces(), status, {**(headers or {}), "content-length": str(length)}, media_type)


def as_file(body: bytes | deque[bytes], media_type: str, name: str) -> Response:
    """`respond`, for a browser to save under a name, which must not be a user's text."""
    return respond(body, media_type, headers={"content-disposition": f'attachment; filename="{name}"'})


def described_as(media_type: str) -> dict[str, Any]:
    """Return the arguments that tell OpenAPI of a route's file."""
    return {"response_class": Response, "responses": {200: {"content": {media_type: {"schema": {"type": "string"}}}}}}
