import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.lanes import as_lanes
from ictus_signals.mains import MainsRemover


def cleaned(samples, rate_hz):
    remover = MainsRemover(rate_hz=rate_hz, n_samples=len(samples), n_channels=1)
    return remover.push(as_lanes(samples[:, None].astype(np.float32)))[:, 0]


@given(st.sampled_from([200, 256, 400]), st.sampled_from([50, 60]), st.floats(-0.1, 0.1), st.floats(0, 6.3))
def test_hum_that_is_a_little_off_goes_and_the_brains_rhythms_stay(rate_hz, mains_hz, off_hz, phase):
    angle = 2 * np.pi * np.arange(rate_hz) / rate_hz
    brain = 40 * np.sin(9 * angle) + 10 * np.sin(31 * angle)
    hum = 100 * np.sin((mains_hz + off_hz) * angle + phase)
    assert np.std(cleaned(brain + hum + 5000, rate_hz) - brain) < 2


def test_a_rate_too_low_for_mains_loses_only_its_offset():
    samples = np.random.default_rng(0).normal(100, 10, 100)
    np.testing.assert_allclose(cleaned(samples, 100), samples - samples.mean(), atol=1e-3)
