"""Running one feature set on plain arrays."""

import numpy as np

from ictus_models.features.base import EpochShape
from ictus_models.features.engine import FeatureEngine
from ictus_signals.lanes import as_lanes


def engine_for(name, samples, rate_hz, **options):
    """Return an engine for epochs like `samples`, whose channels are called C0, C1 and so on."""
    channels = [f"C{number}" for number in range(samples.shape[1])]
    return FeatureEngine({name: options}, EpochShape(rate_hz, len(samples), channels))


def describe(name, signal, rate_hz=200.0, **options):
    """Return one channel's features by quantity."""
    samples = np.asarray(signal, np.float32)[:, None]
    engine = engine_for(name, samples, rate_hz, **options)
    values = engine.compute(as_lanes(samples)).tolist()
    return {label.removesuffix(" C0"): value for label, value in zip(engine.names, values, strict=True)}


def coloured_noise(n_samples, seed=0):
    """Return a skewed signal with a falling spectrum and an offset, exact in float32."""
    white = np.random.default_rng(seed).gamma(4, size=n_samples + 19) - 4
    return (7 + 10 * np.convolve(white, 0.8 ** np.arange(20), "valid")).astype(np.float32).astype(np.float64)
