"""A piece of signal that an event is laid over, and the raw materials of events."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ictus_signals.stream import Samples

Wave = NDArray[np.float64]


@dataclass(frozen=True)
class Stretch:
    """Samples × channels in microvolts, which events change in place, and each channel's usual deviation."""

    samples: Samples
    rate_hz: float
    level_uv: Wave
    random: np.random.Generator

    @classmethod
    def over(cls, samples: Samples, rate_hz: float, random: np.random.Generator) -> "Stretch":
        """Take the levels from the samples themselves: the median deviation of a second."""
        length = min(round(rate_hz), len(samples))
        seconds = samples[: min(len(samples) // length, 60) * length].reshape(-1, length, samples.shape[1])
        return cls(samples, rate_hz, np.median(seconds.std(axis=1), axis=0).astype(np.float64), random)

    @property
    def n_channels(self) -> int:
        """The number of columns."""
        return int(self.samples.shape[1])

    @property
    def duration_s(self) -> float:
        """Its length."""
        return len(self.samples) / self.rate_hz

    @property
    def time_s(self) -> Wave:
        """The time of each sample since the first."""
        return np.arange(len(self.samples)) / self.rate_hz

    def during(self, start_s: float, duration_s: float) -> "Stretch":
        """Return a view of a part."""
        first = max(round(start_s * self.rate_hz), 0)
        return replace(self, samples=self.samples[first : first + round(duration_s * self.rate_hz)])

    def between(self, low: float, high: float) -> float:
        """Draw a number that is evenly spread on a logarithmic scale."""
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        """Toss a coin."""
        return bool(self.random.random() < probability)

    def any_of(self, *events: "Event") -> None:
        """Lay one of the events over it."""
        events[self.random.integers(len(events))](self)

    def field(self, *, widespread: float = 0.4) -> Wave:
        """Draw each channel's share of a source, the largest being 1. `widespread` is the chance that all hear it."""
        rank = self.random.permutation(self.n_channels)
        reach = 2.0 * self.n_channels if self.chance(widespread) else self.between(0.4, 5)
        shares: Wave = np.exp(-rank / reach) * self.random.choice([-1.0, 1.0], self.n_channels)
        return shares

    def add(self, wave: Wave, gains: Wave) -> None:
        """Add one wave for all channels, or one each, in units of each channel's level times its gain."""
        self.samples[:] += wave.reshape(len(self.samples), -1) * (gains * self.level_uv)

    def noise(self, shape: Callable[[Wave], Wave], *, columns: int = 1) -> Wave:
        """Return columns of Gaussian noise of unit deviation, whose amplitude spectrum is `shape` of the frequency."""
        n = fft.next_fast_len(max(len(self.samples), round(4 * self.rate_hz)), real=True)
        gain = shape(fft.rfftfreq(n, 1 / self.rate_hz)).astype(np.float32)[:, None]
        spectrum = self.random.standard_normal((len(gain), 2 * columns), np.float32).view(np.complex64) * gain
        noise = fft.irfft(spectrum, n, axis=0)
        return np.asarray(noise[: len(self.samples)] / (noise.std(axis=0) + 1e-30))

    def wander(self, time_scale_s: float) -> Wave:
        """Return a random curve of about unit deviation that turns about once in `time_scale_s`."""
        knots = self.random.normal(size=int(self.duration_s / time_scale_s) + 3)
        return np.interp(self.time_s / time_scale_s + self.random.random(), np.arange(len(knots)), knots)

    def fade(self, edge_s: float) -> Wave:
        """Return an envelope that rises from 0 to 1 at the start, and falls back at the end."""
        time_s = self.time_s
        return np.clip(np.minimum(time_s, self.duration_s - time_s) / edge_s, 0, 1)

    def train(self, times_s: Wave, shape: Wave, sizes: Wave | float = 1.0) -> Wave:
        """Return `shape` repeated at the given times, which need not fall on samples."""
        position = times_s * self.rate_hz
        whole, part = position.astype(np.intp), position % 1
        n = len(self.samples)
        impulses = np.bincount(whole, sizes * (1 - part), n)[:n] + np.bincount(whole + 1, sizes * part, n)[:n]
        length = fft.next_fast_len(n + len(shape), real=True)
        return np.asarray(fft.irfft(fft.rfft(impulses, length) * fft.rfft(shape, length), length)[:n])

    def beats(self, per_s: float, irregularity: float) -> Wave:
        """Draw times whose intervals vary by the share `irregularity`."""
        intervals = np.exp(self.random.normal(0, irregularity, int(2 * per_s * self.duration_s) + 2)) / per_s
        times_s = np.cumsum(intervals) - intervals[0]
        return np.asarray(times_s[times_s < self.duration_s])

    def filtered(self, shape: Callable[[Wave], Wave]) -> Samples:
        """Return the samples with each frequency scaled by `shape`, which gives one column or one a channel."""
        margin = min(round(self.rate_hz), len(self.samples) - 1)
        padded = np.pad(self.samples, ((margin, margin), (0, 0)), "reflect")
        n = fft.next_fast_len(len(padded), real=True)
        frequency_hz = fft.rfftfreq(n, 1 / self.rate_hz)
        offset = padded.mean(axis=0)
        spectrum = fft.rfft(padded - offset, n, axis=0) * shape(frequency_hz).reshape(len(frequency_hz), -1)
        return np.asarray(fft.irfft(spectrum, n, axis=0)[margin : margin + len(self.samples)] + offset, np.float32)

    def blend(self, other: Samples, share: Wave) -> None:
        """Move each sample the given share of the way to another signal."""
        self.samples[:] += (other - self.samples) * share.reshape(len(self.samples), -1)


Event = Callable[[Stretch], None]


def band(low_hz: float, high_hz: float, order: int = 3) -> Callable[[Wave], Wave]:
    """Return the gain of a Butterworth band-pass, as a function of frequency."""
    return lambda hz: ((1 + (low_hz / (hz + 1e-3)) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))) ** -0.5


def peak(centre_hz: float, width_hz: float) -> Callable[[Wave], Wave]:
    """Return the gain of a resonance, as a function of frequency."""
    return lambda hz: 1 / (1 + ((hz - centre_hz) / width_hz) ** 2)


def spike_and_wave(stretch: Stretch) -> Wave:
    """Draw the shape of one discharge: one to three spikes of height 1, and a slow wave."""
    time_s = np.arange(round(0.7 * stretch.rate_hz)) / stretch.rate_hz
    width_s, wave_s = stretch.between(0.007, 0.03), stretch.between(0.04, 0.12)
    shape = np.zeros(len(time_s))
    for number in range(stretch.random.choice([1, 1, 1, 2, 3])):
        since = (time_s - (3 + 4 * number) * width_s) / width_s
        shape += np.exp(-(since**2)) - stretch.random.uniform(0, 0.7) * np.exp(-(((since - 2) / 1.5) ** 2))
    shape += stretch.random.uniform(-0.7, 0.7) * np.exp(-(((time_s - 4 * width_s - 2 * wave_s) / wave_s) ** 2))
    return shape
