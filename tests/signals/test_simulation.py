"""The contract that every simulated event keeps."""

import inspect

import numpy as np
import pytest

from ictus_signals.simulation import artefacts, brain, seizures
from ictus_signals.simulation.stretch import Stretch

EVENTS = [
    function
    for module in (artefacts, brain, seizures)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__
    and name[0] != "_"
    and inspect.signature(function).return_annotation is None
    and len(inspect.signature(function).parameters) == 1
]


def laid(event, seed, gain=1.0):
    """Return a background, and the same with the event from 2 s on."""
    random = np.random.default_rng(seed)
    rate_hz, duration_s = (128, 200, 256)[seed % 3], (2, 5, 14, 30)[seed % 4]
    before = np.float32(gain) * brain.background(duration_s + 4, 1 + seed % 5, rate_hz, random)
    stretch = Stretch.over(before.copy(), rate_hz, random)
    event(stretch.during(2, duration_s))
    return before, stretch.samples, 2 * rate_hz


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: event.__name__)
def test_an_event_is_seeded_finite_in_scale_with_its_background_and_within_its_stretch(event):
    n_changed = 0
    for seed in range(8):
        before, after, margin = laid(event, seed)
        assert np.isfinite(after).all()
        assert np.array_equal(after[:margin], before[:margin])
        assert np.array_equal(after[-margin:], before[-margin:])
        np.testing.assert_allclose(laid(event, seed, gain=4)[1] / 4, after, atol=1e-3 * after.std())
        n_changed += not np.array_equal(after, before)
    assert n_changed >= 2
