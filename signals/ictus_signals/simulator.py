"""A seeded, simulated patient with depth electrodes. It serves demos and tests; it proves nothing about accuracy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_signals.stream import Samples, Seizure, StreamInfo

_Signal = NDArray[np.float64]
_SHAFTS = ("LA", "LH", "RA", "RH", "LF", "RF", "LT", "RT")
_SPIKES_PER_S = 0.1
_ARTEFACTS_PER_S = 0.02


class SimulatedPatient:
    """1/f background, a resting rhythm, mains, spikes, artefacts, and focal seizures that slow, grow and spread."""

    def __init__(self, seed: int = 0, n_channels: int = 16, rate_hz: float = 400.0, *, mains_hz: float = 50.0) -> None:
        per_shaft = max(4, math.ceil(n_channels / len(_SHAFTS)))
        labels = tuple(f"{_SHAFTS[i // per_shaft]}{i % per_shaft + 1}" for i in range(n_channels))
        self.info = StreamInfo(rate_hz, labels)
        self._seed = seed
        self._mains_hz = mains_hz
        random = np.random.default_rng(seed)
        focus = int(random.integers(n_channels))
        self.focus = labels[focus]
        """The contact at which seizures start."""
        self._distance = np.abs(np.arange(n_channels) - focus)
        self._level_uv = random.uniform(30, 55, n_channels)
        self._mains_uv = random.uniform(1, 6, n_channels)
        self._onset_hz = random.uniform(14, 22)

    def record(self, duration_s: float, seizures: Sequence[Seizure] = (), *, take: int = 0) -> Samples:
        """Return samples × channels in microvolts. Each `take` is another recording of the same patient."""
        random = np.random.default_rng([self._seed, take, 1])
        time_s = np.arange(round(duration_s * self.info.rate_hz)) / self.info.rate_hz
        signal = self._background(random, time_s)
        signal += np.sin(2 * np.pi * self._mains_hz * time_s)[:, None] * self._mains_uv
        for at_s in random.uniform(0, duration_s, random.poisson(_SPIKES_PER_S * duration_s)):
            span, since_s = _during(time_s, at_s, 0.5)
            wave = np.exp(-(((since_s - 0.05) / 0.012) ** 2)) - 0.35 * np.exp(-(((since_s - 0.22) / 0.08) ** 2))
            signal[span] -= random.uniform(150, 300) * wave[:, None] * np.exp(-self._distance / 1.2)
        for at_s in random.uniform(0, duration_s, random.poisson(_ARTEFACTS_PER_S * duration_s)):
            span, since_s = _during(time_s, at_s, 1.0)
            sway = 200 * np.sin(2 * np.pi * since_s) + random.normal(0, 15, len(since_s))
            signal[span] += (sway * np.sin(np.pi * since_s))[:, None] * random.uniform(-1, 1, signal.shape[1])
        for seizure in seizures:
            span, since_s = _during(time_s, *seizure)
            signal[span] += self._seizure(random, since_s, seizure.duration_s)
        return signal.astype(np.float32)

    def _background(self, random: np.random.Generator, time_s: _Signal) -> _Signal:
        n_samples = max(len(time_s), 2)
        frequency_hz = np.fft.rfftfreq(n_samples, 1 / self.info.rate_hz)
        power = 1 / (1 + frequency_hz) / (1 + (frequency_hz / 15) ** 2) + 0.1 * np.exp(-((frequency_hz - 9) ** 2))
        gain = np.sqrt(power / power.mean())

        def noise() -> _Signal:
            return np.fft.irfft(np.fft.rfft(random.normal(size=n_samples)) * gain, n_samples)[: len(time_s)]

        signal = np.empty((len(time_s), len(self._level_uv)))
        shared = noise()
        for channel, level_uv in enumerate(self._level_uv):
            shared = 0.5 * shared + math.sqrt(0.75) * noise()  # neighbouring contacts hear some of the same
            signal[:, channel] = level_uv * shared
        waxing = 1 + 0.1 * np.sin(2 * np.pi * (time_s / 47 + random.random()))
        return signal * waxing[:, None]

    def _seizure(self, random: np.random.Generator, since_s: _Signal, duration_s: float) -> _Signal:
        frequency_hz = 3 + (self._onset_hz * random.uniform(0.9, 1.1) - 3) * np.exp(-since_s / 12)
        phase = 2 * np.pi * np.cumsum(frequency_hz)[:, None] / self.info.rate_hz - 0.6 * self._distance
        sharp = np.sin(phase) + 0.45 * np.sin(2 * phase + 0.8) + 0.2 * np.sin(3 * phase + 1.6)
        recruited_s = since_s[:, None] - 1.5 * np.maximum(self._distance - 1, 0)
        growth = np.clip(recruited_s, 0, 1) * (1 + np.clip(recruited_s / 10, 0, 1.5))
        fading = np.clip(duration_s - since_s, 0, 1)[:, None]
        discharge: _Signal = random.uniform(130, 170) * sharp * growth * fading * np.exp(-self._distance / 5)
        return discharge


def _during(time_s: _Signal, onset_s: float, duration_s: float) -> tuple[slice, _Signal]:
    span = slice(*np.searchsorted(time_s, [onset_s, onset_s + duration_s]))
    return span, time_s[span] - onset_s
