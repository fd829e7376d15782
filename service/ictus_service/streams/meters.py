"""How a stream keeps time. Clocks are passed in."""

import math
from collections import deque

from ictus_service.schemas.streams import Latency

_DRIFT = 1e-3
_BLOCK_S = 3.0
_RATE_AFTER_S = 5.0
_RATE_TOLERANCE = 5e-4
_TIMING_NOISE_S = 0.1
_PLAUSIBLE_S = 3600.0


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
        self._block_ends: float | None = None

    def push(self, stop_sample: int, clock_s: float, *, nominal_hz: float) -> None:
        """Note that the samples up to an index existed at a time."""
        if (delay_s := clock_s - stop_sample / nominal_hz) < self._least_delay_s:
            self._least_delay_s, self._best = delay_s, (stop_sample, clock_s)
        if self._block_ends is None or stop_sample >= self._block_ends:
            if self._block_ends is not None:
                self._last, self._first = self._best, self._first or self._best
            self._block_ends, self._least_delay_s = stop_sample + _BLOCK_S * nominal_hz, math.inf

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


def summarise(latencies_s: deque[float]) -> Latency | None:
    """Return percentiles in milliseconds."""
    if not latencies_s:
        return None
    ordered = sorted(latencies_s)
    p50, p99, most = (round(1e3 * ordered[math.ceil(share * len(ordered)) - 1], 3) for share in (0.5, 0.99, 1.0))
    return Latency(p50=p50, p99=p99, max=most)
