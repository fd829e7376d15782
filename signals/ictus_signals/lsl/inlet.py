"""Reading from an outlet, with raw timestamps and without liblsl's own recovery, which ignores rate and labels."""

import contextlib
import ctypes
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ictus_signals.declared import FIELDS, Counts, Declared, declared
from ictus_signals.events import Decoder
from ictus_signals.lsl.discovery import Source
from ictus_signals.lsl.library import LslError, SourceLostError, pylsl
from ictus_signals.stream import Samples, StreamInfo

_OPEN_TIMEOUT_S = 5.0
_BUFFER_S = 360
_BUFFER_VALUES = 64_000_000
_PULL_VALUES = 250_000
_PULL_MARKERS = 256
_AT_ONCE = ctypes.c_double(0.0)
_IRREGULAR_HZ = 100
"""liblsl sizes the buffer of a stream without a rate as if it had this one."""


class Marker(NamedTuple):
    """An event, on its outlet's clock. A number is written out as its text."""

    text: str
    stamp: float
    duration_s: float | None = None


class Subscription:
    """What signals and markers have in common. Making one asks the outlet for nothing."""

    def __init__(self, source: Source, *, buffer_s: int = 1) -> None:
        self.source = source
        self._library = pylsl()
        self._inlet = self._library.StreamInlet(source.handle, max_buflen=buffer_s, recover=False, as_numpy=True)
        self._gone = (self._library.util.LostError, self._library.util.TimeoutError)

    def open(self) -> None:
        """Subscribe. Everything that the outlet pushes from now on is delivered."""
        with self._watching():
            self._inlet.open_stream(_OPEN_TIMEOUT_S)

    def clock_offset_s(self, *, timeout_s: float = 0.0) -> float | None:
        """Return what to add to a stamp to get this machine's LSL time. It is known a second after the first call."""
        try:
            return float(self._inlet.time_correction(timeout_s))
        except self._gone:
            return None

    def close(self) -> None:
        """Unsubscribe."""
        self._inlet = None  # pylsl destroys an inlet with its last reference

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read_channels(self) -> list[Declared]:
        with self._watching():
            description = self._inlet.info(_OPEN_TIMEOUT_S)
        # pylsl's own getters print to standard output when the description lists too few channels.
        channels, integers = [], np.issubdtype(self._inlet.np_dtype, np.integer)
        channel = description.desc().child("channels").child("channel")
        for _ in range(self.source.n_channels):
            channels.append(declared({name: _text(channel, name) for name in FIELDS}, integers=integers))
            channel = channel.next_sibling("channel")
        return channels

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except self._gone:
            raise self._lost() from None

    def _lost(self) -> SourceLostError:
        return SourceLostError(f"the LSL stream {self.source.name!r} has gone; check the amplifier")


class Inlet(Subscription):
    """A signal, at `rate_hz` if not at its own. Making it reads the description; `open`, or a `with` block, subscribes.

    Channels without a label are called `ch1`, `ch2` and so on.
    """

    def __init__(self, source: Source, *, rate_hz: float | None = None) -> None:
        if source.is_text or source.n_channels < 1:
            raise LslError(f"the LSL stream {source.name!r} has text; choose an EEG stream")
        if not 0 < (rate_hz := rate_hz or source.rate_hz) < math.inf:
            raise LslError(
                f"the LSL stream {source.name!r} declares no regular rate; if it is EEG, give the rate as 'rate_hz' "
                "(bridge: --rate)"
            )
        # liblsl allocates in proportion to the buffer, so dense streams get a shorter one.
        buffer_s = np.clip(_BUFFER_VALUES / (rate_hz * source.n_channels), 10, _BUFFER_S)
        super().__init__(source, buffer_s=math.ceil(buffer_s * rate_hz / (source.rate_hz or _IRREGULAR_HZ)))
        self.channels = self._read_channels()
        labels = tuple(channel.label or f"ch{number}" for number, channel in enumerate(self.channels, start=1))
        self.info = StreamInfo(rate_hz, labels)
        self.counts = Counts(self.channels)
        self._most = max(2, _PULL_VALUES // source.n_channels)
        self._buffer = np.empty((self._most, source.n_channels), self._inlet.np_dtype)
        self._stamps = np.empty(self._most)
        self._is_plain = self._buffer.dtype == np.float32 and not self.counts.applies
        self._error = ctypes.c_int()
        self._first, self._rest = self._arguments(0, 1), self._arguments(1, self._most - 1)

    def pull(self, *, timeout_s: float) -> tuple[Samples, NDArray[np.float64]]:
        """Block until there is a sample, and return all that wait (up to 1 MB) with their stamps, or none in time."""
        # pylsl's `pull_chunk` does the same, but prepares its arguments each time, which is much of a result's latency.
        pull, handle, error = self._inlet.do_pull_chunk, self._inlet.obj, ctypes.byref(self._error)
        if n_values := pull(handle, *self._first, ctypes.c_double(timeout_s), error):
            n_values += pull(handle, *self._rest, _AT_ONCE, error)  # if the outlet has just gone, the next call tells
        elif self._error.value:
            raise self._lost()
        count = n_values // self.source.n_channels
        if self._is_plain:
            samples = self._buffer[:count].copy()
        else:
            with np.errstate(over="ignore"):
                samples = self.counts.push(self._buffer[:count]).astype(np.float32)
        stamps = self._stamps[:count]
        return samples, stamps.copy() if self.source.rate_hz else _spread(stamps, self.info.rate_hz)

    def _arguments(self, row: int, count: int) -> tuple[object, ...]:
        buffers = (ctypes.c_void_p(each[row:].ctypes.data) for each in (self._buffer, self._stamps))
        return *buffers, ctypes.c_size_t(count * self.source.n_channels), ctypes.c_size_t(count)

    @property
    def backlog_s(self) -> float:
        """The seconds of signal that have arrived and wait to be pulled."""
        return float(self._inlet.samples_available()) / self.info.rate_hz


class MarkerInlet(Subscription):
    """A stream of markers: texts, numeric codes, or mne-lsl's annotations."""

    def __init__(self, source: Source) -> None:
        super().__init__(source, buffer_s=_BUFFER_S)
        labels = [] if source.is_text else [channel.label for channel in self._read_channels()]
        self.decoder = Decoder(source.type, labels, is_sampled=source.rate_hz > 0)

    def pull(self, *, timeout_s: float) -> list[Marker]:
        """Block until there is a sample, and return the markers of all that wait."""
        with self._watching():
            rows, stamps = self._inlet.pull_chunk(timeout_s, _PULL_MARKERS, min_samples=1)
        if self.source.is_text:
            texts = (b" ".join(row).decode(errors="replace") for row in rows)
            return [Marker(text, float(stamp)) for text, stamp in zip(texts, stamps, strict=True)]
        return [Marker(text, float(stamps[row]), duration_s) for row, text, duration_s in self.decoder.push(rows)]


def _text(element: Any, name: str) -> str:
    try:
        return str(element.child_value(name))
    except UnicodeDecodeError as error:  # Windows programs write µV in their code page
        return error.object.decode("cp1252", errors="replace")


def _spread(stamps: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """Without a rate, liblsl gives all of a chunk one stamp. Count back from its last sample, as it would with one."""
    lasts = np.flatnonzero(np.diff(stamps, append=np.nan) != 0)
    return stamps - (np.repeat(lasts, np.diff(lasts, prepend=-1)) - np.arange(len(stamps))) / rate_hz
