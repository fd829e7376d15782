import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.arrays import from_array
from ictus_signals.errors import IctusError
from ictus_signals.labels import read_seizures

SAMPLES = np.arange(600.0).reshape(200, 3)
DESCRIBED = {"rate_hz": 100, "channels": ["LA1", "LA2", "LA3"], "unit": "uV"}


def read(recording):
    return np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])


@given(st.integers(1, 6), st.integers(1, 6), st.booleans(), st.sampled_from([("V", 1e6), ("mV", 1e3), ("µV", 1)]))
def test_an_array_is_read_the_right_way_round_or_refused(n_samples, n_channels, flipped, unit):
    microvolts = np.arange(n_samples * n_channels, dtype=float).reshape(n_samples, n_channels)
    values = (microvolts.T if flipped else microvolts) / unit[1]
    described = {"rate_hz": 100, "channels": [f"LA{number}" for number in range(n_channels)], "unit": unit[0]}
    np.testing.assert_allclose(read(from_array(values, **described, channels_first=flipped)), microvolts, rtol=1e-6)
    if n_samples == n_channels:
        with pytest.raises(IctusError, match="give channels_first"):
            from_array(values, **described)
    else:
        np.testing.assert_allclose(read(from_array(values, **described)), microvolts, rtol=1e-6)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_a_label_for_each_sample_gives_the_same_seizures_back(mask):
    recording = from_array(np.zeros(len(mask)), rate_hz=2, channels=["Cz"], unit="uV", seizures=mask)
    seizures = read_seizures(recording)
    assert [any(each.onset_s <= index / 2 < each.end_s for each in seizures) for index in range(len(mask))] == mask


def test_no_labels_are_not_the_same_as_no_seizure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "array_events.tsv").write_text("onset\tduration\teventType\n1\t1\tsz\n")  # a stranger's
    assert read_seizures(from_array(SAMPLES, **DESCRIBED)) is None
    assert read_seizures(from_array(SAMPLES, **DESCRIBED, seizures=[])) == []
    assert read_seizures(from_array(SAMPLES, **DESCRIBED, seizures=[(1.5, 0.25), (0, 1)])) == [(0, 1), (1.5, 0.25)]


def test_masked_samples_are_missing():
    masked = np.ma.masked_equal(SAMPLES.astype(int), 4)
    assert np.argwhere(np.isnan(read(from_array(masked, **DESCRIBED)))).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("samples", "changes", "message"),
    [
        (SAMPLES, {"unit": ""}, "the unit is blank"),
        (SAMPLES, {"unit": None}, "give the unit"),
        (SAMPLES, {"rate_hz": 0}, "positive number"),
        (SAMPLES, {"channels": "LA1"}, "list of labels"),
        (SAMPLES, {"channels": ["LA1", "LA2"]}, "neither side of a 200 × 3"),
        (SAMPLES, {"channels_first": True}, "has 200 channels"),
        (SAMPLES.reshape(2, 100, 3), {}, r"shape \(2, 100, 3\)"),
        (SAMPLES[:0], {}, "no stretch of signal"),
        (SAMPLES * 1j, {}, "real numbers"),
        ([[1, 2, 3], [1]], {}, "differ in length"),
        (SAMPLES, {"seizures": (1, 0.5)}, "pairs of onset and duration"),
        (SAMPLES, {"seizures": [(1, -1)]}, "above zero"),
        (SAMPLES, {"seizures": [0, 1] * 50}, "each of the 200 samples"),
    ],
)
def test_what_is_wrong_with_an_array_is_named(samples, changes, message):
    with pytest.raises(IctusError, match=message):
        from_array(samples, **DESCRIBED | changes)
