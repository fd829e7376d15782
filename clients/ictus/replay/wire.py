"""A websocket client without tasks or queues, for the load test: a frame costs little more than its system call."""

import asyncio
from collections.abc import Callable
from typing import Any, Self, cast

import orjson
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from ictus.sdk import ServiceError, UnreachableError
from ictus.sdk.address import Address, socket_url
from ictus.sdk.errors import from_failure

_MOST_UNSENT_BYTES = 2_000_000


class Wire(asyncio.Protocol):
    """One connection. `opened` resolves after the handshake, and `closed` to the reason why the connection is over."""

    def __init__(self, url: str, path: str, headers: dict[str, str], on_message: Callable[[Any], None]) -> None:
        loop = asyncio.get_running_loop()
        self.opened: asyncio.Future[None] = loop.create_future()
        self.closed: asyncio.Future[ServiceError] = loop.create_future()
        self._url, self._headers, self._on_message = url, headers, on_message
        self._protocol = ClientProtocol(parse_uri(socket_url(url, path)), max_size=None)
        self._detail = ""
        self._parts: list[bytes] = []

    @classmethod
    async def connect(cls, address: Address, url: str, path: str, on_message: Callable[[Any], None]) -> Self:
        """Connect and start the handshake. `on_message` gets every JSON message."""
        wire = cls(url, path, address.headers, on_message)
        uri = wire._protocol.uri
        tls = address.tls if uri.secure else None
        await asyncio.get_running_loop().create_connection(lambda: wire, uri.host, uri.port, ssl=tls)
        return wire

    def send(self, message: bytes | dict[str, Any]) -> None:
        """Send a binary frame or a JSON message, unless the connection is over."""
        if self._transport.is_closing():
            return
        frame = (
            Frame(Opcode.BINARY, message) if isinstance(message, bytes) else Frame(Opcode.TEXT, orjson.dumps(message))
        )
        self._transport.write(frame.serialize(mask=True))
        if self._transport.get_write_buffer_size() > _MOST_UNSENT_BYTES + 4 * len(frame.data):
            self.abort(UnreachableError("the service stopped taking samples"))

    def abort(self, reason: ServiceError) -> None:
        """Drop the connection."""
        if not self.closed.done():
            self.closed.set_result(reason)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        request = self._protocol.connect()
        request.headers.update(self._headers)
        self._protocol.send_request(request)
        self._transport.writelines(self._protocol.data_to_send())

    def data_received(self, data: bytes) -> None:
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Frame):
                self._take(event)
            elif self._protocol.handshake_exc is None:
                self.opened.set_result(None)
        if self._protocol.handshake_exc is not None:
            self.abort(from_failure(self._url, self._protocol.handshake_exc))
        for answer in filter(None, self._protocol.data_to_send()):  # to a ping or a close
            if not self._transport.is_closing():
                self._transport.write(answer)

    def connection_lost(self, exc: Exception | None) -> None:
        self._protocol.receive_eof()
        cause = self._protocol.handshake_exc or self._protocol.close_exc
        if not self.closed.done():
            self.closed.set_result(from_failure(self._url, cause, detail=self._detail))

    def _take(self, frame: Frame) -> None:
        if frame.opcode in (Opcode.TEXT, Opcode.CONT):
            self._parts.append(bytes(frame.data))
            if frame.fin:
                message = orjson.loads(b"".join(self._parts))
                self._parts.clear()
                if message["type"] == "error":
                    self._detail = message["detail"]
                self._on_message(message)
