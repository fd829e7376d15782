"""One subscription to a signal: from raw pulls to numbered and dated samples."""

import math
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

from ictus_signals.events import Decoder
from ictus_signals.lsl.clocks import Dates, SignalClock, settled
from ictus_signals.lsl.discovery import same_host
from ictus_signals.lsl.inlet import Inlet
from ictus_signals.lsl.library import local_clock
from ictus_signals.lsl.meanings import Event, Vocabulary
from ictus_signals.lsl.options import Description, Options
from ictus_signals.lsl.timeline import ArrivalTimeline, Timeline
from ictus_signals.stream import Chunk

POLL_S = 0.2
_MEASURE_EVERY_S = 2.0


class Delivery(NamedTuple):
    """Samples, numbered from the start of their connection, and the state of that connection."""

    chunks: list[Chunk]
    dates: list[Dates]
    stamp: float
    """Of the last sample, on the outlet's clock; NaN if it had none."""
    sent_at: float
    """The Unix time of the last sample, or that of its arrival where that cannot be told."""
    backlog_s: float
    repeated: int
    reordered: int
    clock_jumps: int


class Connection:
    """The events of a trigger channel are handed on before the samples that they came with."""

    def __init__(
        self,
        inlet: Inlet,
        description: Description,
        options: Options,
        *,
        deliver: Callable[[Delivery], None],
        act: Callable[[Event], None],
    ) -> None:
        self.timeline = (ArrivalTimeline if options.ignore_stamps else Timeline)(
            inlet.info.rate_hz, coarse=not inlet.source.rate_hz
        )
        self.clock = SignalClock(is_replay=options.replay)
        self._inlet = inlet
        self._deliver, self._act = deliver, act
        self._vocabulary = Vocabulary(options.codes)
        self._trigger = description.trigger
        self._codes = Decoder("", (), is_sampled=True)
        self._ignores_stamps = options.ignore_stamps
        self._is_here = same_host(inlet.source.hostname, socket.gethostname())
        self._measured_at = -math.inf
        self._measure_clock(local_clock())

    def pull(self) -> bool:
        """Wait a little for samples, hand on those whose place is settled, and tell whether any came."""
        samples, stamps = self._inlet.pull(timeout_s=POLL_S)
        now, backlog_s = local_clock(), self._inlet.backlog_s
        now_s = now - backlog_s if self._ignores_stamps else now
        self._hand_over(self.timeline.push(samples, stamps, now_s=now_s, drained=not backlog_s), now, backlog_s)
        self._measure_clock(now)
        return bool(len(stamps))

    def finish(self) -> None:
        """Hand on what is still held."""
        self._hand_over(self.timeline.flush(), local_clock(), 0.0)

    def _hand_over(self, chunks: list[Chunk], now: float, backlog_s: float) -> None:
        if not chunks:
            return
        timeline, last = self.timeline, self.timeline.last_stamp
        offset_s = 0.0 if self.clock.offset_s is None and self._is_here else self.clock.offset_s
        if offset_s is None or timeline.unstamped:
            offset_s = now - backlog_s - last
        if self._trigger is not None:
            self._read_trigger(chunks, self._trigger)
        age_s = now - last - offset_s
        self._deliver(
            Delivery(
                chunks,
                [Dates(chunk[0], stamps, offset_s) for chunk, stamps in zip(chunks, timeline.stamps, strict=True)],
                math.nan if timeline.unstamped else last,
                time.time() - (age_s if 0 < age_s < 1 else 0.0),
                backlog_s,
                timeline.repeated,
                timeline.reordered,
                timeline.clock_jumps,
            )
        )
        self.clock.push(last + backlog_s, now)

    def _read_trigger(self, chunks: list[Chunk], column: int) -> None:
        for first, samples in chunks:
            for row, code, _ in self._codes.push(samples[:, column : column + 1]):
                if (action := self._vocabulary.action_of(code)) != "ignore":
                    self._act(Event(action, (first + row) / self.timeline.rate_hz))

    def _measure_clock(self, now: float) -> None:
        if self._ignores_stamps:
            self.clock.offset_s = 0.0
        elif now - self._measured_at > (POLL_S if self.clock.offset_s is None else _MEASURE_EVERY_S):
            self._measured_at = now
            if (offset_s := settled(self._inlet.clock_offset_s(), same_host=self._is_here)) is not None:
                self.clock.offset_s = offset_s
