"""Simulated signal that comes from the body, the electrodes or other equipment, and not from the brain."""

import numpy as np

from ictus_signals.simulation.stretch import Stretch, Wave, band


def muscle(stretch: Stretch) -> None:
    """Broad noise above 10 to 40 Hz, steady or in jerks, from a trace to many times the background."""
    add_muscle(stretch, jerks(stretch) * stretch.fade(stretch.between(0.02, 1)), stretch.between(0.3, 15))


def straining(stretch: Stretch) -> None:
    """Strong muscle that lasts: one smooth hiss, or the crackle of single motor units, often with movement."""
    envelope = jerks(stretch) ** stretch.random.choice([0, 1]) * stretch.fade(stretch.between(0.01, 2))
    if stretch.chance(0.4):
        envelope *= np.exp(stretch.between(0.3, 1) * stretch.wander(stretch.between(0.01, 0.06)) - 0.3)
    add_muscle(stretch, envelope, stretch.between(2, 30))
    if stretch.chance(0.4):
        swings = stretch.noise(band(0.3, stretch.between(1, 4), order=1), columns=stretch.n_channels)
        stretch.add(swings * stretch.fade(0.5)[:, None], stretch.field(widespread=0.8) * stretch.between(0.5, 4))


def hiss(stretch: Stretch) -> None:
    """Interference from other equipment: steady noise, white or nearly so."""
    tilt, columns = stretch.random.uniform(-0.4, 0.4), stretch.n_channels if stretch.chance(0.7) else 1
    noise = stretch.noise(lambda hz: (1 + hz) ** tilt, columns=columns)
    stretch.add(noise, stretch.field(widespread=0.8) * stretch.between(0.7, 30))


def chewing(stretch: Stretch) -> None:
    """Bursts of muscle once or twice a second, each with a slow wave from the tongue and jaw."""
    per_s = stretch.between(0.8, 2.5)
    times_s = stretch.beats(per_s, stretch.between(0.03, 0.25))
    burst = np.hanning(round(stretch.random.uniform(0.25, 0.8) / per_s * stretch.rate_hz))
    envelope = stretch.train(times_s, burst, stretch.random.lognormal(0, 0.25, len(times_s)))
    add_muscle(stretch, envelope, stretch.between(1, 15))
    stretch.add(envelope - envelope.mean(), stretch.field() * stretch.between(0.3, 6))


def blinks(stretch: Stretch) -> None:
    """Blinks, from now and then to a flutter."""
    times_s = stretch.beats(stretch.between(0.3, 2.5), stretch.between(0.25, 0.8))
    shape = np.hanning(round(stretch.between(0.2, 0.6) * stretch.rate_hz)) ** 2
    wave = stretch.train(times_s, shape, stretch.random.lognormal(0, 0.3, len(times_s)))
    stretch.add(wave, stretch.field(widespread=0.1) * stretch.between(3, 20))


def pops(stretch: Stretch) -> None:
    """An electrode's potential jumps and decays, once or again and again. At the reference, all channels show it."""
    times_s = stretch.beats(stretch.between(0.15, 5), stretch.between(0.3, 1.2))
    _pop_at(stretch, times_s)


def ticking(stretch: Stretch) -> None:
    """Pops that keep time, as a pump, a drip or a pulse under the electrode makes them."""
    _pop_at(stretch, stretch.beats(stretch.between(0.7, 5), stretch.between(0.001, 0.15)), alike=stretch.chance(0.6))


def _pop_at(stretch: Stretch, times_s: Wave, *, alike: bool = False) -> None:
    shape = np.exp(-np.arange(round(4 * stretch.rate_hz)) / stretch.rate_hz / stretch.between(0.02, 0.8))
    sizes = stretch.random.lognormal(0, stretch.between(0.1, 1), len(times_s))
    if stretch.chance(0.5):
        sizes *= stretch.random.choice([-1, 1], len(times_s))
    stretch.add(stretch.train(times_s, shape, 1.0 if alike else sizes), _electrodes(stretch) * stretch.between(3, 80))


def loose_contact(stretch: Stretch) -> None:
    """A poor contact: rough noise of any colour, whose size leaps about."""
    slope, columns = stretch.random.uniform(0.2, 1.6), stretch.n_channels if stretch.chance(0.4) else 1
    noise = stretch.noise(lambda hz: (0.3 + hz) ** -slope, columns=columns)
    envelope = np.exp(stretch.between(0.2, 1.3) * stretch.wander(stretch.between(0.1, 2))) * stretch.fade(0.1)
    stretch.add(noise * envelope[:, None], _electrodes(stretch) * stretch.between(1.5, 40))


def movement(stretch: Stretch) -> None:
    """The head or the cables move: large, slow and uneven swings, often with muscle."""
    shape = band(stretch.between(0.1, 1), stretch.between(1, 6), order=int(stretch.random.integers(1, 4)))
    swings = stretch.noise(shape, columns=stretch.n_channels if stretch.chance(0.5) else 1)
    envelope = np.exp(stretch.between(0.2, 0.9) * stretch.wander(stretch.between(0.4, 2))) * stretch.fade(0.3)
    stretch.add(swings * envelope[:, None], stretch.field(widespread=0.7) * stretch.between(2, 40))
    if stretch.chance(0.5):
        add_muscle(stretch, envelope, stretch.between(0.3, 4))


def sway(stretch: Stretch) -> None:
    """Rocking, walking, breathing or sweat: a slow, large and nearly regular wave."""
    frequency_hz = stretch.between(0.15, 1.8) * np.exp(stretch.between(0.005, 0.2) * stretch.wander(1.5))
    phase = 2 * np.pi * (np.cumsum(frequency_hz) / stretch.rate_hz + stretch.random.random())
    wave = (np.sin(phase) + stretch.random.uniform(0, 0.3) * np.sin(2 * phase)) * stretch.fade(stretch.between(0.01, 1))
    stretch.add(wave, stretch.field(widespread=0.8) * stretch.between(3, 60))


def stimulation(stretch: Stretch) -> None:
    """A stimulator's pulses, which keep perfect time, as they come out of the amplifier's filters."""
    usual_hz = stretch.random.choice([1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 50, 60, 100, 130, 145, 185])
    per_s = float(usual_hz) if stretch.chance(0.6) else stretch.between(1, 200)
    time_s = np.arange(round(0.3 * stretch.rate_hz)) / stretch.rate_hz
    shape = stretch.between(0.01, 0.5) * np.exp(-time_s / stretch.between(0.003, 0.06))
    width = max(round(stretch.between(0.002, 0.012) * stretch.rate_hz), 1)
    shape[:width] += 1
    shape[width : 2 * width] -= stretch.random.choice([0, 0.5, 1, 1])
    times_s = stretch.beats(per_s, 0.0)
    if stretch.chance(0.5):  # timed by the amplifier's own clock
        times_s = np.round(times_s * stretch.rate_hz) / stretch.rate_hz
    stretch.add(stretch.train(times_s, shape), stretch.field() * stretch.between(4, 150))


def tone(stretch: Stretch) -> None:
    """An impedance check or a calibration: a sine or square wave of unvarying size and frequency."""
    wave = np.sin(2 * np.pi * stretch.between(1.2, 0.45 * stretch.rate_hz) * stretch.time_s)
    if stretch.chance(0.4):
        wave = np.tanh(stretch.between(4, 200) * wave)
    stretch.add(wave, stretch.field(widespread=0.7) * stretch.between(1.5, 60))


def hum(stretch: Stretch) -> None:
    """Mains at 50 or 60 Hz, a little off, with harmonics."""
    mains_hz = stretch.random.choice([50, 60]) + stretch.random.normal(0, 0.05)
    phase = 2 * np.pi * mains_hz * stretch.time_s
    wave = np.zeros(len(phase))
    for harmonic, size in ((1, 1.0), (2, stretch.between(0.005, 0.3)), (3, stretch.between(0.005, 0.3))):
        if harmonic * mains_hz < stretch.rate_hz / 2:
            wave += size * np.sin(harmonic * phase)
    wave *= 1 + stretch.between(0.005, 0.2) * stretch.wander(3.0)
    stretch.add(wave, stretch.field(widespread=0.8) * stretch.between(0.3, 10))


def clipping(stretch: Stretch) -> None:
    """The amplifier's range ends at a few times the background."""
    level_uv = np.median(stretch.level_uv) if stretch.chance(0.6) else stretch.level_uv
    limit_uv = stretch.between(2.5, 10) * level_uv
    np.clip(stretch.samples, -limit_uv, limit_uv, out=stretch.samples)


def amplifier_filters(stretch: Stretch) -> None:
    """Clinical filter settings, which narrow muscle until it resembles a fast rhythm."""
    shape = band(stretch.between(0.1, 1.6), stretch.between(30, 80), order=int(stretch.random.integers(1, 5)))
    stretch.samples[:] = stretch.filtered(shape)


def gain_step(stretch: Stretch) -> None:
    """Someone changes the amplifier's gain."""
    stretch.samples[:] *= stretch.between(0.3, 3.3)


def jerks(stretch: Stretch) -> Wave:
    """Draw the course of a contraction, about 1: from steady to jerky."""
    return np.exp(stretch.between(0.03, 0.7) * stretch.wander(stretch.between(0.2, 3)))


def add_muscle(stretch: Stretch, envelope: Wave, size: float) -> None:
    """Add muscle that is `size` times the background where it is strongest."""
    shape = band(stretch.between(10, 40), stretch.between(45, 220), order=int(stretch.random.integers(1, 6)))
    noise = stretch.noise(shape, columns=stretch.n_channels if stretch.chance(0.85) else 1)
    # Muscle lies under the electrodes, whatever the size of the brain's signal there.
    evenly = np.median(stretch.level_uv) / (stretch.level_uv + 1e-9) if stretch.chance(0.6) else 1.0
    stretch.add(noise * envelope[:, None], stretch.field(widespread=0.7) * size * evenly)


def _electrodes(stretch: Stretch) -> Wave:
    if stretch.chance(0.25):
        return np.median(stretch.level_uv) / (stretch.level_uv + 1e-9)
    return stretch.field(widespread=0.1) ** 3
