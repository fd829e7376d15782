"""Reading from an outlet, with raw timestamps and without liblsl's own recovery, which ignores rate and labels."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lsl.discovery import Source
from ictus_signals.lsl.library import LslError, SourceLostError, pylsl
from ictus_signals.stream import Samples, StreamInfo

_OPEN_TIMEOUT_S = 5.0
_BUFFER_S = 360
_BUFFER_VALUES = 64_000_000
_PULL_VALUES = 250_000
_ONSET = re.compile(r"(?<![a-z])(?:sz|seizure|onset)(?![a-z])")
_NOT_ONSET = re.compile(r"(?<![a-z])(?:end(?:s|ed)?|off(?:set)?|stop(?:s|ped)?|over|no|stim[a-z]*|trial)(?![a-z])")


def is_onset_marker(text: str) -> bool:
    """Tell whether a marker's text announces a seizure: `seizure`, `sz_foc_a` or `Onset`, but not `seizure end`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return bool(_ONSET.search(words)) and not _NOT_ONSET.search(words)


class _Subscription:
    def __init__(self, source: Source, *, buffer_s: int) -> None:
        self.source = source
        self._library = pylsl()
        self._inlet = self._library.StreamInlet(source.handle, max_buflen=buffer_s, recover=False, as_numpy=True)

    def open(self) -> None:
        """Subscribe. Everything that the outlet pushes from now on is delivered."""
        with self._watching():
            self._inlet.open_stream(_OPEN_TIMEOUT_S)

    def clock_offset_s(self) -> float:
        """Return what to add to a stamp to get this machine's LSL time. The first call blocks for about a second."""
        with self._watching():
            return float(self._inlet.time_correction(_OPEN_TIMEOUT_S))

    def close(self) -> None:
        """Unsubscribe."""
        self._inlet = None  # pylsl destroys an inlet with its last reference

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except (self._library.util.LostError, self._library.util.TimeoutError):
            raise SourceLostError(f"the LSL stream {self.source.name!r} has gone; check the amplifier") from None


class Inlet(_Subscription):
    """A signal. Making it reads the description; `open`, or a `with` block, subscribes.

    Channels without a label are called `ch1`, `ch2` and so on. `units` are as the outlet spells them, or blank.
    """

    def __init__(self, source: Source) -> None:
        if source.is_text or not source.rate_hz > 0 or source.n_channels < 1:
            raise LslError(f"the LSL stream {source.name!r} has text or no regular rate; choose an EEG stream")
        # liblsl allocates in proportion to the buffer, so dense streams get a shorter one.
        buffer_s = int(np.clip(_BUFFER_VALUES / (source.rate_hz * source.n_channels), 10, _BUFFER_S))
        super().__init__(source, buffer_s=buffer_s)
        with self._watching():
            description = self._inlet.info(_OPEN_TIMEOUT_S)
        labels = _channel_field(description, "label", source.n_channels)
        self.labelled = any(labels)
        self.info = StreamInfo(source.rate_hz, tuple(label or f"ch{n}" for n, label in enumerate(labels, start=1)))
        self.units = _channel_field(description, "unit", source.n_channels)
        self._most = max(1, _PULL_VALUES // source.n_channels)
        self._buffer = np.empty((self._most, source.n_channels), self._inlet.np_dtype)

    def pull(self, *, timeout_s: float) -> tuple[Samples, NDArray[np.float64]]:
        """Block until there is a sample, and return all that wait (up to 1 MB) with their stamps, or none in time."""
        with self._watching():
            samples, stamps = self._inlet.pull_chunk(timeout_s, self._most, self._buffer, min_samples=1)
        with np.errstate(over="ignore"):
            return samples.astype(np.float32), stamps.copy()

    @property
    def backlog_s(self) -> float:
        """The seconds of signal that have arrived and wait to be pulled."""
        return float(self._inlet.samples_available()) / self.info.rate_hz


class MarkerInlet(_Subscription):
    """A stream of text markers."""

    def __init__(self, source: Source) -> None:
        if not source.is_text:
            raise LslError(f"the LSL stream {source.name!r} carries numbers; choose a stream of text markers")
        super().__init__(source, buffer_s=_BUFFER_S)

    def pull(self, *, timeout_s: float) -> tuple[str, float] | None:
        """Block until there is a marker, and return its text and stamp, or None if there is none in time."""
        with self._watching():
            values, stamp = self._inlet.pull_sample(timeout_s)
        return None if stamp is None else (b" ".join(values).decode(errors="replace"), float(stamp))


def _channel_field(description: Any, name: str, count: int) -> tuple[str, ...]:
    # pylsl's own getters print to standard output when the description lists too few channels.
    values = []
    channel = description.desc().child("channels").child("channel")
    for _ in range(count):
        values.append(channel.child_value(name).strip())
        channel = channel.next_sibling("channel")
    return tuple(values)
