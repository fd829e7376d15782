"""The short cut's end of a socket. No other module of the service uses the internals of uvicorn and websockets.

Each round of the event loop first reads every socket, then judges every frame, and then writes every answer. So the
busier the service is, the more often the detector finds its code and its model still in the processor's cache. A
socket that has a round to itself is answered at once, and does not wait for the others to be read in its next one.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from uvicorn import Config
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from uvicorn.server import ServerState
from websockets.frames import apply_mask  # type: ignore[attr-defined]

from ictus_service.api.shortcut import KEY, Shortcut

_WHOLE_BINARY, _WHOLE_TEXT, _MASKED = 0x82, 0x81, 0x80
_LONGEST_BYTES = 2**20
_MOST_AT_ONCE = 16
"""Beyond this a sender is flooding, and the usual way makes it wait its turn."""
_BORROWED = {
    "queue": asyncio.Queue,
    "frames": list,
    "writable": asyncio.Event,
    "close_sent": bool,
    "handshake_complete": bool,
    "loop": asyncio.AbstractEventLoop,
    "transport": object,
}
_rounds: dict[asyncio.AbstractEventLoop, dict["ShortcutProtocol", None]] = {}
_log = logging.getLogger(__name__)


class ShortcutProtocol(WebSocketsSansIOProtocol):
    """uvicorn's websocket protocol, with the borders between frames found beforehand."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._shortcut: Shortcut | None = None
        self._arrived: list[bytes] = []
        self._answers: list[str] = []
        self._is_alone = False
        self._pending = b""
        self._passing = 0
        """Bytes of a long frame that are still to be passed on."""

    def data_received(self, data: bytes) -> None:
        if self._shortcut is None:
            super().data_received(data)
            self._offer(data)
            return
        self._arrived.append(data)
        if self.loop not in _rounds:
            if self._is_alone:
                self._attempt(ShortcutProtocol._digest)
            _rounds[self.loop] = {}
            self.loop.call_soon(self._finish_round, self.loop)
        _rounds[self.loop][self] = None

    def eof_received(self) -> None:
        self._digest()
        self._answer()
        super().eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._digest()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        """uvicorn would close a socket again that its peer has just closed, and the error would cut the stop short."""
        if not self.transport.is_closing():
            super().shutdown()

    @staticmethod
    def _finish_round(loop: asyncio.AbstractEventLoop) -> None:
        sockets = _rounds.pop(loop)
        for socket in sockets:
            socket._is_alone = len(sockets) == 1
        for step in (ShortcutProtocol._digest, ShortcutProtocol._answer):
            for socket in sockets:
                socket._attempt(step)

    def _attempt(self, step: Callable[["ShortcutProtocol"], None]) -> None:
        try:
            step(self)
        except Exception:
            _log.exception("websocket failed")
            self.transport.abort()

    def _digest(self) -> None:
        if self._shortcut is None or not self._arrived:
            return
        data = b"".join(self._arrived)
        self._arrived.clear()
        if self._passing:
            passed, data = data[: self._passing], data[self._passing :]
            self._passing -= len(passed)
            self._pass_on(passed)
        self._split(self._pending + data if self._pending else data, self._shortcut)

    def _add_answers(self, texts: list[str]) -> None:
        self._answers += texts
        if self._is_alone:
            self._answer()

    def _answer(self) -> None:
        if self._answers and not self.transport.is_closing():
            self.transport.write(b"".join(map(_text_frame, self._answers)))
        self._answers.clear()

    def _pass_on(self, data: bytes) -> None:
        self._answer()
        if not self.transport.is_closing():
            super().data_received(data)

    def _offer(self, handshake: bytes) -> None:
        """Begin after a handshake that came alone."""
        extensions = getattr(self, "scope", {}).get("extensions")
        if extensions is not None and not self.handshake_complete and handshake.find(b"\r\n\r\n") == len(handshake) - 4:
            self._shortcut = extensions[KEY] = Shortcut()

    def _split(self, data: bytes, shortcut: Shortcut) -> None:
        start, size, taken = 0, len(data), 0
        while size - start >= 2:
            length, payload = data[start + 1] & 0x7F, start + 2
            if length > 125:
                payload += 2 if length == 126 else 8
                length = int.from_bytes(data[start + 2 : payload], "big")
            masked = data[start + 1] & _MASKED
            payload += 4 if masked else 0
            stop = payload + length
            if payload > size or (stop > size and length <= _LONGEST_BYTES):
                break
            plain = masked and data[start] == _WHOLE_BINARY and stop <= size and taken < _MOST_AT_ONCE
            if plain and self._take(shortcut, data, payload, stop):
                taken += 1
            else:
                self._passing = max(0, stop - size)
                self._pass_on(data[start:stop])
            start = stop
        self._pending = data[start:]

    def _take(self, shortcut: Shortcut, data: bytes, payload: int, stop: int) -> bool:
        take = shortcut.take
        if take is None or self.frames or self.close_sent or not self.queue.empty() or not self.writable.is_set():
            return False
        return take(apply_mask(memoryview(data)[payload:stop], data[payload - 4 : payload]), self._add_answers)


def check(config: Config) -> None:
    """Raise an error, of any kind, unless the libraries still have what is borrowed from them."""
    trial = ShortcutProtocol(config=config, server_state=ServerState(), app_state={})
    for name, kind in _BORROWED.items():
        if not isinstance(getattr(trial, name), kind):
            raise TypeError(f"uvicorn's {name} is no longer a {kind.__name__}")
    if apply_mask(memoryview(b"ictus"), b"\x20\0\0\0") != b"IctuS":
        raise TypeError("websockets' apply_mask has changed")


def _text_frame(text: str) -> bytes:
    """Frame a text of under 64 KB."""
    data = text.encode()
    if len(data) < 126:
        return bytes((_WHOLE_TEXT, len(data))) + data
    return bytes((_WHOLE_TEXT, 126, len(data) >> 8, len(data) & 0xFF)) + data
