"""How a stream keeps time. Clocks are passed in."""

import itertools
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from ictus_service.schemas.streams import Latency

_DRIFT = 1e-3
_BLOCK_S = 3.0
_RATE_AFTER_S = 5.0
_RATE_TOLERANCE = 5e-4
_TIMING_NOISE_S = 0.1
_PLAUSIBLE_S = 3600.0
_PACE_BLOCK_S = 4.0
_PACE_BLOCKS = 5
_EACH_BLOCK_OFF = 0.02
_STEADY = 1.25
_FASTEST_AMPLIFIER = 10.5
"""Times the declared rate. Whatever is faster is a file."""
_SATURATED = 0.4
"""A stream that keeps the service busy for this share of the time comes as fast as it is taken."""
_CATCHING_UP_S = 120.0
_SHORT = 0.9
_BETWEEN_CHUNKS_S = 0.5
_LONGEST_CHUNK_S = 10.0


@dataclass
class Tally:
    """The counts of `schemas.streams.Counts`, in a form that is quick to add to."""

    received: int = 0
    lost: int = 0
    repeated: int = 0
    reordered: int = 0
    gaps: int = 0
    clock_jumps: int = 0


class LagMeter:
    """How far processing is behind sending.

    A sender on another machine has another clock, so there the least delay seen counts as none.
    """

    def __init__(self, *, same_clock: bool) -> None:
        self._same_clock = same_clock
        self._least_s = math.inf
        self._least_at = 0.0

    def push(self, sent_at: float, now: float) -> float:
        """Return the lag in seconds. Both times are Unix times; without `sent_at` there is no telling, and it is 0."""
        delay_s = now - sent_at
        if self._same_clock and 0 <= delay_s < _PLAUSIBLE_S:
            return delay_s
        if not math.isfinite(delay_s) or sent_at <= 0:
            return 0.0
        # The allowance keeps two clocks that drift apart from looking like a growing lag.
        lag_s = delay_s - self._least_s - _DRIFT * (now - self._least_at)
        if lag_s > 0:
            return lag_s
        self._least_s, self._least_at = delay_s, now
        return 0.0


class RateMeter:
    """The true sampling rate: the sample count against the sender's clock.

    Of each few seconds it uses the least delayed samples, so a slow start or a stall does not pass for another rate.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a break."""
        self._first: tuple[int, float] | None = None
        self._last = self._best = (0, 0.0)
        self._least_delay_s = math.inf
        self._block_ends = self._began_s = -math.inf

    def push(self, stop_sample: int, clock_s: float, *, nominal_hz: float) -> None:
        """Note that the samples up to an index existed at a time."""
        # The frames of one long chunk come together, and only the last is on time, so a block must not end among them.
        if stop_sample >= self._block_ends and abs(clock_s - self._began_s) > _BETWEEN_CHUNKS_S:
            if self._least_delay_s < math.inf:
                self._last, self._first = self._best, self._first or self._best
            self._block_ends, self._began_s = stop_sample + _BLOCK_S * nominal_hz, clock_s
            self._least_delay_s = math.inf
        if (delay_s := clock_s - stop_sample / nominal_hz) < self._least_delay_s:
            self._least_delay_s, self._best = delay_s, (stop_sample, clock_s)

    @property
    def rate_hz(self) -> float | None:
        """The rate, once there have been some seconds."""
        if self._first is None or not _RATE_AFTER_S <= (span_s := self._last[1] - self._first[1]) < math.inf:
            return None
        return (self._last[0] - self._first[0]) / span_s

    def warning(self, nominal_hz: float) -> str | None:
        """Describe a mismatch that timing noise cannot explain."""
        if self._first is None or (rate_hz := self.rate_hz) is None:
            return None
        if abs(rate_hz / nominal_hz - 1) <= max(_RATE_TOLERANCE, _TIMING_NOISE_S / (self._last[1] - self._first[1])):
            return None
        return f"Samples arrive at {rate_hz:.2f} Hz, but the stream declares {nominal_hz:g} Hz"


class ChunkMeter:
    """How much signal a sender has pushed in one go, and so how long it will be silent."""

    def __init__(self) -> None:
        self._began = self._ended = -math.inf
        self._signal_s = self._most_s = 0.0

    def push(self, signal_s: float, now: float) -> None:
        """Note a frame."""
        if (silent_s := now - self._ended) > _BETWEEN_CHUNKS_S:
            self._began, self._signal_s, self._most_s = now, 0.0, min(2 * silent_s, _LONGEST_CHUNK_S)
        self._ended = now
        self._signal_s += signal_s

    @property
    def chunk_s(self) -> float:
        """The latest chunk's length; 0 for a steady flow, or for a file that is pushed at once."""
        is_chunk = self._signal_s <= self._most_s and self._ended - self._began < 2 * _BETWEEN_CHUNKS_S
        return self._signal_s if is_chunk else 0.0


class Pace(NamedTuple):
    """Seconds of signal for each second on the wall. It is `steady` if only a sample clock or losses explain it."""

    ratio: float
    steady: bool


class PaceMeter:
    """How fast samples arrive, by this machine's clock alone: a sender with a wrong rate may have wrong stamps too.

    A stall shows in a block or two and a wrong rate in all. A stream that has fallen behind may hurry until it is back
    where it was, for two minutes at most; one that is `resuming` after a restart is behind by an unknown time.
    """

    def __init__(self, *, resuming: bool) -> None:
        self._points: deque[tuple[float, float, float]] = deque(maxlen=_PACE_BLOCKS)
        """Of each block's least delayed frame: its arrival, its stream time, and the work done until then."""
        self._best: tuple[float, float, float] | None = None
        self._block_ends = self._busy_s = 0.0
        self._least_delay_s = -math.inf if resuming else math.inf
        self._hurrying_since: float | None = None

    def push(self, stream_s: float, now: float, *, busy_s: float) -> Pace | None:
        """Note a frame, and how long it took to judge. Every few seconds, return the pace."""
        self._busy_s += busy_s
        best, pace = self._best, None
        if best is not None and now >= self._block_ends:
            self._points.append(best)
            best, pace = None, self._measure(now)
        if best is None:
            self._block_ends = now + _PACE_BLOCK_S
        if best is None or now - stream_s < best[0] - best[1]:
            self._best = (now, stream_s, self._busy_s)
        return pace

    def _measure(self, now: float) -> Pace | None:
        first, last = self._points[0], self._points[-1]
        behind = last[0] - last[1] > self._least_delay_s - 1.0
        if len(self._points) < _PACE_BLOCKS:
            self._least_delay_s = min(self._least_delay_s, first[0] - first[1])
            return None
        ratio = (last[1] - first[1]) / (last[0] - first[0])
        ratios = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in itertools.pairwise(self._points)]
        fast, slow = min(ratios) > 1 + _EACH_BLOCK_OFF, max(ratios) < 1 - _EACH_BLOCK_OFF
        if not fast:
            self._hurrying_since = None
        elif self._hurrying_since is None:
            self._hurrying_since = now
        catching_up = behind and self._hurrying_since is not None and now - self._hurrying_since < _CATCHING_UP_S
        was_behind = first[0] - first[1] > self._least_delay_s + 1.0
        if abs(ratio - 1) < _EACH_BLOCK_OFF and self._least_delay_s == -math.inf:
            self._least_delay_s = last[0] - last[1]
        self._least_delay_s = min(self._least_delay_s, first[0] - first[1])
        paced_by_us = (last[2] - first[2]) / (last[0] - first[0]) > _SATURATED or ratio > _FASTEST_AMPLIFIER
        steady = (fast or slow) and (max(ratios) < _STEADY * min(ratios) or max(ratios) < _SHORT)
        return Pace(ratio, steady and not paced_by_us and not (catching_up and was_behind))


def summarise(latencies_s: deque[float]) -> Latency | None:
    """Return percentiles in milliseconds."""
    if not latencies_s:
        return None
    ordered = sorted(latencies_s)
    p50, p99, most = (round(1e3 * ordered[math.ceil(share * len(ordered)) - 1], 3) for share in (0.5, 0.99, 1.0))
    return Latency(p50=p50, p99=p99, max=most)
