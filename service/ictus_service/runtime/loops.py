"""The event loop of each platform."""

import asyncio
import logging
import socket
import sys
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from ictus_service.runtime.logs import fields

_PAUSE_S = 0.05
_log = logging.getLogger(__name__)

Accepted = TypeVar("Accepted")


async def accept_patiently(accept: Callable[[socket.socket], Awaitable[Accepted]], listener: socket.socket) -> Accepted:
    """Return the next connection. One that fails, as when a port scanner hangs up at once, is passed over."""
    failed_before = False
    while True:
        try:
            return await accept(listener)
        except OSError as error:
            if listener.fileno() == -1:
                raise
            if not failed_before:
                _log.warning("a connection could not be accepted", extra=fields(reason=error.strerror))
        await asyncio.sleep(_PAUSE_S if failed_before else 0)
        failed_before = True


if sys.platform == "win32":

    class _Proactor(asyncio.IocpProactor):
        """The loop closes its listener for good if an accept fails. The selector loop takes only 512 sockets."""

        def accept(self, listener: socket.socket) -> asyncio.Future[Any]:
            return asyncio.ensure_future(accept_patiently(super().accept, listener))

    def new_loop() -> asyncio.AbstractEventLoop:
        """Return a loop that keeps listening."""
        return asyncio.ProactorEventLoop(_Proactor())

else:

    def new_loop() -> asyncio.AbstractEventLoop:
        """Return the fastest loop."""
        import uvloop

        return uvloop.new_event_loop()
