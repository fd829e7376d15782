"""The connection behind a `StreamWriter`: it transmits the backlog, watches the service, and reconnects."""

import asyncio
import contextlib
import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from ictus.sdk.address import Address, pauses_s, socket_url
from ictus.sdk.backlog import Backlog, Kept
from ictus.sdk.connection import SharedConnection
from ictus.sdk.errors import RefusedError, ServiceError, UnreachableError, from_failure
from ictus.sdk.loops import new_loop
from ictus_signals.frames import encode_frame
from ictus_signals.stream import Chunk

Document = dict[str, Any]

SILENCE_S = 5.0
"""A node that owes an answer for this long is given up, since a machine that is switched off closes no socket."""
_HELLO_S = 15.0
_SYNC_EVERY_BYTES = 500_000
_KEPT_BLANKS = 1000
_log = logging.getLogger("ictus.sdk")


class _Sync(NamedTuple):
    ticket: int
    sent_s: float


class Uplink:
    """Runs in a thread of its own. `changed` guards the attributes that the writer shares, and tells of changes."""

    def __init__(
        self,
        address: Address,
        path: str,
        hello: Document,
        backlog: Backlog,
        *,
        retry_s: float,
        on_epoch: Callable[[Document], None] | None,
    ) -> None:
        self.changed = threading.Condition()
        self.backlog = backlog
        self.marks: list[Document] = []
        self.blanks: deque[Document] = deque(maxlen=_KEPT_BLANKS)
        self.n_blanks = 0
        """Of all time. A night of stimulation is too much to send again."""
        self.requested = self.granted = 0
        """Tickets: `granted` reaches a number once all that was queued before that request has been processed."""
        self.ending = False
        self.url: str | None = None
        """The node, while connected."""
        self.ready = False
        self.outcome: Document | BaseException | None = None
        """The `ended` message, or why there will be none."""
        self._address, self._path, self.hello = address, path, hello
        self._retry_s = retry_s
        self._on_epoch = on_epoch
        self._syncs: deque[_Sync] = deque()
        self._heard_s = 0.0
        self._last_end_s = -math.inf
        self._detail = ""
        self._fault: Exception | None = None
        self._idle: SharedConnection | None = None
        """The connection, while nothing waits to be sent on it."""
        self._unsynced_bytes = 0
        self._is_sync_due = False
        self._work = asyncio.Event()
        self._loop = new_loop()
        self._task = self._loop.create_task(self._stay_connected())
        self._thread = threading.Thread(target=self._run, name="ictus-uplink", daemon=True)
        self._thread.start()

    def send(self, chunk: Chunk) -> None:
        """Send samples at once if nothing is ahead of them, and keep a copy. Hold `changed` to call it."""
        sent_at, idle = time.time(), None if self.backlog.has_unsent else self._idle
        is_sent = idle is not None and idle.offer(chunk, sent_at=sent_at)
        self.backlog.append(Kept(chunk, sent_at, time.monotonic()))
        if is_sent:
            self.backlog.take()
            self._unsynced_bytes += chunk.samples.nbytes
        if not is_sent or self.backlog.full:
            self.wake()

    def wake(self) -> None:
        """Say that there is something to transmit. No later samples will overtake it."""
        with self.changed:
            self._idle = None
        self._call(self._work.set)

    def stop(self) -> None:
        """Drop the connection, and wait for the thread."""
        self._call(self._task.cancel)
        self._thread.join()

    def _call(self, function: Callable[[], object]) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed, and `outcome` says why
            self._loop.call_soon_threadsafe(function)

    def _run(self) -> None:
        outcome: Document | BaseException
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop):
                outcome = self._loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            outcome = ServiceError("the stream has been closed; open another")
        except Exception as error:
            outcome = error
        with self.changed:
            self.outcome, self.url = outcome, None
            self.changed.notify_all()

    async def _stay_connected(self) -> Document:
        lost_s, pauses, failed = time.monotonic(), pauses_s(), None
        while True:
            for url in self._address.in_turn(failed=failed):
                try:
                    return await self._converse(url)
                except (OSError, WebSocketException, ServiceError) as cause:
                    error = from_failure(url, cause, detail=self._detail)
                if isinstance(error, RefusedError):
                    raise error
                if self.url:
                    _log.warning("lost the service, and reconnecting: %s", error)
                    self.url, failed, lost_s, pauses = None, url, time.monotonic(), pauses_s()
                    break
            if not self.ready or time.monotonic() - lost_s >= self._retry_s:
                raise error
            await asyncio.sleep(next(pauses))

    async def _converse(self, url: str) -> Document:
        self._detail = ""
        options = self._address.socket_options(url)
        socket = await connect(socket_url(url, self._path), create_connection=SharedConnection, **options)
        assert isinstance(socket, SharedConnection)
        tasks: list[asyncio.Task[Any]] = []
        try:
            await self._greet(socket, url)
            tasks = [asyncio.create_task(job(socket)) for job in (self._listen, self._transmit, self._watch)]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if tasks[1].done():
                # Sending has failed, but the reason is among the messages still to be read.
                await asyncio.wait(tasks[:1], timeout=1)
            ended: Document = next(task for task in tasks if task.done()).result()
            await socket.close()
            return ended
        finally:
            with self.changed:
                self._idle = None
            socket.transport.abort()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, socket.wait_closed(), return_exceptions=True)

    async def _greet(self, socket: ClientConnection, url: str) -> None:
        async with asyncio.timeout(_HELLO_S):
            with contextlib.suppress(WebSocketException):  # a full service may have closed already, saying why
                await socket.send(json.dumps(self.hello))
            while (message := await self._receive(socket))["type"] != "ready":
                pass
        if self.ready:
            _log.warning("reconnected to %s, which asks for sample %d on", url, message["next_sample"])
        self._address.preferred = url
        self._syncs.clear()
        with self.changed:
            self.backlog.rewind(message["next_sample"])
            self.url, self.ready = url, True
            self.changed.notify_all()

    async def _receive(self, socket: ClientConnection) -> Document:
        message: Document = orjson.loads(await socket.recv(decode=False))
        self._heard_s = time.monotonic()
        if message["type"] == "error":
            self._detail = message["detail"]
            if not message.get("fatal", True):
                # The frame or the mark was skipped, and those after it would fare no better.
                raise RefusedError(self._detail)
        return message

    def _take_epoch(self, text: bytes) -> bool:
        """An error is left for `_listen`, since here the event loop would only log it."""
        try:
            if self._fault is None and (message := orjson.loads(text))["type"] == "epoch":
                self._heard_s = time.monotonic()
                self._tell(message)
                return True
        except Exception as error:
            self._fault = error
        return False

    def _tell(self, epoch: Document) -> None:
        if self._on_epoch and epoch["end_s"] > self._last_end_s:
            self._last_end_s = epoch["end_s"]
            self._on_epoch(epoch)

    async def _listen(self, socket: SharedConnection) -> Document:
        socket.take, self._fault = self._take_epoch, None
        while (message := await self._receive(socket))["type"] != "ended":
            if self._fault is not None:
                raise self._fault
            if message["type"] == "epoch":
                self._tell(message)
            elif message["type"] == "ack":
                with self.changed:
                    self.backlog.confirmed = message["next_sample"]
                    self.granted = max(self.granted, self._syncs.popleft().ticket)
                    self.changed.notify_all()
        return message

    async def _transmit(self, socket: SharedConnection) -> None:
        connected_s = time.monotonic()
        marks_sent = blanks_sent = ticket = 0
        while True:
            self._work.clear()
            with self.changed:
                frame, marks = self.backlog.take(), self.marks[marks_sent:]
                blanks = list(self.blanks)[blanks_sent - self.n_blanks :] if self.n_blanks > blanks_sent else []
                marks_sent, blanks_sent = len(self.marks), self.n_blanks
                requested, ending = self.requested, self.ending
                is_idle = not (frame or marks or blanks)
                self._idle = socket if is_idle and not ending else None
                syncing = self._takes_sync(frame, is_requested=requested > ticket)
            for mark in (*marks, *blanks):
                await socket.send(json.dumps(mark))
            if frame:
                # A frame from before this connection would pass for the service's own lag.
                sent_at = frame.sent_at if frame.kept_since_s >= connected_s else math.nan
                await socket.send(encode_frame(*frame.chunk, sent_at=sent_at))
            if syncing:
                ticket = ticket if frame else requested
                self._syncs.append(_Sync(ticket, time.monotonic()))
                await socket.send('{"type": "sync"}')
                await asyncio.sleep(0)  # a long resend must not keep the answers from being read
            if not frame and ending:
                self._syncs.append(_Sync(ticket, time.monotonic()))
                await socket.send('{"type": "end"}')
                await asyncio.Future()
            if is_idle:
                await self._work.wait()

    def _takes_sync(self, frame: Kept | None, *, is_requested: bool) -> bool:
        """Tell whether a sync is to follow. A live frame gets none of its own, which would delay its result."""
        unsynced = self._unsynced_bytes + (frame.chunk.samples.nbytes if frame else 0)
        if frame:
            syncing = self.backlog.has_unsent and (self._is_sync_due or unsynced >= _SYNC_EVERY_BYTES)
        else:
            syncing = is_requested or (unsynced > 0 and (self._is_sync_due or self.backlog.full))
        self._unsynced_bytes = 0 if syncing else unsynced
        self._is_sync_due &= not syncing
        return syncing

    async def _watch(self, socket: ClientConnection) -> None:
        """The node owes an answer to a sync. It owes one too while it takes nothing, and so no sync can go out."""
        now_s = owed_s = drained_s = time.monotonic()
        while now_s - max(owed_s, self._heard_s) < SILENCE_S:
            await asyncio.sleep(SILENCE_S / 10)
            self._is_sync_due = True
            self._work.set()
            now_s = time.monotonic()
            drained_s = drained_s if socket.transport.get_write_buffer_size() else now_s
            owed_s = min(drained_s, self._syncs[0].sent_s) if self._syncs else drained_s
        raise UnreachableError(f"{self.url} has not answered for {SILENCE_S:g} s; check the service")
