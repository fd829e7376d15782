"""Sending one stream's samples."""

import contextlib
import math
import time
from collections.abc import Callable
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ictus.sdk.errors import ServiceError, UnreachableError
from ictus.sdk.uplink import Document, Uplink
from ictus_signals.errors import ChannelError
from ictus_signals.frames import MAX_SAMPLE_INDEX, FrameError
from ictus_signals.stream import Chunk

_FRAME_BYTES = 256_000


class StreamWriter:
    """An open stream, made by `Client.stream`. It reconnects and resends in the background.

    Leaving a `with` block normally, or by Ctrl-C, ends the stream in good order. Any other exception only drops the
    connection, so that the ward is told that the signal is lost.
    """

    def __init__(self, uplink: Uplink, *, n_channels: int) -> None:
        self._uplink = uplink
        self._backlog = uplink.backlog
        self._n_channels = n_channels
        self._closed = False
        try:
            self._wait_until(lambda: uplink.ready)
        except BaseException:
            self.abort()
            raise

    @property
    def next_sample(self) -> int:
        """The index that the next sample gets."""
        return self._backlog.stop_sample

    @property
    def connected(self) -> bool:
        """Whether samples are reaching a node just now."""
        return self._uplink.url is not None

    @property
    def dropped_samples(self) -> int:
        """How many samples were given up, because the service was away for longer than they are kept."""
        return self._backlog.dropped

    def send(self, samples: ArrayLike, *, first_sample: int | None = None) -> None:
        """Queue samples × channels. A `first_sample` beyond `next_sample` declares a gap; repeats are dropped.

        It returns at once for a live source, even while the service is away. It blocks a faster one, such as a file.
        """
        block = np.asarray(samples, np.float32)
        if block.ndim == 1 and self._n_channels == 1:
            block = block[:, None]
        if block.size and (block.ndim != 2 or block.shape[1] != self._n_channels):
            raise ChannelError(f"the samples have shape {block.shape}; send samples × {self._n_channels} channels")
        first = self.next_sample if first_sample is None else int(first_sample)
        if not 0 <= first < MAX_SAMPLE_INDEX - len(block):
            raise FrameError(f"first_sample is {first}; count samples from 0, and stay below 2^48")
        step = max(1, _FRAME_BYTES // (block.itemsize * self._n_channels))
        for start in range(max(0, self.next_sample - first), len(block), step):
            with self._uplink.changed:
                self._wait_until(self._has_room)
                self._uplink.send(Chunk(first + start, block[start : start + step]))

    def mark(self, onset_s: float, duration_s: float | None = None) -> None:
        """Mark a seizure's onset in stream time, before or after it happens, to have its detection delay measured."""
        if not all(0 <= value < math.inf for value in (onset_s, duration_s or 0)):
            raise ServiceError(f"a mark cannot be at {onset_s} s and last {duration_s} s; give seconds from sample 0")
        duration_s = None if duration_s is None else float(duration_s)
        with self._uplink.changed:
            self._uplink.marks.append({"type": "mark", "onset_s": float(onset_s), "duration_s": duration_s})
        self._uplink.wake()

    def blank(self, duration_s: float | None, *, start_s: float | None = None) -> None:
        """Say that there is stimulation, from a stream time or from the next sample. Call it before sending those.

        With None it lasts until a call with 0, or for the service's `max_blank_s`.
        """
        start_s = self.next_sample / self._uplink.hello["rate_hz"] if start_s is None else start_s
        if not all(0 <= value < 1e12 for value in (start_s, duration_s or 0)):
            raise ServiceError(
                f"a blanking cannot be at {start_s} s and last {duration_s} s; give seconds from sample 0"
            )
        duration_s = None if duration_s is None else float(duration_s)
        with self._uplink.changed:
            self._uplink.blanks.append({"type": "blank", "start_s": float(start_s), "duration_s": duration_s})
            self._uplink.n_blanks += 1
        self._uplink.wake()

    def flush(self, *, timeout_s: float = math.inf) -> None:
        """Block until the service has processed all that was sent, and `on_epoch` has seen the results."""
        with self._uplink.changed:
            ticket = self._uplink.requested = self._uplink.requested + 1
        self._uplink.wake()
        self._wait_until(lambda: self._uplink.granted >= ticket, timeout_s=timeout_s)

    def end(self, *, timeout_s: float = 60.0) -> Document:
        """Deliver what is queued, end the stream in good order, and return its `delays` document."""
        self._uplink.ending = True
        self._uplink.wake()
        try:
            self._wait_until(lambda: isinstance(self._uplink.outcome, dict), timeout_s=timeout_s)
        finally:
            self.abort()
        assert isinstance(self._uplink.outcome, dict)
        delays: Document = self._uplink.outcome["delays"]
        return delays

    def abort(self) -> None:
        """Drop the connection without ending the stream. The service raises a `signal_lost` alert."""
        self._closed = True
        self._uplink.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None) -> None:
        if kind is None and not self._closed:
            self.end()
        elif kind is KeyboardInterrupt:
            with contextlib.suppress(ServiceError):
                self.end(timeout_s=2)
        self.abort()

    def _has_room(self) -> bool:
        if self._uplink.outcome is not None:
            return False
        self._backlog.trim(time.monotonic())
        return not self._backlog.full

    def _wait_until(self, condition: Callable[[], bool], *, timeout_s: float = math.inf) -> None:
        deadline_s = time.monotonic() + timeout_s
        with self._uplink.changed:
            while not condition():
                if (outcome := self._uplink.outcome) is not None:
                    raise outcome if isinstance(outcome, BaseException) else ServiceError("the stream has ended")
                if time.monotonic() >= deadline_s:
                    raise UnreachableError(f"the service has not taken the last samples in {timeout_s:g} s; check it")
                self._uplink.changed.wait(0.1)
