"""Simulated seizures of the common onset patterns. What they share is that they last, and that they evolve."""

import numpy as np

from ictus_signals.simulation.stretch import Stretch, Wave, band, peak, spike_and_wave


def seizure(stretch: Stretch) -> None:
    """A seizure of any pattern, as long as the stretch."""
    (fast_onset if stretch.rate_hz > 150 and stretch.chance(0.33) else rhythmic_seizure)(stretch)


def rhythmic_seizure(stretch: Stretch) -> None:
    """A rhythm, or a run of discharges, that takes over from the background, drifts in frequency and spreads."""
    _discharge(stretch, _spread(stretch), stretch.between(2.5, 24))


def fast_onset(stretch: Stretch) -> None:
    """The background flattens under low-voltage fast activity, which slows and grows into discharges."""
    involved = _spread(stretch)
    fast = stretch.during(0, stretch.between(5, 22))
    envelope = fast.fade(0.3)[:, None] * involved[: len(fast.samples)] ** 0.5
    centre_hz = stretch.between(18, min(110, 0.4 * stretch.rate_hz))
    around = fast.filtered(band(0.7 * centre_hz, 1.4 * centre_hz)).std(axis=0) / (fast.level_uv + 1e-9)
    left, knee_hz = stretch.between(0.1, 0.55), stretch.between(10, 30)
    fast.blend(fast.filtered(lambda hz: left + (1 - left) * band(knee_hz, 1e3, order=2)(hz)), envelope)
    frequency_hz = centre_hz * stretch.random.uniform(0.5, 1) ** (fast.time_s / fast.duration_s)
    frequency_hz *= 1 + stretch.between(0.01, 0.12) * fast.wander(0.08)
    chirp = np.sin(2 * np.pi * np.cumsum(frequency_hz) / fast.rate_hz) * np.exp(0.3 * fast.wander(0.25))
    broad = fast.noise(peak(centre_hz, centre_hz * stretch.between(0.15, 0.8)), columns=fast.n_channels)
    narrowness = stretch.random.random()
    growth = stretch.between(1, 3) ** (fast.time_s / fast.duration_s)
    wave = (1.4 * narrowness * chirp[:, None] + np.sqrt(1 - narrowness**2) * broad) * growth[:, None]
    fast.add(wave * envelope, around * stretch.between(2.2, 10))
    if stretch.chance(0.6):  # a herald spike and a slow shift
        shift = np.exp(-fast.time_s / stretch.between(0.3, 2)) * np.cos(fast.time_s * stretch.between(0.5, 3))
        fast.add(shift * fast.fade(0.1), involved[0] * stretch.random.normal(0, 4, fast.n_channels))
    later = stretch.during(0.8 * fast.duration_s, stretch.duration_s)
    if later.duration_s > 1:
        _discharge(later, involved[-len(later.samples) :], stretch.between(4, 20))


def _spread(stretch: Stretch) -> Wave:
    """Return samples × channels: how far each channel is involved. At least one is from the start."""
    first = np.abs(stretch.field(widespread=0.2))
    last = np.maximum(first, np.abs(stretch.field(widespread=0.5)) * stretch.random.random())
    recruited = np.clip((stretch.time_s[:, None] - stretch.random.uniform(1, 20, stretch.n_channels)) / 4, 0, 1)
    return np.asarray(first + (last - first) * recruited)


def _discharge(stretch: Stretch, involved: Wave, onset_hz: float) -> None:
    time_s = stretch.time_s
    final_hz = max(onset_hz * stretch.between(0.25, 1), 2) if stretch.chance(0.85) else onset_hz * 1.4
    frequency_hz = final_hz + (onset_hz - final_hz) * np.exp(-time_s / stretch.between(5, 30))
    # A hypersynchronous discharge is as clean as a tone, and only its drift tells them apart.
    unrest = stretch.between(0.02, 0.5) if stretch.chance(0.22) else 1.0
    if unrest < 1:
        frequency_hz = np.linspace(onset_hz, onset_hz * stretch.between(0.25, 0.7), len(time_s)).clip(1.5)
    jitter = 0.04 * stretch.wander(2.0) + stretch.between(0.02, 0.16) * stretch.wander(1.5 / onset_hz)
    frequency_hz *= np.exp(unrest * jitter)
    cycles = np.cumsum(frequency_hz) / stretch.rate_hz
    sharp = stretch.chance(0.75 if onset_hz < 9 and unrest == 1 else 0.25)
    waves = np.transpose([_cycles(stretch, cycles, sharp=sharp) for _ in range(2)])
    turn = stretch.random.uniform(0, 2 * np.pi, stretch.n_channels)
    mixed = waves @ np.array([np.cos(turn), np.sin(turn)])
    mixed /= mixed.std(axis=0) + 1e-9
    ripple = stretch.noise(band(stretch.between(10, 40), stretch.between(40, 120), order=2), columns=stretch.n_channels)
    mixed += unrest * stretch.between(0.02, 0.4) * ripple * (0.5 + np.abs(mixed))
    first = stretch.between(1.0, 6) * min(1, (8 / onset_hz) ** 0.4) * (1.5 if onset_hz < 5 else 1)
    first *= stretch.between(2, 12) if stretch.chance(0.1 if unrest == 1 else 0.45) else 1
    size = first * max(stretch.between(0.7, 4), 1) ** (1 - np.exp(-time_s / stretch.between(3, 15)))
    size *= np.exp(unrest * stretch.between(0.05, 0.3) * stretch.wander(stretch.between(0.3, 1.5)))
    size *= stretch.fade(0.5)
    offset = stretch.samples.mean(axis=0)
    stretch.blend(
        offset + (stretch.samples - offset) * stretch.random.uniform(0.4, 1.2), involved * stretch.fade(0.5)[:, None]
    )
    stretch.add(mixed * size[:, None] * involved, np.ones(stretch.n_channels))


def _cycles(stretch: Stretch, cycles: Wave, *, sharp: bool) -> Wave:
    if sharp:
        times_s = np.interp(np.arange(int(cycles[-1]) + 1), cycles, stretch.time_s)
        sizes = stretch.random.lognormal(0, stretch.between(0.08, 0.4), len(times_s))
        wave = stretch.train(times_s, spike_and_wave(stretch), sizes)
    else:
        decay = max(stretch.random.uniform(-0.25, 0.65), 0)
        wave = np.zeros(len(cycles))
        for harmonic in range(4):
            wave += decay**harmonic * np.sin(2 * np.pi * ((harmonic + 1) * cycles + stretch.random.random()))
    return np.asarray((wave - wave.mean()) / (wave.std() + 1e-9))
