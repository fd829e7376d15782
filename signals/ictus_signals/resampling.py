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
    n_taps = -(-len(impulse) // (4 * up)) * 4  # the kernel takes four at a time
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
            for m in range(done, ready):
                start, phase = divmod(offset + m * down, up)
                store(output, m, lane, _weighted_sum(strip, start - first, taps, phase))
            for t in range(n_history):
                store(history, t, lane, load(strip, count + t, 0))
        done = ready


@kernel
def _weighted_sum(strip: Samples, start: int, taps: Samples, phase: int) -> Any:
    a = b = c = d = splat(0)  # so that no addition waits for the last; more would not fit AVX2's registers
    for quarter in range(taps.shape[1] // 4):
        k = 4 * quarter
        a += load(strip, start + k, 0) * taps[phase, k]
        b += load(strip, start + k + 1, 0) * taps[phase, k + 1]
        c += load(strip, start + k + 2, 0) * taps[phase, k + 2]
        d += load(strip, start + k + 3, 0) * taps[phase, k + 3]
    return (a + b) + (c + d)
