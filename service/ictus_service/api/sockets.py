"""What the two websockets have in common."""

import asyncio
import contextlib
from collections.abc import Callable

import orjson
from starlette.websockets import WebSocket, WebSocketDisconnect

from ictus_service.api.access import check_role
from ictus_service.api.guard import refusal, token_of
from ictus_service.errors import ForbiddenError, FullError, TakenError, UnavailableError
from ictus_service.schemas.common import Role
from ictus_service.tokens import Keyring

REFUSED, FAULT, BUSY = 1008, 1011, 1013
GONE = (WebSocketDisconnect, OSError, RuntimeError)
"""What sending can raise once the other end has left."""


async def admit(socket: WebSocket, role: Role) -> bool:
    """Complete the handshake if the caller holds a role, and refuse it otherwise."""
    try:
        check_role(socket.user, role)
    except ForbiddenError as error:
        await socket.send_denial_response(refusal(error.status, str(error)))
        return False
    await socket.accept("ictus" if "ictus" in socket.scope.get("subprotocols", ()) else None)
    return True


def admission(socket: WebSocket, keyring: Keyring, role: Role) -> Callable[[], bool]:
    """Return a check of whether an open socket would still be let in. It is quick while the tokens stay the same."""
    token, generation, valid = token_of(socket), keyring.generation, True

    def still_valid() -> bool:
        nonlocal generation, valid
        if generation != keyring.generation:
            generation, identity = keyring.generation, keyring.identify(token)
            valid = identity is not None and role in identity.roles
        return valid

    return still_valid


async def send_json(socket: WebSocket, **message: object) -> None:
    """Send one text message."""
    await socket.send_text(orjson.dumps(message).decode())


async def send_error(socket: WebSocket, error: Exception | str, *, fatal: bool) -> None:
    """Tell the other end what is wrong."""
    await send_json(socket, type="error", detail=str(error).encode(errors="replace").decode(), fatal=fatal)


async def close_with(socket: WebSocket, error: Exception | str, *, code: int | None = None) -> None:
    """Say why, and close. The other end may be gone, or may not be reading."""
    with contextlib.suppress(*GONE):
        async with asyncio.timeout(2.0):
            await send_error(socket, error, fatal=True)
            await socket.close(
                code or (BUSY if isinstance(error, FullError | TakenError | UnavailableError) else REFUSED)
            )
