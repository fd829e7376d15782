"""Taking mains hum out of an epoch. Unlike a notch filter this keeps no state, and does not ring after a spike."""

from functools import lru_cache

import numpy as np

from ictus_signals.lanes import WIDTH, column_mean, kernel, lane_array, load, splat, store
from ictus_signals.stream import Samples

_TONES_HZ = (50, 60, 100, 120, 150, 180)


class MainsRemover:
    """Fits 50 and 60 Hz and their harmonics to each epoch, and subtracts them."""

    def __init__(self, *, rate_hz: float, n_samples: int, n_channels: int) -> None:
        self._waves = _waves(rate_hz, n_samples)
        self._cleaned = lane_array(n_samples, n_channels)

    def push(self, epoch: Samples) -> Samples:
        """Return a lane array without its hum, in a buffer that the next call reuses."""
        _subtract(epoch, self._waves, self._cleaned)
        return self._cleaned


@lru_cache(maxsize=16)
def _waves(rate_hz: float, n_samples: int) -> Samples:
    """Return orthonormal waves in groups of four × samples × 4. Each tone may swell, fade, or be a little off."""
    time_s = (np.arange(n_samples) - n_samples / 2) / rate_hz
    tones = [wave(2 * np.pi * hz * time_s) for hz in _TONES_HZ if hz < rate_hz / 2 - 1 for wave in (np.cos, np.sin)]
    columns = [np.ones(n_samples), *(tone * slope for tone in tones for slope in (1, time_s))]
    orthonormal = np.linalg.qr(np.transpose(columns))[0][:, 1:]
    return np.ascontiguousarray(orthonormal.reshape(n_samples, len(tones) // 2, 4).swapaxes(0, 1), np.float32)


@kernel
def _subtract(epoch: Samples, waves: Samples, out: Samples) -> None:
    for lane in range(0, epoch.shape[1], WIDTH):
        mean = column_mean(epoch, lane)
        for t in range(len(epoch)):
            store(out, t, lane, load(epoch, t, lane) - mean)
        for group in waves:
            a = b = c = d = splat(0)
            for t in range(len(epoch)):
                x = load(out, t, lane)
                a += x * group[t, 0]
                b += x * group[t, 1]
                c += x * group[t, 2]
                d += x * group[t, 3]
            for t in range(len(epoch)):
                hum = (a * group[t, 0] + b * group[t, 1]) + (c * group[t, 2] + d * group[t, 3])
                store(out, t, lane, load(out, t, lane) - hum)
