"""Finding lost packets among arrival stamps, where no single step is large enough to prove a loss."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

_BLOCK_S = 1.0
_BLOCKS = 10
_LEAST_S, _LEAST_SHARE = 0.25, 0.1
_RISE_S, _RISES = 0.02, 3
_ON_TIME, _ON_TIME_SHARE = 0.25, 0.15
_CALM_BLOCKS = 5


class Shortfall:
    """Follows how late the least delayed stamp of each second is against the count of samples.

    Jitter leaves that where it is, and a stall moves it once. It keeps rising both when packets are lost and when the
    rate is lower than declared, but only in the first case do some packets still follow each other on time.
    """

    def __init__(self) -> None:
        self._floors: deque[tuple[float, float]] = deque(maxlen=_BLOCKS)
        self._leaps_s: deque[float] = deque(maxlen=256)
        self._block = (math.nan, math.inf)
        self._losing_for = 0

    def push(self, stamp: float, late_s: float, leaps_s: list[float]) -> float:
        """Take a chunk's last stamp and its uneven steps, and return the seconds that now prove lost."""
        self._leaps_s.extend(leaps_s)
        since, floor_s = self._block
        if abs(stamp - since) < _BLOCK_S:
            self._block = (since, min(floor_s, late_s))
            return 0.0
        lost_s = 0.0 if math.isnan(since) else self._close(since, floor_s)
        self._block = (stamp, late_s - lost_s)
        return lost_s

    def _close(self, since: float, floor_s: float) -> float:
        self._floors.append((since, floor_s))
        first, base_s = self._floors[0]
        rise_s = floor_s - base_s
        if rise_s > _RISE_S if self._losing_for else self._is_loss(rise_s, since - first):
            self._floors.clear()
            self._floors.append((since, base_s))
            self._losing_for = _CALM_BLOCKS
            return rise_s
        self._losing_for = max(self._losing_for - 1, 0)
        return 0.0

    def _is_loss(self, rise_s: float, span_s: float) -> bool:
        if rise_s < max(_LEAST_S, _LEAST_SHARE * span_s) or not self._leaps_s:
            return False
        if sum(after[1] - before[1] > _RISE_S for before, after in pairwise(self._floors)) < _RISES:
            return False
        leaps_s = np.array(self._leaps_s)
        return bool(np.mean(leaps_s < _ON_TIME * leaps_s.mean()) > _ON_TIME_SHARE)
