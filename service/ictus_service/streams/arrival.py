"""When a run's samples arrive: how long it has been silent, how late its results are, and at what pace it comes."""

import math
import time
from collections import deque

from ictus_service.alerts.doubts import judge_pace
from ictus_service.alerts.faults import BehindRule, Faults
from ictus_service.streams.context import Context, Feed
from ictus_service.streams.meters import ChunkMeter, PaceMeter, RateMeter
from ictus_service.streams.record import StreamRecord

_LATENCIES = 128
_LATE_CHUNK = 0.6
"""The share of `signal_lost_s` by which a long chunk may be overdue."""


class Arrival:
    """Feeds set `lag_s` and push to `rate`, since only they know the sender's clock."""

    def __init__(self, record: StreamRecord, context: Context) -> None:
        self.heard_at = time.monotonic()
        self.lag_s = 0.0
        self.rate = RateMeter()
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES)
        self._record = record
        self._context = context
        self._pace = PaceMeter(resuming=record.next_sample > 0 and not record.lsl)
        self._chunks = ChunkMeter()
        self._behind = BehindRule(context.settings.behind_s)

    @property
    def silent_s(self) -> float:
        """The time since the sender was last heard."""
        return time.monotonic() - self.heard_at

    @property
    def waiting_s(self) -> float:
        """How much signal is still with the sender: what waits for its next frame, and the lag."""
        return min(self.silent_s, max(self._chunks.chunk_s, 0.25)) + self.lag_s

    def patience_s(self, feed: Feed | None) -> float:
        """Return the silence after which the signal is lost. An LSL outlet decides how long its chunks are."""
        lost_s = self._context.settings.signal_lost_s
        is_chunked = self._record.is_from_lsl and feed is not None and feed.connected
        return max(lost_s, self._chunks.chunk_s + _LATE_CHUNK * lost_s) if is_chunked else lost_s

    def is_overdue(self, feed: Feed | None) -> bool:
        """Tell whether the silence has outlasted that patience."""
        return self.silent_s >= self.patience_s(feed)

    def hear(self) -> None:
        """Count the silence from now."""
        self.heard_at = time.monotonic()

    def resume(self) -> None:
        """Count the silence and the pace afresh, after a pause."""
        self.hear()
        self._pace = PaceMeter(resuming=True)

    def lose(self) -> None:
        """Forget the lag and the rate of a signal that has gone."""
        self.lag_s = 0.0
        self.rate.reset()
        self._behind.reset()

    def note_frame(self, signal_s: float) -> None:
        """Note the length of the frame that was just heard."""
        self._chunks.push(signal_s, self.heard_at)

    def note_results(self, sent_at: float) -> None:
        """Time the results of a frame that was sent at a Unix time, if that is known."""
        if 0 <= (latency_s := time.time() - sent_at) < math.inf:
            self.latencies_s.append(latency_s)
            self._context.observe_latency(latency_s)

    def keep_pace(self, faults: Faults, rate_hz: float, *, at_s: float) -> None:
        """Raise or clear the fault of a wrong rate, once a frame has been judged."""
        if self._record.is_replay:
            faults.clear("rate", at_s=at_s)
        elif pace := self._pace.push(at_s, self.heard_at, busy_s=self.silent_s):
            judge_pace(faults, pace.ratio, steady=pace.steady, nominal_hz=rate_hz, at_s=at_s)

    def watch_lag(self, faults: Faults, now: float, *, at_s: float) -> None:
        """Raise or clear the fault of falling behind. `now` is monotonic."""
        self._behind.watch(faults, self.lag_s, now=now, heard_at=self.heard_at, at_s=at_s)
