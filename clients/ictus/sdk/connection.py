"""A websocket to which the thread that has the samples can write them itself.

Waking the event loop's thread, and the library's three copies of a frame, would take a sixth of a result's latency.
Results are likewise handed over without waking a task.
"""

import contextlib
import os
import socket
import struct
import sys
import threading
from collections.abc import Callable
from typing import Any

from websockets import frames
from websockets.asyncio.client import ClientConnection
from websockets.protocol import State

from ictus_signals.frames import frame_parts
from ictus_signals.stream import Chunk

_WHOLE_BINARY, _MASKED = 0x82, 0x80
_KEY_BYTES = 4
_mask: Callable[[bytes | memoryview, bytes], bytes] | None = getattr(frames, "apply_mask", None)
"""The library does not promise it. Without it, every frame goes by the loop."""


class SharedConnection(ClientConnection):
    """Any thread may call `offer`. All else is the event loop's. Under TLS, and on Windows, no offer is taken."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.take: Callable[[bytes], bool] | None = None
        """Is offered each text as it arrives. What it declines comes to `recv`, a turn of the loop later."""
        self._writing = threading.RLock()  # a TLS transport calls back while it is being closed
        self._socket: socket.socket | None = None
        self._is_clear = False
        """Whether all that was sent has left the process."""
        self._rest = b""
        self._next_key = os.urandom(_KEY_BYTES)

    def offer(self, chunk: Chunk, *, sent_at: float) -> bool:
        """Send a frame if that needs no waiting, and tell whether it was taken."""
        with self._writing:
            if sys.platform == "win32" or _mask is None or self._socket is None or not self._is_clear:
                return False
            header, values = frame_parts(*chunk, sent_at=sent_at)
            key = self._next_key  # the header is whole keys long, so the values begin with the key's first byte
            masked = _mask(values.cast("B"), key)
            parts = (_head(len(header) + len(masked)) + key + _mask(header, key), masked)
            try:
                if (sent := self._socket.sendmsg(parts)) < len(parts[0]) + len(parts[1]):
                    self._rest, self._is_clear = b"".join(parts)[sent:], False
                    self.loop.call_soon_threadsafe(self.send_data)
            except OSError:  # it is full or broken, which the loop will find for itself
                return False
            except BaseException:  # after Ctrl-C nobody knows how much was sent, so only a new connection is sound
                with contextlib.suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)
                raise
            self._next_key = os.urandom(_KEY_BYTES)
            return True

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        if sys.platform != "win32" and transport.get_extra_info("sslcontext") is None:
            # A descriptor of its own, whose number the system cannot give to another file in mid-offer.
            self._socket = transport.get_extra_info("socket").dup()
            self._socket.setblocking(False)

    def send_data(self) -> None:
        """The library writes only through this, even its answer to a ping, and calls it after every read."""
        with self._writing:
            if self._rest and not self.transport.is_closing():
                self.transport.write(self._rest)
            self._rest = b""
            super().send_data()
            self._is_clear = self.protocol.state is State.OPEN and not self.transport.get_write_buffer_size()

    def process_event(self, event: Any) -> None:
        if self.take is not None and event.opcode is frames.Opcode.TEXT:
            if not event.fin:
                self.take = None  # later texts would overtake this one
            elif self.take(event.data):
                return
        super().process_event(event)

    def connection_lost(self, exc: Exception | None) -> None:
        with self._writing:
            if self._socket is not None:
                self._socket.close()
                self._socket = None
        super().connection_lost(exc)


def _head(length: int) -> bytes:
    if length < 126:
        return struct.pack("!BB", _WHOLE_BINARY, _MASKED | length)
    if length < 2**16:
        return struct.pack("!BBH", _WHOLE_BINARY, _MASKED | 126, length)
    return struct.pack("!BBQ", _WHOLE_BINARY, _MASKED | 127, length)
