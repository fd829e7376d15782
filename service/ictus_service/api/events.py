"""The event socket."""

import asyncio
import contextlib
import logging
import time
from datetime import UTC, datetime

from pydantic import BaseModel, Field, ValidationError
from starlette.websockets import WebSocket

from ictus_service.alerts.store import MAX_SEQ
from ictus_service.api.parts import CheckHealth, Hub, Keyring, Log, Pool, Settings
from ictus_service.api.sockets import FAULT, GONE, admission, admit, close_with, send_json
from ictus_service.errors import FullError, RefusalError, describe_invalid
from ictus_service.jobs import viewer
from ictus_service.schemas.common import Name
from ictus_service.storage.database import DISK_ERRORS
from ictus_service.streams.epochs import Mailbox

_HEARTBEAT_S = 1.0
_EPOCHS_AT_ONCE = 256
_log = logging.getLogger(__name__)


class _Query(BaseModel):
    stream: frozenset[Name] = frozenset()
    after: int | None = Field(None, ge=-1, le=MAX_SEQ)
    epochs: bool = False
    heartbeat: bool = False
    warm: bool = False


async def events(
    socket: WebSocket, log: Log, hub: Hub, keyring: Keyring, settings: Settings, health: CheckHealth, pool: Pool
) -> None:
    """Give out alerts, and on request epochs and heartbeats."""
    parameters = {name: value for name, value in socket.query_params.items() if value}
    streams = frozenset(filter(None, socket.query_params.getlist("stream")))
    try:
        query = _Query.model_validate({**parameters, "stream": streams})
    except ValidationError as error:
        return await _refuse(socket, RefusalError(f"bad query: {describe_invalid(error.errors())}"))
    if hub.sockets >= (limit := settings.max_subscribers):
        full = FullError(f"the service has its limit of {limit} subscribers; close one, or raise max_subscribers")
        return await _refuse(socket, full)
    return await _Subscriber(socket, query, log, hub, keyring, health, pool).serve()


async def _refuse(socket: WebSocket, error: RefusalError) -> None:
    if await admit(socket, "view"):
        await close_with(socket, error)


class _Subscriber:
    """Reads the alert log at its own pace. While its socket is blocked, only its mailbox of epochs overflows."""

    def __init__(
        self, socket: WebSocket, query: _Query, log: Log, hub: Hub, keyring: Keyring, health: CheckHealth, pool: Pool
    ) -> None:
        self._socket = socket
        self._alert_log = log
        self._hub = hub
        self._health = health
        self._pool = pool
        self._query = query
        self._mailbox = Mailbox()
        self._admitted = admission(socket, keyring, "view")
        self._cursor = self._first_cursor = log.seq if query.after is None else query.after

    async def serve(self) -> None:
        log, hub, query = self._alert_log, self._hub, self._query
        # All is set up before the handshake ends, so a client that then starts a stream misses nothing of it.
        hub.sockets += 1
        log.listeners.add(self._mailbox.wake)
        if query.epochs:
            hub.subscribe(self._mailbox, query.stream)
        try:
            if await admit(self._socket, "view"):
                sending = asyncio.create_task(self._send_all())
                try:
                    await self._listen()
                finally:
                    sending.cancel()
                    await asyncio.wait([sending])
        finally:
            hub.sockets -= 1
            log.listeners.discard(self._mailbox.wake)
            if query.epochs:
                hub.unsubscribe(self._mailbox, query.stream)

    async def _listen(self) -> None:
        with contextlib.suppress(*GONE):
            while (await self._socket.receive())["type"] == "websocket.receive":
                pass

    async def _send_all(self) -> None:
        wake, texts, log = self._mailbox.wake, self._mailbox.texts, self._alert_log
        beat_at = 0.0
        try:
            while self._admitted():
                wake.clear()
                while self._cursor != log.seq:
                    await self._send_alerts()
                for _ in range(min(len(texts), _EPOCHS_AT_ONCE)):
                    await self._socket.send_text(texts.popleft())
                if (now := time.monotonic()) >= beat_at:
                    beat_at = now + _HEARTBEAT_S
                    asyncio.get_running_loop().call_later(_HEARTBEAT_S + 0.01, wake.set)
                    await self._beat()
                await (asyncio.sleep(0) if texts else wake.wait())
            await close_with(self._socket, "the token is no longer valid")
        except GONE:
            pass
        except DISK_ERRORS:
            await close_with(self._socket, "earlier alerts cannot be read from the disk; try again", code=FAULT)
        except Exception:
            # Left open, the socket would pass for a ward with no alerts.
            _log.exception("subscriber failed")
            await close_with(self._socket, "the service could not send events; see its log", code=FAULT)

    async def _send_alerts(self) -> None:
        events, cursor = await self._alert_log.events_after(self._cursor)
        for event in events:
            sent_before = event.repeats is not None and event.repeats > self._first_cursor
            if not sent_before and (not self._query.stream or event.stream in self._query.stream):
                await self._socket.send_text(event.text)
        self._cursor = cursor

    async def _beat(self) -> None:
        if self._query.warm:
            self._pool.keep_warm(viewer.warm_up)
        if self._query.heartbeat:
            problems = self._health().problems
            await send_json(self._socket, type="heartbeat", seq=self._cursor, time=datetime.now(UTC), problems=problems)
