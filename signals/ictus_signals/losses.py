"""Finding small losses among stamps that jitter or are rounded, live or in an XDF stream.

A loss is a step in lateness that stands clear of the jitter, is of whole periods as far as can be told, and lasts.
One of more than `JITTER_S` may be a stall or a jump of the clock, and is left to the caller.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lateness import EXACT_S, JITTER_S, TICK_S, Seconds, Survey, median, survey

LONGEST_WAIT_S = 1.0
_BLOCK_S = 0.01
_WINDOW_S = 8.0
_REVIEW_S = 2.0
_WANDER_MEMORY_S = 120.0
_RECURRENCES = 3


class Loss(NamedTuple):
    """So many samples are missing before the stamp at `position`."""

    position: int
    n_samples: int


class _Calm(NamedTuple):
    """The lateness that needs no review, as it would be at index 0."""

    least_s: float = -math.inf
    most_s: float = math.inf
    most_of_one_s: float = math.inf
    drift_s: float = 0.0


class Losses:
    """Takes a stream's stamps in order. A verdict needs some later stamps, so it may concern an earlier push.

    Most pushes only compare their last stamps with what the latest review found to be calm.
    """

    def __init__(self, rate_hz: float) -> None:
        self.pending: int | None = None
        """The position of a step whose verdict is due within `LONGEST_WAIT_S`."""
        self._rate_hz, self._period_s = rate_hz, 1 / rate_hz
        self._block = max(1, round(_BLOCK_S * rate_hz))
        self._window = self._block * math.ceil(_WINDOW_S * rate_hz / self._block)
        self._ramp_s = np.arange(math.ceil(_REVIEW_S * rate_hz)) * self._period_s
        self._late_s = np.empty(2 * self._window + len(self._ramp_s))
        """From the position `_first` on, with the steps taken out that have been judged."""
        self._first = self._length = self._settled = self._review_at = 0
        self._origin_s = math.nan
        self._calm = _Calm()
        self._pushes: deque[int] = deque(maxlen=32)
        self._steps: deque[tuple[int, float]] = deque(maxlen=256)
        self._wander = (0.0, 0)
        self._doubted: deque[int] = deque(maxlen=_RECURRENCES)
        """The latest steps, in periods, of a sender that is not clocked. Only one that keeps recurring is a loss."""

    def push(self, stamps_s: Seconds) -> list[Loss]:
        """Return the losses that these finite stamps prove."""
        found: list[Loss] = []
        self._pushes.append(len(stamps_s))
        for start in range(0, len(stamps_s), len(self._ramp_s)):
            self._append(stamps_s[start : start + len(self._ramp_s)])
            if self._length < self._review_at and self._ends_calm():
                self._settled = self._length
            else:
                found += self._review()
        return found

    def pass_by(self, stamps_s: Seconds) -> None:
        """Take stamps that are known to follow on exactly."""
        for start in range(0, len(stamps_s), len(self._ramp_s)):
            self._append(stamps_s[start : start + len(self._ramp_s)])
        self._settled, self._review_at, self.pending = self._length, 0, None

    def _append(self, stamps_s: Seconds) -> None:
        if self._length > 2 * self._window:
            dropped = self._length - self._window - self._length % self._block
            self._late_s[: self._length - dropped] = self._late_s[dropped : self._length]
            self._first, self._length = self._first + dropped, self._length - dropped
            self._settled, self._review_at = max(self._settled - dropped, 0), 0
        if math.isnan(self._origin_s):
            self._origin_s = float(stamps_s[0])
        late_s = self._late_s[self._length : self._length + len(stamps_s)]
        np.subtract(stamps_s, self._ramp_s[: len(stamps_s)], out=late_s)
        late_s -= self._origin_s + (self._first + self._length) * self._period_s
        self._length += len(stamps_s)

    def _ends_calm(self) -> bool:
        least_s, most_s, most_of_one_s, drift_s = self._calm
        last_s = self._late_s[max(self._length - self._block, 0) : self._length].tolist()
        drifted_s = drift_s * self._length
        return bool(least_s < min(last_s) - drifted_s < most_s and last_s[-1] - drifted_s < most_of_one_s)

    def _review(self) -> list[Loss]:
        """Judge the steps since the last settled stamp."""
        size, self.pending = self._block, None
        start = max(self._length - self._window, 0) // size * size
        late_s, first = self._late_s[start : self._length], self._first + start
        if (seen := self._survey(late_s, first // size)) is None:
            self._settled, self._calm = self._length, _Calm()
            self._review_at = self._length + min(len(late_s) // 4, round(self._rate_hz))
            return []
        floors_s, lasting, found = seen.floors_s, seen.lasting, list[Loss]()
        is_young = self._first + self._settled < len(self._ramp_s)  # its jitter was hardly known until now
        block = 1 if is_young else max((self._settled - start) // size, 1)
        while True:
            level_s = median(floors_s[max(block - 2 * lasting, 0) : block])
            rise = _first_rise(floors_s[block : block + 3 * lasting] > level_s + seen.bar_s, lasting)
            if rise is None and block + 3 * lasting >= len(floors_s):
                self._rest(late_s, level_s, seen)
                return found
            if rise is None or rise > lasting:
                block += lasting
                continue
            block += rise
            position = first + self._edge(late_s, block, seen)
            if (verdict := self._judge(floors_s[block : block + lasting] - level_s, seen)) is None:
                self._settled, self._review_at = start + block * size, 0
                is_due = max(lasting, len(floors_s) - block) * size <= LONGEST_WAIT_S * self._rate_hz
                self.pending = position if is_due and self._may_count(seen) else None
                return found
            count, step_s = verdict
            found += [Loss(position, count)] if count else []
            if floors_s[block] < floors_s[block + 1 : block + lasting].min() - seen.bar_s / 2:
                block += 1  # it holds stamps from before the step, which must not seem to have fallen
            late_s[block * size :] -= step_s
            floors_s[block:] -= step_s
            self._origin_s += step_s
            self._steps.append((first // size + block, 0.0 if count else step_s))
            block += 1

    def _survey(self, late_s: Seconds, first_block: int) -> Survey | None:
        steps = [(block - first_block, step_s) for block, step_s in self._steps if block > first_block]
        seen = survey(late_s, period_s=self._period_s, block=self._block, longest_push=max(self._pushes), steps=steps)
        if seen is None:
            return None
        now, (wander_s, seen_at) = self._first + self._length, self._wander
        if seen.wander_s >= wander_s or now - seen_at > _WANDER_MEMORY_S * self._rate_hz:
            self._wander = (seen.wander_s, now)
        return seen._replace(bar_s=max(seen.bar_s, 1.5 * self._wander[0]))

    def _edge(self, late_s: Seconds, block: int, seen: Survey) -> int:
        """Return the index of a step's first sample, which may lie in the block before the first late one."""
        start = (block - 1) * self._block
        edge_s = late_s[start : start + self._block] - seen.drift_s * np.arange(start, start + self._block)
        earlier = np.flatnonzero(edge_s < seen.floors_s[block : block + seen.lasting].min() - seen.bar_s / 2)
        return start + (int(earlier[-1]) + 1 if len(earlier) else 0)

    def _rest(self, late_s: Seconds, level_s: float, seen: Survey) -> None:
        """No block is late, though the last few stamps may be. Say what is calm from now on."""
        blocks_s = late_s[: len(late_s) // self._block * self._block].reshape(-1, self._block)[-16:]
        reach_s = seen.bar_s + (median(np.ptp(blocks_s, axis=1)) if len(blocks_s) else 0.0)
        base_s = level_s - seen.drift_s * (self._length - len(late_s))
        self._calm = _Calm(base_s - seen.bar_s, base_s + seen.bar_s, base_s + reach_s, seen.drift_s)
        self._settled, self._review_at = self._length, self._length + min(len(late_s), len(self._ramp_s))
        is_late = late_s[::-1][: 2 * self._block] > level_s + reach_s + seen.drift_s * len(late_s)
        if n_late := int(is_late.argmin()):
            self.pending, self._review_at = self._first + self._length - n_late, 0

    def _judge(self, after_s: Seconds, seen: Survey) -> tuple[int, float] | None:
        """Return the samples that a step has lost, if any, and its size; or None while it is too early to tell."""
        if len(after_s) < seen.lasting:
            return None
        near_s = max(seen.slack_s, self._period_s / 2)
        step_s = median(after_s[after_s <= after_s.min() + near_s])
        count = round(step_s * self._rate_hz)
        off_s = abs(step_s - count * self._period_s)
        # Stamps look exact for as long as their chunk lasts, and rounded ones until the clocks drift a tick apart.
        is_ticks = abs(math.remainder(step_s, TICK_S)) < EXACT_S
        if not (seen.shows_jitter or seen.is_rounded or is_ticks or off_s < EXACT_S):
            return None if len(seen.floors_s) * self._block < self._window else (0, step_s)
        is_whole = off_s <= max(seen.slack_s, 1.1 * TICK_S * is_ticks)
        is_drift = is_ticks and step_s < 1.5 * TICK_S and not seen.is_rounded
        # Further losses may follow within the time, but the stamps of a sender that is held up keep falling back.
        is_level = np.mean(after_s > np.minimum.accumulate(after_s[::-1])[::-1] + near_s) < 0.4
        if is_level and not is_drift and step_s <= JITTER_S:
            if (is_whole and seen.is_clocked) or self._doubted.count(count) == _RECURRENCES:
                return count, count * self._period_s
            if step_s > 2.5 * seen.bar_s:
                self._doubted.append(count)
                return 0, step_s
        self._doubted.clear()
        return 0, step_s

    def _may_count(self, seen: Survey) -> bool:
        return seen.is_clocked or (len(self._doubted), len(set(self._doubted))) == (_RECURRENCES, 1)


def _first_rise(is_late: NDArray[np.bool_], lasting: int) -> int | None:
    """Return the first position from which all are late, for `lasting` or to the end."""
    on_time = np.concatenate([[-1], np.flatnonzero(~is_late)])
    long = np.flatnonzero(np.diff(on_time) > lasting)
    first = int(on_time[long[0] if len(long) else -1]) + 1
    return first if first < len(is_late) else None
