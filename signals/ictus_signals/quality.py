"""Telling EEG from a lead that fell off, clips, hums, or is scaled wrongly."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lanes import (
    WIDTH,
    absolute,
    below,
    column_mean,
    equal,
    kernel,
    lane_array,
    larger,
    load,
    root,
    scratch,
    smaller,
    splat,
    store,
)
from ictus_signals.stream import Samples

FAULTS = ("", "clipped", "missing", "flat", "clipped", "mains", "too_large", "too_small")
"""By code. Up to `USABLE`, a channel can still be judged: large seizures do touch the amplifier's limits."""
GOOD, USABLE, MISSING, FLAT, SATURATED, MAINS, TOO_LARGE, TOO_SMALL = range(len(FAULTS))

_CLIPPED_SHARE = 0.03
_SATURATED_SHARE = 0.3
_FLAT_SHARE = 0.25
_MAINS_SHARE = 0.8
_INTERFERENCE_HZ = 30.0
_HUM_ROUGHNESS = 1.6
"""The mean step of mains, against that of a sine as large at `_INTERFERENCE_HZ`."""
_REPEATING = 0.8
_SHORTEST_PERIOD, _COMPARED = 8, 120
"""In samples."""
_ROWS_AT_ONCE = 32
"""So many are taken on every channel before the next, since a dense epoch does not fit the processor's cache."""
_CLIPPED_FOR_S = 60.0
"""Heavy clipping that outlasts this is an amplifier's range, not a seizure's size."""
_RECOVERY = 6.0
"""A second that is not heavily clipped earns so many that are."""


class Limits(NamedTuple):
    """The amplitudes that are plausible for one channel. The defaults fit any EEG; training narrows them."""

    low_uv: float = 0.3
    high_uv: float = 10_000.0
    """The range of the standard deviation over an epoch."""
    step_uv: float = 200.0
    """Above this mean step from sample to sample, signal faster than 30 Hz is interference, not brain."""
    mains_uv: float = 200.0
    """Above this deviation, a channel that is mostly 50 or 60 Hz has lost contact."""
    held_s: float = 0.0
    """A spell of heavy clipping can be judged, if the channel never rests at a limit for this long."""
    muscle_uv: float = 0.0
    """Up to this mean step, fast signal can be judged after all, unless it repeats itself as a machine's does."""


class QualityCheck:
    """Measures and judges every channel of an epoch. The arrays describe the latest epoch."""

    def __init__(
        self, *, rate_hz: float, n_samples: int, sources: NDArray[np.intp], limits: list[Limits], hop_s: float = 1.0
    ) -> None:
        """`sources` holds, for each prepared channel, the two raw columns that it is made of (-1 for none)."""
        self.limits = np.clip(limits, 0, 1e30).astype(np.float32)
        self.limits[:, Limits._fields.index("held_s")] *= rate_hz / n_samples  # as a share of the epoch
        self.codes = np.zeros(len(limits), np.uint8)
        self.levels = lane_array(3, len(limits))
        """Rows: standard deviation, mean absolute step (line length), and the share of power at mains."""
        self.saturated = np.zeros(len(limits), np.bool_)
        """Whether each is heavily clipped, even if its code lets it be judged."""
        self._sources = sources
        self._hop_s = float(hop_s)
        self._grace_s = np.zeros(len(limits))
        self._tones = _mains_tones(rate_hz, n_samples)
        # For a sine of frequency f, the mean step is 2·sin(π·f / rate) × 0.9 of the deviation.
        self._roughness = 1.8 * math.sin(math.pi * min(_INTERFERENCE_HZ / rate_hz, 0.5))

    def push(self, raw: Samples, prepared: Samples) -> int:
        """Return the number of channels with a fault."""
        settings = self._sources, self._tones, self._roughness, self._hop_s, self.limits
        return _judge(raw, prepared, *settings, self._grace_s, self.levels, self.saturated, self.codes)


@lru_cache(maxsize=16)
def _mains_tones(rate_hz: float, n_samples: int) -> Samples:
    time_s = np.arange(n_samples) / rate_hz
    tones = [wave(2 * np.pi * hz * time_s) * (hz < rate_hz / 2) for hz in (50, 60) for wave in (np.cos, np.sin)]
    return np.ascontiguousarray(np.transpose(tones), np.float32)


@kernel
def _contact(raw: Samples) -> Samples:
    """Rows: the longest constant run, and the samples that stay at the epoch's maximum or minimum, as shares."""
    state = scratch(6, raw.shape[1])
    state[:] = 0
    for lane in range(0, raw.shape[1], WIDTH):
        store(state, 4, lane, load(raw, 0, lane))
        store(state, 5, lane, load(raw, 0, lane))
    for first in range(1, len(raw), _ROWS_AT_ONCE):
        for lane in range(0, raw.shape[1], WIDTH):
            longest, at_top, at_bottom = load(state, 0, lane), load(state, 1, lane), load(state, 2, lane)
            run, highest, lowest = load(state, 3, lane), load(state, 4, lane), load(state, 5, lane)
            previous = load(raw, first - 1, lane)
            for t in range(first, min(first + _ROWS_AT_ONCE, len(raw))):
                x = load(raw, t, lane)
                held = equal(x, previous)
                run = run * held + held
                at_top = at_top * (1 - below(highest, x)) + held * equal(x, highest)
                at_bottom = at_bottom * (1 - below(x, lowest)) + held * equal(x, lowest)
                longest, highest, lowest, previous = larger(run, longest), larger(x, highest), smaller(x, lowest), x
            for row, value in enumerate((longest, at_top, at_bottom, run, highest, lowest)):
                store(state, row, lane, value)
    for lane in range(0, raw.shape[1], WIDTH):
        store(state, 0, lane, load(state, 0, lane) / (len(raw) - 1))
        store(state, 1, lane, (load(state, 1, lane) + load(state, 2, lane)) / (len(raw) - 1))
    return state


@kernel
def _measure(epoch: Samples, tones: Samples, levels: Samples) -> None:
    n = len(epoch)
    for lane in range(0, epoch.shape[1], WIDTH):
        mean = column_mean(epoch, lane)
        previous = load(epoch, 0, lane) - mean
        power = steps = cos50 = sin50 = cos60 = sin60 = splat(0)
        for t in range(n):
            x = load(epoch, t, lane) - mean
            power += x * x
            steps += absolute(x - previous)
            cos50 += x * tones[t, 0]
            sin50 += x * tones[t, 1]
            cos60 += x * tones[t, 2]
            sin60 += x * tones[t, 3]
            previous = x
        store(levels, 0, lane, root(power / n))
        store(levels, 1, lane, steps / (n - 1))
        store(levels, 2, lane, larger(cos50 * cos50 + sin50 * sin50, cos60 * cos60 + sin60 * sin60) * 2 / (power * n))


@kernel
def _repeats(samples: Samples) -> bool:
    steps = samples[1:] - samples[:-1]
    length = min(len(steps) // 2, _COMPARED)
    first = steps[:length]
    for lag in range(_SHORTEST_PERIOD, length + 1):
        product = energy = 0.0
        for t in range(length):
            product += first[t] * steps[lag + t]
            energy += first[t] ** 2 + steps[lag + t] ** 2
        if 2 * product > _REPEATING * energy:
            return True
    return False


@kernel
def _judge(
    raw: Samples,
    prepared: Samples,
    sources: NDArray[np.intp],
    tones: Samples,
    roughness: float,
    hop_s: float,
    limits: Samples,
    grace_s: NDArray[np.float64],
    levels: Samples,
    saturated: NDArray[np.bool_],
    codes: NDArray[np.uint8],
) -> int:
    shares = _contact(raw)
    _measure(prepared, tones, levels)
    n_faults = 0
    for channel in range(len(codes)):
        deviation, step, mains = levels[0, channel], levels[1, channel], levels[2, channel]
        low_uv, high_uv, step_uv, mains_uv, held, muscle_uv = limits[channel]
        constant = railed = 0.0
        for column in sources[channel]:
            if column >= 0:
                constant, railed = max(constant, shares[0, column]), max(railed, shares[1, column])
        humming = _HUM_ROUGHNESS * roughness * deviation * math.sqrt(mains) > step / 2
        saturated[channel] = railed >= _SATURATED_SHARE
        earned_s = -hop_s if saturated[channel] else _RECOVERY * hop_s
        grace_s[channel] = min(max(grace_s[channel] + earned_s, 0.0), _CLIPPED_FOR_S)
        if not math.isfinite(deviation):
            code = MISSING
        elif constant == 1:
            code = FLAT
        elif saturated[channel] and (constant >= held or grace_s[channel] == 0):
            code = SATURATED
        elif constant >= _FLAT_SHARE and railed < _FLAT_SHARE:
            code = FLAT
        elif mains > _MAINS_SHARE and deviation > mains_uv:
            code = MAINS
        elif deviation > high_uv or (
            step > max(step_uv, roughness * deviation)
            and (
                step > muscle_uv
                or codes[channel] == TOO_LARGE  # interference that has been recognised goes on
                or (not humming and _repeats(prepared[:, channel]))
            )
        ):
            code = TOO_LARGE
        elif deviation < low_uv:
            code = TOO_SMALL
        else:
            code = USABLE if railed >= _CLIPPED_SHARE else GOOD
        codes[channel] = code
        n_faults += code != GOOD
    return n_faults
