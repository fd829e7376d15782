"""Simulated artefacts in microvolts, written apart from the simulator from which models learn.

Each takes a column of times at 400 Hz, and the number of channels.
"""

import numpy as np
from scipy import signal


def _noise(time_s, n_channels, band_hz):
    white = np.random.default_rng(0).normal(size=(len(time_s), n_channels))
    noise = signal.sosfilt(signal.butter(4, band_hz, "bandpass", fs=400, output="sos"), white, axis=0)
    return noise / noise.std()


def muscle(time_s, n_channels, size_uv=200):
    return size_uv * _noise(time_s, n_channels, (20, 100))


def _pulses(time_s, n_channels, per_s):
    phase = np.round(time_s * 400) % round(400 / per_s)
    return 1500 * ((phase == 0) * 1.0 - (phase == 1)) * (np.arange(n_channels) < 3)


ARTEFACTS = {
    "pops": lambda time_s, n: 900 * np.exp(-(time_s % 1.3) / 0.2) * (np.arange(n) == 1),
    "muscle": muscle,
    "chewing": lambda time_s, n: muscle(time_s, n) * (time_s % 0.7 < 0.3),
    "movement": lambda time_s, n: 500 * _noise(time_s, n, (0.3, 3)),
    "impedance tone": lambda time_s, n: 400 * np.sin(2 * np.pi * 10 * time_s) * np.ones(n),
    "slow stimulation": lambda time_s, n: _pulses(time_s, n, 2),
    "fast stimulation": lambda time_s, n: _pulses(time_s, n, 50),
    "spindles": lambda time_s, n: 120 * np.sin(2 * np.pi * 13 * time_s) * np.sin(np.pi * time_s / 2).clip(0) ** 2,
}
