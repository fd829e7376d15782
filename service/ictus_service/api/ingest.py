"""The ingest socket."""

import asyncio
import functools
import logging
import time

from pydantic import TypeAdapter, ValidationError
from starlette.types import Message
from starlette.websockets import WebSocket

from ictus_models.results import EpochResult
from ictus_service.api.parts import Keyring, Ledger, Log, Recordings, Settings, Ward
from ictus_service.api.shortcut import Answer, Shortcut
from ictus_service.api.sockets import FAULT, GONE, admission, admit, close_with, send_error, send_json
from ictus_service.errors import RefusalError, TooLargeError, describe_invalid
from ictus_service.runtime.logs import fields
from ictus_service.schemas.common import Name
from ictus_service.schemas.streams import Blank, Hello, Mark
from ictus_service.settings import MEGABYTE, is_loopback
from ictus_service.streams.epochs import epoch_text
from ictus_service.streams.json_frames import json_frame, read_message
from ictus_service.streams.live import LiveStream
from ictus_service.streams.marks import add_senders_mark
from ictus_service.streams.meters import LagMeter
from ictus_service.streams.watching import give_up_detector
from ictus_signals import lsl
from ictus_signals.errors import IctusError
from ictus_signals.frames import Frame, decode_frame

_HELLO_S = 10.0
_TURN_S = 0.002
_EXAMPLE = '{"model": "adaptive", "rate_hz": 256, "channels": ["C3", "C4"], "unit": "uV"}'
_NAME: TypeAdapter[str] = TypeAdapter(Name)
_log = logging.getLogger(__name__)


async def ingest(
    socket: WebSocket,
    ward: Ward,
    log: Log,
    ledger: Ledger,
    recordings: Recordings,
    keyring: Keyring,
    settings: Settings,
) -> None:
    """Take one stream's samples."""
    if await admit(socket, "ingest"):
        await _Connection(socket, ward, log, ledger, recordings, keyring, settings).serve()


class _Connection:
    """The feed of one stream, for as long as its socket is open."""

    connected = True

    def __init__(
        self,
        socket: WebSocket,
        ward: Ward,
        log: Log,
        ledger: Ledger,
        recordings: Recordings,
        keyring: Keyring,
        settings: Settings,
    ) -> None:
        self._socket = socket
        self._ward = ward
        self._alert_log = log
        self._ledger = ledger
        self._recordings = recordings
        self._admitted = admission(socket, keyring, "ingest")
        self._lag = LagMeter(same_clock=socket.client is not None and is_loopback(socket.client.host))
        self._most_bytes = int(settings.max_frame_mb * MEGABYTE)
        self._closing: asyncio.Task[None] | None = None
        self._ending = False
        self._fault: Exception | None = None
        self._turn_ends = 0.0
        self._frame = (0, 0.0, 1.0)
        """Of the latest frame: its stop, the Unix time of its sending, and the rate."""

    def date_of(self, sample: int) -> float:
        stop, sent_at, rate_hz = self._frame
        return lsl.local_clock() - (time.time() - sent_at) - (stop - 1 - sample) / rate_hz

    def stop(self, reason: str) -> None:
        self.connected = False
        if not self._ending:
            self._closing = asyncio.create_task(close_with(self._socket, reason))

    async def serve(self) -> None:
        stream = None
        try:
            stream_id, hello = await self._greet()
            stream = await self._ward.open(stream_id, hello, self)
            place = {"next_sample": stream.next_sample, "run": stream.record.run}
            await send_json(self._socket, type="ready", **place, model=stream.record.model)
            await self._receive_all(stream, hello)
        except IctusError as error:
            _log.info("stream refused", extra=fields(reason=type(error).__name__))
            await close_with(self._socket, error)
        except GONE:
            pass
        except Exception:
            _log.exception("ingest failed", extra=fields(stream=stream and stream.id))
            if stream is not None and stream.feed is self:
                give_up_detector(stream)
            await close_with(self._socket, "the service could not judge this stream; see its log", code=FAULT)
        finally:
            if stream is not None and stream.feed is self:
                stream.feed = None
                _log.info("sender left", extra=fields(stream=stream.id))
            if self._closing:
                await self._closing

    async def _greet(self) -> tuple[str, Hello]:
        try:
            message = await asyncio.wait_for(self._socket.receive(), _HELLO_S)
        except TimeoutError:
            raise RefusalError(f"no hello came within {_HELLO_S:g} s; begin with {_EXAMPLE}") from None
        if message["type"] != "websocket.receive":
            raise ConnectionResetError
        try:
            stream_id = _NAME.validate_python(self._socket.path_params["id"])
        except ValidationError:
            raise RefusalError("a stream's id is 1 to 128 characters, without a slash or a control character") from None
        text = message.get("text") or message.get("bytes") or ""
        if len(text) > MEGABYTE:
            raise TooLargeError(f"the first message must be a hello of at most 1 MB, such as {_EXAMPLE}")
        try:
            return stream_id, Hello.model_validate_json(text)
        except ValidationError as error:
            raise RefusalError(f"bad hello ({describe_invalid(error.errors())}); begin with {_EXAMPLE}") from None

    async def _receive_all(self, stream: LiveStream, hello: Hello) -> None:
        shortcut, take = Shortcut.of(self._socket.scope), functools.partial(self._take, stream, hello)
        while True:
            shortcut.take = take
            try:
                message = await self._socket.receive()
            finally:
                shortcut.take = None
            if self._fault:
                raise self._fault
            if message["type"] != "websocket.receive" or not self.connected:
                return
            if not self._admitted():
                raise RefusalError("the token is no longer valid")
            try:
                if not await self._handle(stream, hello, message):
                    return
            except IctusError as error:
                await send_error(self._socket, error, fatal=False)

    def _take(self, stream: LiveStream, hello: Hello, data: bytes, answer: Answer) -> bool:
        """Judge an ordinary frame on the spot. One that is declined comes to `_receive_all`, which says why."""
        if not self.connected or len(data) > self._most_bytes or not self._admitted():
            return False
        try:
            frame = decode_frame(data, n_channels=len(hello.channels))
            if len(frame.samples) > hello.rate_hz:
                return False
            self._push(stream, hello, frame, frame.first_sample + len(frame.samples), answer)
        except IctusError:
            return False
        except Exception as error:
            self._fault = error
            return False
        return True

    async def _handle(self, stream: LiveStream, hello: Hello, message: Message) -> bool:
        """Act on a message, and tell whether the stream goes on."""
        data = message.get("bytes")
        if (size := len(message["text"] if data is None else data)) > self._most_bytes:
            raise TooLargeError(
                f"a frame of {size} bytes is over the limit of {self._most_bytes} (max_frame_mb); "
                "send fewer samples at a time"
            )
        if data is None:
            return await self._obey(stream, hello, message["text"])
        await self._push_frame(stream, hello, decode_frame(data, n_channels=len(hello.channels)))
        return True

    async def _push_frame(self, stream: LiveStream, hello: Hello, frame: Frame) -> None:
        """Take a frame a second at a time, with turns for the other streams in between."""
        first, sent_at, samples = frame
        second = int(hello.rate_hz)
        for start in range(0, len(samples), second):
            if time.monotonic() > self._turn_ends:
                await asyncio.sleep(0)
                self._turn_ends = time.monotonic() + _TURN_S
            if not self.connected:
                return
            piece, texts = Frame(first + start, sent_at, samples[start : start + second]), list[str]()
            self._push(stream, hello, piece, first + len(samples), texts.extend)
            for text in texts:
                await self._socket.send_text(text)

    def _push(self, stream: LiveStream, hello: Hello, piece: Frame, stop: int, answer: Answer) -> None:
        def tell(results: list[EpochResult]) -> None:
            answer([epoch_text(stream.id, result) for result in results])

        (first, sent_at, samples), now = piece, time.time()
        stream.arrival.lag_s = lag_s = self._lag.push(sent_at, now)
        self._frame = (stop, now - lag_s, hello.rate_hz)
        stream.push(first, samples, sent_at=now - lag_s, tell=tell if hello.results else None)
        stream.arrival.rate.push(stream.next_sample, sent_at if sent_at > 0 else now, nominal_hz=hello.rate_hz)

    async def _obey(self, stream: LiveStream, hello: Hello, text: str) -> bool:
        message = await read_message(text, len(hello.channels))
        kind = message.get("type")
        if "samples" in message:
            frame = json_frame(message, len(hello.channels), next_sample=stream.next_sample)
            await self._push_frame(stream, hello, frame)
        elif kind == "sync":
            if hello.replay:  # a file can come faster than it is compressed
                await self._recordings.caught_up()
            await send_json(self._socket, type="ack", next_sample=stream.next_sample)
        elif kind == "mark":
            try:
                add_senders_mark(self._ledger, stream, Mark.model_validate(message))
            except ValidationError as error:
                raise RefusalError(f"bad mark: {describe_invalid(error.errors())}") from None
        elif kind == "blank":
            try:
                blank = Blank.model_validate({name: message[name] for name in message.keys() - {"type"}})
            except ValidationError as error:
                raise RefusalError(f"bad blank: {describe_invalid(error.errors())}") from None
            stream.blank(blank.start_s, blank.duration_s)
        elif kind == "end":
            self._ending = True
            self._ward.end(stream, "the stream was ended")
            await self._alert_log.settle()
            totals = {"next_sample": stream.next_sample, "received": stream.tally.received}
            await send_json(self._socket, type="ended", **totals, delays=stream.delays.model_dump())
            await self._socket.close()
            return False
        else:
            raise RefusalError("a text message must have 'samples', or a 'type' of mark, blank, sync or end")
        return True
