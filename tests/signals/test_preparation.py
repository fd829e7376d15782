import numpy as np
import pytest
from scipy import signal

from ictus_signals.errors import ChannelError, RateError
from ictus_signals.lanes import as_lanes
from ictus_signals.preparation import Preparer, derive, filter_sections

NO_FILTER = filter_sections(400, highpass_hz=None, notch_hz=None)


def prepare(samples, pairs, *, n_averaged=0, sections=NO_FILTER):
    preparer = Preparer(np.array(pairs, np.intp), n_averaged=n_averaged, sections=sections)
    pieces = [preparer.push(as_lanes(piece)).copy() for piece in np.array_split(np.float32(samples), 3)]
    return np.concatenate(pieces)[:, : len(pairs)]


def test_filters_are_scipys_started_at_rest_on_the_first_sample():
    samples = np.random.default_rng(0).normal(5000, 50, (1200, 1)).astype(np.float32)
    sos = np.vstack([signal.butter(2, 0.5, "high", fs=400, output="sos"), np.hstack(signal.iirnotch(50, 30, 400))])
    expected, _ = signal.sosfilt(sos, samples[:, 0].astype(float), zi=signal.sosfilt_zi(sos) * samples[0])
    ours = prepare(samples, [(0, -1)], sections=filter_sections(400, highpass_hz=0.5, notch_hz=50))
    np.testing.assert_allclose(ours[:, 0], expected, atol=1e-3)


def test_the_low_pass_is_scipys():
    ours = filter_sections(400, highpass_hz=None, notch_hz=None, lowpass_hz=70)
    np.testing.assert_allclose(ours, np.delete(signal.butter(2, 70, fs=400, output="sos"), 3, axis=1))


def test_a_filter_recovers_from_a_missing_sample():
    samples = np.random.default_rng(0).normal(0, 50, (90, 1))
    samples[40] = np.nan
    ours = prepare(samples, [(0, -1)], sections=filter_sections(400, highpass_hz=1, notch_hz=60))
    assert np.flatnonzero(np.isnan(ours)).tolist() == [40]


def test_the_average_reference_leaves_out_a_missing_electrode():
    ours = prepare([[1, 2, 6], [1, 3, np.nan], [0, 0, 0]], [(0, -1), (1, -1)], n_averaged=3)
    assert ours.tolist() == [[-2, -1], [-1, 1], [0, 0]]


def test_bipolar_is_plus_less_minus():
    assert prepare([[1, 5], [2, 0], [3, 3]], [(1, 0)]).tolist() == [[4], [-2], [0]]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["LA1", "LA02", "LA4", "LH1", "LH2", "LH3"], ["LA1-LA02", "LH1-LH2", "LH2-LH3"]),
        (["Fp1", "Fp2", "F7", "T3", "T5", "F3", "F4"], ["Fp1-F7", "F7-T3", "T3-T5", "Fp1-F3", "Fp2-F4"]),
    ],
)
def test_bipolar_pairs_neighbours_on_a_shaft_or_along_the_scalp(labels, expected):
    assert [each.label for each in derive(labels, "bipolar")] == expected


def test_channels_that_are_bipolar_already_are_not_paired_again():
    with pytest.raises(ChannelError, match="bipolar already"):
        derive(["FP1-F7", "FP1-F8"], "bipolar")


def test_a_notch_above_the_nyquist_frequency_is_refused():
    with pytest.raises(RateError, match="60 Hz needs a rate above 120 Hz"):
        filter_sections(100, highpass_hz=None, notch_hz=60)
