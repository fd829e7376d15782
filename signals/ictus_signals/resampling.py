"""Causal resampling that carries its state from chunk to chunk."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ictus_signals.lanes import WIDTH, kernel, lane_array, load, splat, store
from ictus_signals.stream import Samples

ZERO_CROSSINGS = 10
"""On each side of the filter's centre. The output lags by as many samples of the lower rate."""
_KAISER_BETA = 5.0
_MOST_PHASES = 1000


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
        self._n_history = self._taps.shape[1] - 1
        self._input = lane_array(self._n_history, n_channels)
        self._output = lane_array(0, n_channels)
        self.restart(0)

    def restart(self, first_sample: int) -> None:
        """Forget the past. The next input is `first_sample`, and is taken to have held since long before."""
        self._offset = -first_sample * self.up % self.down
        self._fresh = True

    def push(self, samples: Samples) -> Samples:
        """Return the outputs that a lane array of inputs completes, in a buffer that the next call reuses."""
        n_history, n_new = self._n_history, len(samples)
        if n_history + n_new > len(self._input):
            history = self._input[:n_history]
            self._input = lane_array(n_history + n_new, samples.shape[1])
            self._input[:n_history] = history
            self._output = lane_array(n_new * self.up // self.down + 1, samples.shape[1])
        if self._fresh and n_new:
            self._input[:n_history] = samples[0]
            self._fresh = False
        self._input[n_history : n_history + n_new] = samples
        output = self._output[: -((self._offset - n_new * self.up) // self.down)]
        _filter(self._input, self._taps, self._offset, self.down, output)
        self._offset += len(output) * self.down - n_new * self.up
        self._input[:n_history] = self._input[n_new : n_new + n_history]
        return output


@kernel
def _filter(signal: Samples, taps: Samples, offset: int, down: int, output: Samples) -> None:
    up, n_taps = taps.shape
    for m in range(len(output)):
        start, phase = divmod(offset + m * down, up)
        weights = taps[phase]
        for lane in range(0, signal.shape[1], WIDTH):
            a = b = c = d = splat(0)  # four sums, so that no addition waits for the one before
            for quad in range(n_taps // 4):
                k = 4 * quad
                a += load(signal, start + k, lane) * weights[k]
                b += load(signal, start + k + 1, lane) * weights[k + 1]
                c += load(signal, start + k + 2, lane) * weights[k + 2]
                d += load(signal, start + k + 3, lane) * weights[k + 3]
            store(output, m, lane, (a + b) + (c + d))
