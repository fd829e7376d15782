"""Bringing markers to a signal's clock, and samples to this machine's. Clocks are passed in.

LSL measures the offset between two machines' LSL clocks, but a program may stamp by any clock: Unix time is common.
"""

import math
from collections.abc import Reversible
from typing import NamedTuple

from ictus_signals.lsl.timeline import Stamps

_SAME_CLOCK_S = 2e-3
"""A smaller offset between two programs of one host is the error of measuring it."""
_STEADY_S, _STEADY_FOR_S = 1.0, 1.5
_LIVE_S = 1.0
_FOREIGN_S = 15.0
_BEHIND_S, _AHEAD_S = 120.0, 60.0
_REPLAY_S = 3600.0


class Dates(NamedTuple):
    """The stamps of the samples from `first_sample` on, and what to add to them for this machine's LSL time."""

    first_sample: int
    stamps: Stamps
    offset_s: float


def date_of(sample: int, known: Reversible[Dates], *, rate_hz: float) -> float:
    """Return the LSL time of a sample. One that was lost is counted from the nearest before it, or else after it."""
    first, stamps, offset_s = next((each for each in reversed(known) if each.first_sample <= sample), None) or min(
        reversed(known), key=lambda each: each.first_sample
    )
    row = min(max(sample - first, 0), len(stamps) - 1)
    return float(stamps[row]) + (sample - first - row) / rate_hz + offset_s


def settled(offset_s: float | None, *, same_host: bool) -> float | None:
    """Return a measured offset between two clocks, or zero if they are one."""
    return 0.0 if same_host and offset_s is not None and abs(offset_s) < _SAME_CLOCK_S else offset_s


class SignalClock:
    """How a signal's stamps stand against this machine's LSL clock."""

    def __init__(self, *, is_replay: bool = False) -> None:
        self.offset_s: float | None = None
        """As LSL measures it, once it has."""
        self.heard_at = math.nan
        self._lead_s = math.nan
        self._steady = (math.nan, math.nan)
        self._outrun_s = _REPLAY_S * is_replay
        self._ahead_s = _REPLAY_S if is_replay else _AHEAD_S

    def push(self, stamp: float, now: float) -> None:
        """Note the latest sample."""
        self._lead_s, self.heard_at = stamp - now, now
        if not abs(change_s := self._lead_s - self._steady[1]) < _STEADY_S:
            self._steady = (now, self._lead_s)
            self._outrun_s = min(self._outrun_s + (change_s if change_s > 0 else 0.0), _REPLAY_S)

    @property
    def is_live(self) -> bool:
        """Whether its stamps keep step with the wall, so that the times of arrival can date it."""
        return self.heard_at - self._steady[0] >= _STEADY_FOR_S

    def translate(self, stamp: float, *, offset_s: float, arrived_at: float, unix_ahead_s: float) -> float | None:
        """Return a marker's stamp on this clock, or None if no clock puts it near the present signal.

        `offset_s` is LSL's for the marker's machine, and `unix_ahead_s` is Unix time less this machine's LSL time.
        """
        own_s = self.offset_s or 0.0
        present = self._lead_s + (arrived_at if self.is_live else self.heard_at)
        here = [stamp + offset_s, stamp - unix_ahead_s]
        readings = [here[0] - own_s, stamp, here[0] + unix_ahead_s, here[1] - own_s]
        if self.is_live:
            by_arrival = [each + self._lead_s for each in here]
            agrees = any(abs(each - present) < _LIVE_S for each in readings)
            if not agrees and abs(self._lead_s + own_s) > _FOREIGN_S:
                readings = [each for each in by_arrival if abs(each - present) < _LIVE_S] + readings
            readings += by_arrival
        return next((each for each in readings if -_BEHIND_S - self._outrun_s < each - present < self._ahead_s), None)
