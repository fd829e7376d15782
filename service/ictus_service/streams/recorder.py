"""Cutting a stream's history into blocks for the recording."""

import math
from collections import deque

from ictus_service.archive.blocks import Layout
from ictus_service.archive.clips import longest_clip_s
from ictus_service.archive.recordings import Recordings, Track
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.streams.history import History, units_of

_BLOCK_S = 1.0
_PUT_OFF_S = 0.25
_VALUES_AT_ONCE = 256_000
"""The 30 s before an alarm can be 100 MB. Copying that in one go would hold up the alarm itself."""


class Recorder:
    """With recording on it hands in every block. With it off, a block waits in the history for a clip to want it.

    So does one that the disk has no time or room for.
    """

    def __init__(
        self, recordings: Recordings, history: History, settings: Settings, *, admission: str, run_id: str
    ) -> None:
        signal = history.signal
        layout = Layout(rate_hz=signal.rate_hz, channels=tuple(signal.channels), units=tuple(units_of(signal)))
        self._track = Track(admission, run_id, layout)
        self._recordings = recordings
        self._history = history
        self._everything = settings.recording
        self._longest_s = longest_clip_s(signal.rate_hz * len(signal.channels), settings.max_clip_mb * MEGABYTE)
        self._length = math.ceil(_BLOCK_S * signal.rate_hz)
        self._blocks_at_once = max(3, _VALUES_AT_ONCE // (self._length * len(signal.channels)))
        self._cut = 0
        self._uncut_since: float | None = None
        self._put_off = False
        self._waiting: deque[tuple[int, int]] = deque()
        self._clips: dict[str, tuple[float, float]] = {}

    @property
    def safe_until(self) -> int | None:
        """The first sample that a crash would cost the recording, once there has been one."""
        history, track = self._history, self._track
        if history.start == history.stop:
            return None
        if not self._everything:
            return history.stop
        unsent = self._waiting[0][0] if self._waiting else max(self._cut, history.unbroken_from)
        return unsent if track.done == track.queued else min(unsent, track.done)

    def want(self, key: str, start_s: float, stop_s: float) -> None:
        """Have a clip's span recorded, as far as it is still to come or in the history."""
        rate_hz = self._track.layout.rate_hz
        self._clips[key] = (start_s * rate_hz, min(stop_s, start_s + self._longest_s) * rate_hz)

    def push(self, *, busy: bool) -> None:
        """Follow the history, at least once for every second written to it. While `busy`, copying may wait a frame."""
        uncut = self._history.stop - max(self._cut, self._history.unbroken_from)
        if uncut >= self._length * (1 + _PUT_OFF_S * busy):
            self._hand_in(most=self._blocks_at_once)

    def watch(self, now: float) -> None:
        """Leave no sample unwritten for long, however few come. `now` is monotonic."""
        if self._cut == self._history.stop and not self._put_off:
            self._uncut_since = None
        elif self._uncut_since is None:
            self._uncut_since = now
        elif now - self._uncut_since >= _BLOCK_S:
            self._hand_in(most=self._blocks_at_once)

    def flush(self) -> None:
        """Hand in all that has arrived and is wanted. Call it before a gap is written to the history."""
        self._hand_in(most=math.inf)

    def finish(self) -> None:
        """`flush`, and let go of the file."""
        self.flush()
        while self._everything and self._waiting:
            self._give_up(*self._waiting.popleft())
        self._recordings.finish(self._track)

    def _hand_in(self, *, most: float) -> None:
        history, waiting = self._history, self._waiting
        if (first := max(self._cut, history.unbroken_from)) < history.stop:
            waiting.append((first, history.stop))
        self._cut, self._uncut_since, self._put_off = history.stop, None, False
        while waiting and waiting[0][0] < history.start:
            first, stop = waiting.popleft()
            self._give_up(first, min(stop, history.start))
            if stop > history.start:
                waiting.appendleft((history.start, stop))
        if self._clips:
            self._clips = {key: span for key, span in self._clips.items() if span[1] > history.start}
        elif not self._everything:
            return
        copied = 0
        for first, stop in list(waiting):
            urgent = any(start < stop and first < end for start, end in self._clips.values())
            if not (urgent or self._everything):
                continue
            if copied < most * self._length and self._recordings.accepts(urgent=urgent):
                waiting.remove((first, stop))
                copied += stop - first
                self._recordings.write(self._track, first, history.read(first, stop))
            else:
                self._put_off = True

    def _give_up(self, first: int, stop: int) -> None:
        if self._everything:
            self._recordings.give_up((stop - first) / self._track.layout.rate_hz)
