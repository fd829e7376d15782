"""Simulated brain activity that is no seizure: backgrounds, waking rhythms, sleep, and interictal spikes."""

from dataclasses import replace

import numpy as np

from ictus_signals.simulation.stretch import Stretch, Wave, band, peak, spike_and_wave
from ictus_signals.stream import Samples


def background(duration_s: float, n_channels: int, rate_hz: float, random: np.random.Generator) -> Samples:
    """Return intracranial-like background: each channel has its own knee, slope, rhythm and unrest."""
    samples = np.zeros((round(duration_s * rate_hz), n_channels), np.float32)
    stretch = Stretch(samples, rate_hz, np.ones(n_channels), random)
    for channel in range(n_channels):
        samples[:, channel] = _aperiodic(stretch)
        if stretch.chance(0.6):
            samples[:, channel] += stretch.between(0.2, 1.5) * _waxing_rhythm(stretch)
    samples[:, 1:] += random.uniform(-0.7, 0.7) * samples[:, :-1]
    samples *= random.lognormal(3.4, 0.6, n_channels)
    return samples


def rhythm(stretch: Stretch) -> None:
    """Alpha, mu, beta or theta, as when the eyes close: it waxes and wanes, but keeps its frequency."""
    gains = stretch.field(widespread=0.5) * stretch.between(0.5, 3)
    stretch.add(_waxing_rhythm(stretch) * stretch.fade(0.5), gains)


def spindles(stretch: Stretch) -> None:
    """Bursts of 10 to 16 Hz every few seconds."""
    for _ in range(stretch.random.integers(1, 3)):
        times_s = stretch.beats(stretch.between(0.12, 0.5), 0.5)
        burst = np.hanning(round(stretch.between(0.7, 2.5) * stretch.rate_hz))
        envelope = stretch.train(times_s, burst, stretch.random.lognormal(0, 0.35, len(times_s)))
        frequency_hz = stretch.random.uniform(9.5, 15.5) + 0.5 * stretch.wander(0.7)
        wave = envelope * np.sin(2 * np.pi * np.cumsum(frequency_hz) / stretch.rate_hz)
        stretch.add(wave, stretch.field(widespread=0.5) * stretch.between(1, 6))


def slow_waves(stretch: Stretch) -> None:
    """Deep sleep: large, irregular waves, some of them sharp, on whose crests faster activity rides."""
    columns = stretch.n_channels if stretch.chance(0.6) else 1
    shape = band(stretch.between(0.3, 1), stretch.between(1.2, 4), order=int(stretch.random.integers(1, 4)))
    waves = stretch.noise(lambda hz: shape(hz) * band(0.2, 12, order=2)(hz), columns=columns)
    fade = stretch.fade(stretch.between(0.1, 5))[:, None]
    offset = stretch.samples.mean(axis=0)
    stretch.blend((stretch.samples - offset) * (1 + stretch.random.uniform(0, 0.6) * np.tanh(waves)) + offset, fade)
    waves += stretch.random.uniform(0, 0.3) * (waves**2 - 1)
    stretch.add(waves * fade, stretch.field(widespread=0.8) * stretch.between(1, 7))


def state_change(stretch: Stretch) -> None:
    """Falling asleep or waking: the whole spectrum takes another shape, differently on each channel."""
    knots_hz, spreads = np.array([1, 3, 7, 13, 25, 50, 100]), np.array([0.3, 0.25, 0.2, 0.18, 0.14, 0.12, 0.1])
    tilt = stretch.random.normal() * np.array([0.3, 0.3, 0.15, 0.1, -0.03, -0.08, -0.05])
    own = stretch.random.normal(size=(stretch.n_channels, len(knots_hz)))
    decades = tilt + 0.7 * spreads * (stretch.random.normal(size=len(knots_hz)) + 0.7 * own)
    changed = stretch.filtered(lambda hz: 10 ** np.transpose([np.interp(hz, knots_hz, row) for row in decades]))
    stretch.blend(changed, stretch.fade(stretch.between(0.02, 5)))


def waking(stretch: Stretch) -> None:
    """The slow waves of sleep, or of the minutes after a seizure, are gone; often an alpha rhythm has come."""
    left, knee_hz, gain = stretch.between(0.08, 0.7), stretch.between(3, 15), stretch.between(0.4, 1.2)
    stretch.samples[:] = stretch.filtered(lambda hz: gain * (left + (1 - left) * band(knee_hz, 1e3, order=1)(hz)))
    if stretch.chance(0.6):
        centre_hz = stretch.random.uniform(8, 12)
        sources = stretch.noise(peak(centre_hz, centre_hz * stretch.between(0.03, 0.15)), columns=2)
        gains = stretch.field(widespread=0.7) * stretch.between(0.3, 1.8)
        awake = replace(stretch, level_uv=stretch.samples.std(axis=0))
        awake.add(sources @ stretch.random.normal(size=(2, stretch.n_channels)), gains)


def sleep(stretch: Stretch) -> None:
    """Another spectrum, with spindles, slow waves or both, and the spikes that sleep brings out."""
    state_change(stretch)
    for event, probability in ((spindles, 0.7), (slow_waves, 0.7), (spikes, 0.25)):
        if stretch.chance(probability):
            event(stretch)


def spikes(stretch: Stretch) -> None:
    """Interictal discharges: irregular up to two a second, or periodic up to about one."""
    periodic = stretch.chance(0.25)
    times_s = stretch.beats(stretch.between(0.2, 1.3 if periodic else 2), 0.12 if periodic else 0.7)
    wave = stretch.train(times_s, spike_and_wave(stretch), stretch.random.lognormal(0, 0.35, len(times_s)))
    stretch.add(wave, stretch.field(widespread=0.2) * stretch.between(3, 18))


def brief_runs(stretch: Stretch) -> None:
    """Runs of discharges, or bursts of a rhythm, that are over within three seconds."""
    gains, shape, per_s = stretch.field() * stretch.between(2, 12), spike_and_wave(stretch), stretch.between(2.5, 20)
    sharp, start_s = per_s < 8 and stretch.chance(0.7), 0.0
    while start_s < stretch.duration_s - 1:
        run = stretch.during(start_s, stretch.between(0.5, 2.8))
        wave = run.train(run.beats(per_s, 0.1), shape) if sharp else 0.5 * np.sin(2 * np.pi * per_s * run.time_s)
        run.add(wave * run.fade(0.2), gains)
        start_s += run.duration_s + stretch.between(4, 20)


def suppression(stretch: Stretch) -> None:
    """All activity fades for a while, as after a seizure. Its return must not pass for a rise."""
    offset = stretch.samples.mean(axis=0)
    stretch.blend(
        offset + (stretch.samples - offset) * stretch.between(0.2, 0.7), stretch.fade(stretch.between(0.1, 4))
    )


def _aperiodic(stretch: Stretch) -> Wave:
    knee_hz, slope, floor = stretch.between(1.5, 20), stretch.random.uniform(0.9, 1.9), stretch.between(1e-3, 2e-2)
    wave = stretch.noise(
        lambda hz: band(0.4, 1e3)(hz) * ((1 + hz) ** -0.3 * np.hypot(1, hz / knee_hz) ** -slope + floor)
    )
    slow = replace(stretch, samples=wave.astype(np.float32)).filtered(band(1e-3, 4))
    unrest = stretch.between(0.05, 0.35)
    parts = ((slow, 3.0), (wave - slow, stretch.between(0.3, 4)))
    return np.asarray(sum(part[:, 0] * np.exp(unrest * stretch.wander(time_scale_s)) for part, time_scale_s in parts))


def _waxing_rhythm(stretch: Stretch) -> Wave:
    centre_hz = stretch.random.uniform(*((7, 12), (7, 12), (4, 8), (13, 30))[stretch.random.integers(4)])
    wave = stretch.noise(peak(centre_hz, centre_hz * stretch.between(0.03, 0.2)))[:, 0]
    if stretch.chance(0.3):  # arched, as mu is
        wave += stretch.random.uniform(0.05, 0.25) * (wave**2 - 1)
    return wave * np.exp(stretch.between(0.05, 0.4) * stretch.wander(2.0)) * min(1, (10 / centre_hz) ** 0.7)
