"""Turning raw LSL timestamps into sample indexes.

Outlets stamp in one of two ways. *Exact* stamps follow the sample clock, so a step of a whole number of periods is a
loss or a repeat, however small. *Arrival* stamps, the default, tell when a chunk was pushed: they jitter, leap ahead
when the sender stalls, and overlap when it hurries. A leap in those is judged by what follows it: if the stamps come
back in line at once, nothing was lost. Until a second of stamps has shown their kind, the same goes for a whole step.
Small steps in stamps that jitter or are rounded are left to `Losses`, and the samples after one wait for its verdict.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lateness import EXACT_S, JITTER_S, TICK_S
from ictus_signals.losses import LONGEST_WAIT_S, Loss, Losses
from ictus_signals.lsl.shortfall import Shortfall
from ictus_signals.stream import Chunk, Samples

Stamps = NDArray[np.float64]

HOLD_S = 0.25
"""How long samples after a leap wait for the sender to catch up."""
_LONGEST_HOLD_S = 2.0
_LONGEST_GAP_S = 3600.0
_ROUNDING_S = 1e-8
_EXACT_AFTER_S = 1.0
_STEADY_STEPS = 8
_FARTHEST_S = 1e15
_MEMORY_S = 5.0
_FORGETTING = 0.02
_ANCHORS = 4096
_LONGEST_CHUNK_S = 10.0
_LEAST_UPTIME_S = 5.0
_WHOLE_LEAPS = 3
_SHORT = 256


class Timeline:
    """Numbers the samples of one connection from `first_sample`, skipping what was lost.

    A jump of the clock skips one index, so that no epoch spans it. `lost`, `repeated` and `reordered` count samples.
    """

    def __init__(self, rate_hz: float, *, first_sample: int = 0, coarse: bool = False) -> None:
        self.rate_hz = rate_hz
        self.next_sample = first_sample
        self.lost = self.repeated = self.reordered = self.clock_jumps = 0
        self.stamps: list[Stamps] = []
        """Those of each chunk that was returned last."""
        self.unstamped = False
        """An inlet that joins in mid-chunk has missed the chunk's stamp, and liblsl counts up from zero instead."""
        self._held: list[tuple[Samples, Stamps]] = []
        self._held_since_s: float | None = None
        self._last_stamp = math.nan
        self._period_s = 1 / rate_hz
        self._exact_steps = 0
        self._even_run = self._whole_leaps = self._owed = 0
        self._coarse = coarse
        """Whether the stamps are whole periods apart only because their clock ticks that slowly, or by guess."""
        self._shortfall = Shortfall()
        self._losses = Losses(rate_hz)
        self._found: deque[Loss] = deque()
        self._position = 0
        """How many stamps have been given out or dropped."""
        self._explained = -1
        """The position of the latest step that has been acted on, which must not count a second time."""
        self._leaps_s: list[float] = []
        self._unstamped_until = first_sample + _LONGEST_CHUNK_S * rate_hz
        self._uneven_s: deque[float] = deque(maxlen=_STEADY_STEPS)
        self._latest_offset_s = math.nan
        """How late the stamps may run against the sample count without anything being lost."""
        self._hole = (math.inf, math.inf)
        self._recent: deque[tuple[Samples, Stamps]] = deque()
        self._anchors: deque[tuple[float, int]] = deque(maxlen=_ANCHORS)

    def push(self, samples: Samples, stamps: Stamps, *, now_s: float, drained: bool = True) -> list[Chunk]:
        """Return the samples whose place is settled. Call it with no samples too, at least every `HOLD_S`.

        `now_s` is any monotonic clock; `drained` says that no more samples are waiting.
        """
        self.stamps = []
        if len(stamps) and self._exact and not self._held and not self._owed and self._follows_on(stamps):
            self._losses.pass_by(stamps)
            self._exact_steps += len(stamps)
            self._even_run += len(stamps)
            return [self._accept(samples, stamps)]
        if len(stamps):
            stamps = stamps if np.abs(stamps).max() < _FARTHEST_S else self._deduced(len(stamps))
            self._held.append((samples, stamps))
            self._found += self._losses.push(stamps)
        if not self._held:
            return []
        if len(self._held) > 1:
            self._held = [(np.concatenate([x for x, _ in self._held]), np.concatenate([t for _, t in self._held]))]
        samples, stamps = self._held.pop()
        waited_s = 0.0 if self._held_since_s is None else now_s - self._held_since_s
        overdue = waited_s >= (HOLD_S if drained else _LONGEST_HOLD_S)
        chunks: list[Chunk] = []
        while len(stamps):
            stale = self._settle(samples, stamps, overdue=overdue)
            clear = 0 if stale is None else stale or self._count_clear(stamps, overdue=waited_s >= LONGEST_WAIT_S)
            if not clear:
                self._held.append((samples, stamps))
                if chunks or self._held_since_s is None:
                    self._held_since_s = now_s
                return chunks
            count = stale or self._count_smooth(stamps[:clear])
            if stale:
                self._explained = self._position = self._position + stale
            else:
                chunks.append(self._accept(samples[:count], stamps[:count]))
            samples, stamps = samples[count:], stamps[count:]
        self._held_since_s = None
        return chunks

    def flush(self) -> list[Chunk]:
        """Return what is still held, at the end of the connection."""
        self._held_since_s = -math.inf
        return self.push(np.empty((0, 0), np.float32), np.empty(0), now_s=0.0)

    def time_of(self, stamp: float) -> float | None:
        """Return the stream time in seconds of a stamp on the outlet's clock, or None before the first sample."""
        if self.unstamped or not (anchors := list(self._anchors)):  # a copy, since markers are read on another thread
            return None
        anchor_stamp, index = min(reversed(anchors), key=lambda anchor: abs(anchor[0] - stamp))
        return index / self.rate_hz + stamp - anchor_stamp

    @property
    def last_stamp(self) -> float:
        """The stamp of the latest sample that has been given out."""
        return self._last_stamp

    @property
    def _exact(self) -> bool:
        return self._exact_steps >= _EXACT_AFTER_S * self.rate_hz and not self._coarse

    def _follows_on(self, stamps: Stamps) -> bool:
        """Tell quickly if every step of a short chunk is one period. A few calls into NumPy would take longer."""
        last, low_s, high_s = self._last_stamp, self._period_s - EXACT_S, self._period_s + EXACT_S
        if len(stamps) > _SHORT:
            return False
        for stamp in stamps.tolist():
            if not low_s < stamp - last < high_s:
                return False
            last = stamp
        return True

    def _deduced(self, count: int) -> Stamps:
        last = self._held[-1][1][-1] if self._held else np.nan_to_num(self._last_stamp)
        return np.asarray(last + np.arange(1, count + 1) * self._period_s)

    def _settle(self, samples: Samples, stamps: Stamps, *, overdue: bool) -> int | None:
        """Judge the step to the first sample. Return how many samples to drop, or None to wait for more."""
        if math.isnan(self._last_stamp):
            self.unstamped = bool(0 < stamps[0] < 4 * self._period_s)
            self._start_segment(stamps[0])
            return 0
        leap_s = float(stamps[0]) - self._last_stamp - self._period_s
        if abs(leap_s) < EXACT_S and not self._owed:
            return 0
        if self.unstamped and leap_s > _LEAST_UPTIME_S:
            self._change_clock(stamps[0])
            return 0
        periods = round(leap_s / self._period_s)
        off_grid_s = abs(leap_s - periods * self._period_s)
        if abs(abs(leap_s) - TICK_S) < EXACT_S and abs(math.remainder(self._last_stamp, TICK_S)) < EXACT_S:
            self._coarse = True  # rounded stamps look exact until the two clocks have drifted a tick apart
        whole = self._exact and off_grid_s < EXACT_S * (1 + abs(leap_s))
        on_grid = off_grid_s < _rounding_s(stamps[0])
        if on_grid and periods > 0 and not whole and self._even_run > 1 and not self._coarse:
            if not overdue and stamps[-1] - stamps[0] < HOLD_S:
                return None
            if self._stays_on_grid(stamps):
                self._whole_leaps += 1
                whole = self._exact_steps > 0 or self._whole_leaps >= _WHOLE_LEAPS
                self._exact_steps = max(self._exact_steps, 1) if whole else self._exact_steps
        if whole and periods < 0 and (stale := self._drop_stale(samples, stamps)):
            return stale
        if whole and periods > 0:
            self._skip(periods, stamps[0])
        elif on_grid and periods < 0 and leap_s > -JITTER_S:
            self._coarse = True
        # One long chunk of arrival stamps looks exact, and the next may overlap it by nearly whole periods by chance.
        elif whole and on_grid and periods < 0:
            self._jump(stamps[0])
        elif leap_s < -JITTER_S and stamps.max() < self._last_stamp - JITTER_S:
            if not overdue:
                return None
            self._jump(stamps[0])
        elif leap_s > JITTER_S:
            offsets_s = stamps - (self.next_sample + np.arange(len(stamps))) / self.rate_hz
            if offsets_s.min() - self._latest_offset_s > JITTER_S:
                if not overdue:
                    return None
                self._skip(max(1, periods), stamps[0])
        if self._owed:
            self._skip(self._owed, stamps[0])
            self._owed = 0
        return 0

    def _count_clear(self, stamps: Stamps, *, overdue: bool) -> int:
        """Skip what `Losses` has found lost up to here. Return how many samples come before its next step."""
        found, explained = self._found, self._explained
        while found and found[0].position <= self._position:
            if (loss := found.popleft()).position > explained:
                self._skip(loss.n_samples, stamps[0])
        if found:
            return min(found[0].position - self._position, len(stamps))
        pending = self._losses.pending
        if pending is None or pending <= self._explained or overdue:
            return len(stamps)
        return max(pending - self._position, 0)

    def _stays_on_grid(self, stamps: Stamps) -> bool:
        """Tell whether the stamps after a leap move on by whole periods, and never back."""
        periods = np.diff(stamps[: round(_EXACT_AFTER_S * self.rate_hz)]) / self._period_s
        whole = np.maximum(np.rint(periods), 1)
        return bool(np.all(np.abs(periods - whole) * self._period_s < EXACT_S))

    def _drop_stale(self, samples: Samples, stamps: Stamps) -> int:
        """Count the leading samples that came before or are too late."""
        half_s = self._period_s / 2
        late = self._hole[0] + half_s < stamps[0] < self._hole[1] - half_s
        if not late and not self._seen(samples[0], stamps[0]):
            return 0
        fresh = stamps > (self._hole[1] - half_s if late else self._last_stamp + half_s)
        count = int(fresh.argmax()) if fresh.any() else len(stamps)
        if late:
            self.reordered += count
        else:
            self.repeated += count
        return count

    def _seen(self, sample: Samples, stamp: float) -> bool:
        return any(
            np.array_equal(samples[index], sample, equal_nan=True)
            for samples, stamps in self._recent
            for index in np.flatnonzero(np.abs(stamps - stamp) < self._period_s / 2)
        )

    def _skip(self, count: int, stamp: float) -> None:
        if count > _LONGEST_GAP_S * self.rate_hz:
            self._jump(stamp)
            return
        self._hole = (self._last_stamp, stamp)
        self.lost += count
        self.next_sample += count
        self._start_segment(stamp)

    def _jump(self, stamp: float) -> None:
        self.clock_jumps += 1
        self.next_sample += 1
        self._change_clock(stamp)

    def _change_clock(self, stamp: float) -> None:
        self.unstamped, self._shortfall, self._owed = False, Shortfall(), 0
        self._hole = (math.inf, math.inf)
        self._recent.clear()
        self._anchors.clear()
        self._start_segment(stamp)

    def _start_segment(self, stamp: float) -> None:
        self._last_stamp, self._explained = float(stamp) - self._period_s, self._position
        self._latest_offset_s = stamp - self.next_sample / self.rate_hz
        self._anchors.append((stamp, self.next_sample))

    def _count_smooth(self, stamps: Stamps) -> int:
        """Return the number of samples before the next step that needs judging, and learn the kind of stamps."""
        steps_s = np.empty(len(stamps))
        steps_s[0] = stamps[0] - self._last_stamp
        np.subtract(stamps[1:], stamps[:-1], out=steps_s[1:])
        errors_s = np.abs(steps_s - self._period_s)
        if errors_s.max() < EXACT_S:
            self._exact_steps += len(stamps)
            self._even_run += len(stamps)
            return len(stamps)
        uneven = np.flatnonzero(errors_s >= EXACT_S)
        if first := int(uneven[0]):
            self._exact_steps += first
            self._even_run += first
            return first
        periods = steps_s[uneven] / self._period_s
        whole = (np.abs(periods - np.rint(periods)) * self._period_s < _rounding_s(stamps[0])) & (periods > 1)
        # Steps that are all of several periods are another rate, and no loss.
        leaps = uneven[1:][(errors_s[uneven[1:]] > JITTER_S) | whole[1:] & (np.diff(uneven) > 1)]
        count = self._learn_period(steps_s[: int(leaps[0]) if len(leaps) else len(stamps)])
        uneven = uneven[uneven < count]
        self._even_run = count - int(uneven[-1]) if self._exact_steps < 0 else count
        self._whole_leaps *= bool(whole[: len(uneven)].all())
        self._leaps_s = (steps_s[uneven[-64:]] - self._period_s).tolist()
        return count

    def _learn_period(self, steps_s: Stamps) -> int:
        """Follow exact stamps at another rate than the nominal one; anything else is arrival stamps."""
        self._uneven_s.extend(steps_s[-_STEADY_STEPS:].tolist())
        long = len(steps_s) > _STEADY_STEPS
        steady_s = steps_s[1 : 1 + _STEADY_STEPS + round(self.rate_hz)] if long else np.array(self._uneven_s)
        if (
            len(steady_s) >= _STEADY_STEPS
            and np.ptp(steady_s) < EXACT_S
            and abs(steady_s[0] - self._period_s) >= EXACT_S
            and abs(steady_s[0] * self.rate_hz - 1) < 0.2
        ):
            self._period_s = float(steady_s.mean())
            self._exact_steps = len(steady_s)
            return min(len(steady_s) + 1, len(steps_s))
        # One uneven step is remembered for a minute, or long chunks would pass for exact stamps.
        self._exact_steps = -round(60 * self.rate_hz)
        return len(steps_s)

    def _accept(self, samples: Samples, stamps: Stamps) -> Chunk:
        chunk = Chunk(self.next_sample, samples)
        self.next_sample += len(samples)
        self._position += len(samples)
        last = float(stamps[-1])
        # Forgetting keeps a fast sample clock from building up credit that would hide a real gap.
        allowed_s = self._latest_offset_s - _FORGETTING * max(0.0, last - self._last_stamp)
        offset_s = last - (self.next_sample - 1) / self.rate_hz
        stalled = offset_s > allowed_s + JITTER_S and stamps[0] - self._last_stamp > JITTER_S
        self._latest_offset_s = allowed_s if stalled else max(allowed_s, offset_s)
        self._last_stamp = last
        self.stamps.append(stamps)
        self.unstamped = self.unstamped and self.next_sample < self._unstamped_until
        if self._exact_steps < 0:
            self._owed += round(self._shortfall.push(last, offset_s, self._leaps_s) * self.rate_hz)
        self._leaps_s = []
        if self.next_sample - self._anchors[-1][1] > self.rate_hz:
            self._anchors.append((last, self.next_sample - 1))
        if self._exact_steps > 0:
            self._recent.append((samples, stamps))
            while self._recent[0][1][-1] < last - _MEMORY_S:
                self._recent.popleft()
        return chunk


class ArrivalTimeline(Timeline):
    """For an outlet whose stamps are of no use. Samples count as contiguous, but for a silence that none makes up."""

    def push(self, samples: Samples, stamps: Stamps, *, now_s: float, drained: bool = True) -> list[Chunk]:
        """Return the samples at once, with the last one stamped `now_s`."""
        self.stamps = []
        if not len(stamps):
            return []
        stamps = now_s - np.arange(len(stamps) - 1.0, -1, -1) / self.rate_hz
        if math.isnan(self._last_stamp):
            self._start_segment(stamps[0])
        elif (silent_s := stamps[0] - self._last_stamp) > _LONGEST_CHUNK_S:
            self._skip(round(silent_s * self.rate_hz), stamps[0])
        return [self._accept(samples, stamps)]


def _rounding_s(stamp: float) -> float:
    return _ROUNDING_S + 4 * math.ulp(stamp)
