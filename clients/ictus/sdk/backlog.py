"""The recent frames of a stream, kept so that they can be sent again."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ictus_signals.stream import Chunk, Samples

_SLACK_S = 10.0
_SLAB_S = 5.0
"""Frames are copied into slabs of so much signal. The first touch of a dense frame's own pages would add a tenth to
its result's latency, whereas NumPy asks for huge pages for a large slab."""


class Kept(NamedTuple):
    """A frame, with the Unix time and the monotonic time at which it was handed over."""

    chunk: Chunk
    sent_at: float
    kept_since_s: float


class Backlog:
    """Frames in order, with a cursor at the next one to transmit.

    It keeps `keep_s` of signal before what the service has confirmed. An unconfirmed frame goes only when it has also
    waited for `keep_s`, so a live source never finds the backlog full, and a file is held up rather than cut.
    """

    def __init__(self, *, rate_hz: float, keep_s: float) -> None:
        self.confirmed = 0
        """The first sample that the service is not known to have."""
        self.stop_sample = 0
        self.dropped = 0
        """Samples that were given up without being confirmed."""
        self._keep_s = keep_s
        self._keep = round(keep_s * rate_hz)
        self._most = round((keep_s + _SLACK_S) * rate_hz)
        self._slab_rows = round(_SLAB_S * rate_hz)
        self._room: Samples = np.empty((0, 0), np.float32)
        self._held = 0
        self._sent: deque[Kept] = deque()
        self._unsent: deque[Kept] = deque()

    @property
    def full(self) -> bool:
        """Whether the source should wait."""
        return self._held > self._most and self.confirmed < self.stop_sample

    @property
    def has_unsent(self) -> bool:
        """Whether `take` would return a frame."""
        return bool(self._unsent)

    def append(self, frame: Kept) -> None:
        """Queue a copy of a frame that comes after all others."""
        (first, samples), sent_at, since_s = frame
        count = len(samples)
        if len(self._room) < count:
            self._room = np.empty((count * max(self._slab_rows // count, 1), samples.shape[1]), np.float32)
        copy, self._room = self._room[:count], self._room[count:]
        copy[:] = samples
        self._unsent.append(Kept(Chunk(first, copy), sent_at, since_s))
        self._held += count
        self.stop_sample = first + count

    def take(self) -> Kept | None:
        """Return the next frame to transmit, if there is one."""
        if not self._unsent:
            return None
        self._sent.append(self._unsent.popleft())
        return self._sent[-1]

    def rewind(self, next_sample: int) -> None:
        """Put the cursor at the frame that holds `next_sample`, or at the oldest after it."""
        self.confirmed = next_sample
        while self._sent and self._sent[-1].chunk.stop_sample > next_sample:
            self._unsent.appendleft(self._sent.pop())
        while self._unsent and self._unsent[0].chunk.stop_sample <= next_sample:
            self.take()

    def trim(self, now_s: float) -> None:
        """Let go of what need not be kept any more."""
        while frames := self._sent or self._unsent:
            chunk, _, since_s = frames[0]
            position = self.stop_sample if now_s - since_s > self._keep_s else self.confirmed
            if chunk.stop_sample > position - self._keep:
                return
            self.dropped += max(0, chunk.stop_sample - max(self.confirmed, chunk.first_sample))
            self._held -= len(chunk.samples)
            frames.popleft()
