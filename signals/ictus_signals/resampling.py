"""Causal resampling that carries its state from chunk to chunk."""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ictus_signals.lanes import WIDTH, kernel, lane_array, load, scratch, splat, store
from ictus_signals.stream import Samples

ZERO_CROSSINGS = 10
"""On each side of the filter's centre. The output lags by as many samples of the lower rate."""
_KAISER_BETA = 5.0
_MOST_PHASES = 1000
_STRIP = 1280


@lru_cache(maxsize=32)
def polyphase_taps(up: int, down: int) -> Samples:
    """Return a Kaiser-windowed sinc as phases × taps, the oldest sample's tap first."""
    half = ZERO_CROSSINGS * max(up, down)
    impulse = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, _KAISER_BETA)
    n_taps = -(-len(impulse) // up)
    phases = np.pad(impulse, (0, n_taps * up - len(impulse))).reshape(n_taps, up).T[:, ::-1]
    # Unit gain in every phase, or an amplifier's DC offset would come out as a tone.
    return np.ascontiguousarray(phases / phases.sum(axis=1, keepdims=True), np.float32)


class Resampler:
    """Changes the rate of one contiguous stretch of signal. Output `m` stands at input `m × down / up`."""

    def __init__(self, rate_hz: float, target_hz: float, *, n_channels: int) -> None:
        self.down, self.up = Fraction(rate_hz / target_hz).limit_denominator(_MOST_PHASES).as_integer_ratio()
        self._taps = polyphase_taps(self.up, self.down)
        self._history = lane_array(self._taps.shape[1] - 1, n_channels)
        self._output = lane_array(0, n_channels)
        self.restart(0)

    def restart(self, first_sample: int) -> None:
        """Forget the past. The next input is `first_sample`, and is taken to have held since long before."""
        self._offset = -first_sample * self.up % self.down
        self._fresh = True

    def push(self, samples: Samples) -> Samples:
        """Return the outputs that a lane array of inputs completes, in a buffer that the next call reuses."""
        n_out = -((self._offset - len(samples) * self.up) // self.down)
        if n_out > len(self._output):
            self._output = lane_array(n_out + 1, samples.shape[1])
        if self._fresh and len(samples):
            self._history[:] = samples[0]
            self._fresh = False
        output = self._output[:n_out]
        _filter(samples, self._history, self._taps, self._offset, self.down, output)
        self._offset += n_out * self.down - len(samples) * self.up
        return output


@kernel
def _filter(samples: Samples, history: Samples, taps: Samples, offset: int, down: int, output: Samples) -> None:
    up, n_history = len(taps), len(history)
    # A stretch of each lane is copied to rows of its own, which then stay in the processor's nearest cache.
    strip = scratch(n_history + _STRIP, WIDTH)
    done = 0
    for first in range(0, len(samples), _STRIP):
        count = min(_STRIP, len(samples) - first)
        ready = -((offset - (first + count) * up) // down)
        for lane in range(0, samples.shape[1], WIDTH):
            for t in range(n_history):
                store(strip, t, 0, load(history, t, lane))
            for t in range(count):
                store(strip, n_history + t, 0, load(samples, first + t, lane))
            for m in range(done, ready, 4):
                _four_outputs(strip, taps, offset + m * down - first * up, down, output[m : min(m + 4, ready)], lane)
            for t in range(n_history):
                store(history, t, lane, load(strip, count + t, 0))
        done = ready


@kernel
def _four_outputs(strip: Samples, taps: Samples, position: int, down: int, output: Samples, lane: int) -> None:
    """Loading limits the speed, so neighbours share the rows that all of them weigh. Of fewer, the last is repeated.

    Each sum runs from its oldest row to its newest, and so does not depend on which outputs come together.
    """
    (up, n_taps), last = taps.shape, len(output) - 1
    at_a, phase_a = divmod(position, up)
    at_b, phase_b = divmod(position + min(1, last) * down, up)
    at_c, phase_c = divmod(position + min(2, last) * down, up)
    at_d, phase_d = divmod(position + last * down, up)
    a = b = c = d = splat(0)
    for t in range(at_a, at_d):
        x = load(strip, t, 0)
        a += x * _tap(taps, phase_a, t - at_a)
        if t >= at_b:
            b += x * _tap(taps, phase_b, t - at_b)
        if t >= at_c:
            c += x * _tap(taps, phase_c, t - at_c)
    for t in range(at_d, at_a + n_taps):
        x = load(strip, t, 0)
        a += x * _tap(taps, phase_a, t - at_a)
        b += x * _tap(taps, phase_b, t - at_b)
        c += x * _tap(taps, phase_c, t - at_c)
        d += x * _tap(taps, phase_d, t - at_d)
    for t in range(at_a + n_taps, at_d + n_taps):
        x = load(strip, t, 0)
        if t < at_b + n_taps:
            b += x * _tap(taps, phase_b, t - at_b)
        if t < at_c + n_taps:
            c += x * _tap(taps, phase_c, t - at_c)
        d += x * _tap(taps, phase_d, t - at_d)
    for row, total in enumerate((a, b, c, d)):
        store(output, min(row, last), lane, total)


@kernel
def _tap(taps: Samples, phase: int, k: int) -> Any:
    return taps[np.uintp(phase), np.uintp(k)]  # unsigned, so that numba adds no check for a negative index
