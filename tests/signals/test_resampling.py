import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ictus_signals.lanes import as_lanes
from ictus_signals.resampling import ZERO_CROSSINGS, Resampler


def resample(samples, rate_hz, target_hz, cuts=()):
    resampler = Resampler(rate_hz, target_hz, n_channels=samples.shape[1])
    pieces = [resampler.push(as_lanes(piece)).copy() for piece in np.split(samples, sorted(cuts))]
    return np.concatenate(pieces)[:, : samples.shape[1]]


@pytest.mark.parametrize(("rate_hz", "up", "down"), [(5000, 2, 25), (500, 4, 5), (1024, 25, 64), (800, 1, 2)])
def test_it_is_scipys_polyphase_filter_delayed(rate_hz, up, down):
    samples = np.random.default_rng(0).normal(0, 50, (2 * rate_hz, 18)).astype(np.float32)
    ours, scipys = resample(samples, rate_hz, 400), signal.resample_poly(samples, up, down)
    assert len(ours) == 800
    np.testing.assert_allclose(ours[3 * ZERO_CROSSINGS :], scipys[2 * ZERO_CROSSINGS : -ZERO_CROSSINGS], atol=0.2)


@pytest.mark.parametrize(("tone_hz", "gain"), [(10, 1), (110, 1), (300, 0), (390, 0)])
def test_a_rate_that_is_not_whole_passes_eeg_and_stops_aliases(tone_hz, gain):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(5000) / 999.412)[:, None].astype(np.float32)
    assert resample(tone, 999.412, 400)[100:].std() * 2**0.5 == pytest.approx(gain, abs=0.01)


def test_an_offset_neither_rings_nor_becomes_a_tone():
    assert np.ptp(resample(np.full((1024, 1), -20_000, np.float32), 1024, 400)) < 0.02


@pytest.mark.parametrize("lost", range(2500, 2550, 7))
def test_a_lost_sample_spoils_only_the_outputs_that_weigh_it(lost):
    samples = np.zeros((5000, 2), np.float32)
    samples[lost, 0] = np.nan
    rows, columns = np.nonzero(np.isnan(resample(samples, 5000, 400)))
    newest = np.arange(400) * 25 // 2
    np.testing.assert_array_equal(rows, np.flatnonzero((lost <= newest) & (newest <= lost + 25 * ZERO_CROSSINGS)))
    assert not columns.any()


@given(st.sampled_from([250, 500, 512, 999.412, 2048, 5000]), st.lists(st.integers(0, 1500), max_size=12))
def test_chunking_makes_no_difference(rate_hz, cuts):
    samples = np.random.default_rng(1).normal(0, 50, (1500, 3)).astype(np.float32)
    np.testing.assert_array_equal(resample(samples, rate_hz, 400, cuts), resample(samples, rate_hz, 400))
