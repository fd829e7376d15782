"""Simulated disturbances of a test run. They share no code with the simulator from which models learn."""

import numpy as np
from scipy import signal

from ictus_signals.channels import match_channels

_BEFORE_ONSET_S = (10, 2)
_NEAREST = {"FT9": "F7", "FT10": "F8"}


def _scaled(run, gain):
    return run.samples * gain


def _hum(run, mains_hz, least_uv, most_uv):
    sizes_uv = np.random.default_rng(0).uniform(least_uv, most_uv, len(run.labels))
    return run.samples + np.outer(np.sin(2 * np.pi * mains_hz / run.rate_hz * np.arange(len(run.samples))), sizes_uv)


def _before(run):
    return slice(*(max(run.onset - round(ahead_s * run.rate_hz), 0) for ahead_s in _BEFORE_ONSET_S))


def _muscle(run, span, low_hz=20):
    sections = signal.butter(4, (low_hz, 100), "bandpass", fs=run.rate_hz, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(0).normal(size=run.samples.shape[::-1])).T
    samples = run.samples.copy()
    samples[span] += noise[span] * (200 / noise.std())
    return samples


def _halved_lately(run):
    return run.samples * np.where(np.arange(len(run.samples)) < run.onset - 8 * run.rate_hz, 1, 0.5)[:, None]


def _noisy(run, size_uv):
    return run.samples + np.random.default_rng(0).normal(0, size_uv, run.samples.shape)


def _drifting(run, size_uv):
    random, time_s = np.random.default_rng(0), np.arange(len(run.samples))[:, None] / run.rate_hz
    turns = random.uniform(0.05, 0.3, len(run.labels)) * time_s + random.uniform(size=len(run.labels))
    return run.samples + size_uv * np.sin(2 * np.pi * turns)


def _clipped(run, change):
    """The amplifier's range ends where the background's largest thousandth begins."""
    range_uv = np.quantile(np.abs(run.samples[: run.onset]), 0.999)
    samples = run.samples.copy()
    change(run, samples, range_uv)
    return samples.clip(-range_uv, range_uv)


def _enlarge(run, samples, range_uv):
    samples[run.onset :] *= 5


def _swing(run, samples, range_uv):
    part = samples[_before(run)]
    part += 4 * range_uv * np.sin(np.pi * np.arange(len(part)) / run.rate_hz)[:, None]


DISTURBANCES = {
    "None": lambda run: run.samples,
    "Half the gain": lambda run: _scaled(run, 1 / 2),
    "Twice the gain": lambda run: _scaled(run, 2),
    "A third of the gain": lambda run: _scaled(run, 1 / 3),
    "Three times the gain": lambda run: _scaled(run, 3),
    "Hum of 20 to 100 µV at 50 Hz": lambda run: _hum(run, 50, 20, 100),
    "Hum of 30 to 200 µV at 59.9 Hz": lambda run: _hum(run, 59.9, 30, 200),
    "Muscle of 200 µV through the seizure": lambda run: _muscle(run, slice(run.onset, None)),
    "The same muscle for 8 s before it": lambda run: _muscle(run, _before(run)),
    "A seizure five times as large, clipped": lambda run: _clipped(run, _enlarge),
    "A cable that swings from limit to limit before it": lambda run: _clipped(run, _swing),
    "The gain halves 8 s before the onset": _halved_lately,
    "Drifts of 300 µV at 0.05 to 0.3 Hz": lambda run: _drifting(run, 300),
    "White noise of 15 µV": lambda run: _noisy(run, 15),
    "Hum of 300 µV at 50 Hz": lambda run: _hum(run, 50, 300, 300),
    "Muscle down to 10 Hz through the seizure": lambda run: _muscle(run, slice(run.onset, None), 10),
}


def as_stranger(run, like):
    """Return another person's referential scalp EEG in the bipolar montage, and at the rate, of `like`."""

    def column(name):
        return run.samples[:, match_channels([_NEAREST.get(name, name)], run.labels)[0]]

    pairs = np.transpose([column(label.split("-")[0]) - column(label.split("-")[1]) for label in like.labels])
    samples = signal.resample_poly(pairs, round(like.rate_hz), round(run.rate_hz))
    return like._replace(samples=samples, seizure=None)
