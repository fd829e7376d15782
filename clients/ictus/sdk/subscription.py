"""Following the service's events."""

import contextlib
import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Self
from urllib.parse import urlencode

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from ictus.sdk.address import Address, pauses_s, socket_url
from ictus.sdk.errors import RefusedError, ServiceError, from_failure
from ictus.sdk.uplink import SILENCE_S, Document

_REMEMBERED = 10_000
_log = logging.getLogger("ictus.sdk")


class Subscription:
    """An iterator of events, made by `Client.subscribe`. It reconnects, misses no alert, and repeats none.

    It is listening from the moment that it is made. Any thread may `close` it, which ends the iteration.
    """

    def __init__(
        self, address: Address, *, streams: Sequence[str], after: int | None, epochs: bool, status: bool
    ) -> None:
        self._address = address
        self._query = {"stream": list(streams), "epochs": str(epochs).lower(), "heartbeat": "true"}
        self._status = status
        self.after = after
        """The `after` with which another subscription would go on from here."""
        self._pending: deque[Document] = deque()
        self._seen: dict[tuple[str, ...], None] = {}
        self._closed = threading.Event()
        self._exits = contextlib.ExitStack()
        self._socket: ClientConnection | None = None
        self._url: str | None = None
        self._pauses = pauses_s()
        self._heard_s = 0.0
        self._connect()
        try:
            # Without the first heartbeat's `seq`, a lost connection could not be resumed.
            while self.after is None:
                self._read(SILENCE_S)
        except ServiceError:
            self.close()
            raise

    def get(self, *, timeout_s: float = math.inf) -> Document | None:
        """Block for the next event. Return None if none comes in time, or if the subscription is closed."""
        deadline_s = time.monotonic() + timeout_s
        while not self._pending and not self._closed.is_set():
            self._advance(max(0.0, deadline_s - time.monotonic()))
            if time.monotonic() >= deadline_s:
                break
        return self._pending.popleft() if self._pending else None

    def close(self) -> None:
        """Stop listening."""
        self._closed.set()
        self._exits.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Document:
        if (event := self.get()) is None:
            raise StopIteration
        return event

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _advance(self, timeout_s: float) -> None:
        was_connected = self._socket is not None
        try:
            if was_connected:
                self._read(timeout_s)
            elif not self._closed.wait(min(next(self._pauses), timeout_s)):
                self._connect()
                self._report(connected=True, detail=f"reconnected to {self._url}")
        except RefusedError:
            self.close()
            raise
        except ServiceError as error:
            self._exits.close()
            self._socket = None
            if was_connected and not self._closed.is_set():
                self._report(connected=False, detail=str(error))

    def _connect(self) -> None:
        query = self._query | ({} if self.after is None else {"after": str(self.after)})
        path = f"/v1/events?{urlencode(query, doseq=True)}"
        for url in self._address.in_turn(failed=self._url):
            try:
                self._socket = self._exits.enter_context(
                    connect(socket_url(url, path), **self._address.socket_options(url))
                )
            except (OSError, WebSocketException) as cause:
                error = from_failure(url, cause)
            else:
                self._url, self._heard_s, self._pauses = url, time.monotonic(), pauses_s()
                if self._closed.is_set():
                    self._exits.close()
                return
        raise error

    def _read(self, timeout_s: float) -> None:
        assert self._socket is not None
        assert self._url is not None
        patience_s = max(0.0, self._heard_s + SILENCE_S - time.monotonic())
        try:
            event = json.loads(self._socket.recv(min(timeout_s, patience_s)))
        except (OSError, WebSocketException) as cause:
            if isinstance(cause, TimeoutError) and timeout_s < patience_s:
                return
            raise from_failure(self._url, cause) from None
        self._heard_s = time.monotonic()
        self.after = event.get("seq", self.after)
        if event["type"] == "epoch" or (self._is_new(event) if event["type"] == "alert" else self._status):
            self._pending.append(event)

    def _is_new(self, alert: Document) -> bool:
        # Another node of a cluster may number the same change differently.
        key = (alert["id"], alert["state"], alert["changed_at"], *alert["escalations"])
        if key in self._seen:
            return False
        self._seen[key] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return True

    def _report(self, *, connected: bool, detail: str) -> None:
        if self._status:
            self._pending.append({"type": "connection", "connected": connected, "detail": detail})
        else:
            _log.warning("%s", detail if connected else f"lost the service, and reconnecting: {detail}")
