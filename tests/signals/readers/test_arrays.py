"""MATLAB and NumPy files, and what MNE reads."""

import sys

import numpy as np
import pytest

from ictus_signals.errors import MissingExtraError, RateError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, open_recording
from tests.support.formats import LABELS, SAMPLES, WRITERS, everything, write_matlab

TOLD = {"rate_hz": 200, "unit": "uV"}


def test_missing_rate_is_asked_for(tmp_path):
    np.save(tmp_path / "night.npy", SAMPLES)
    with pytest.raises(RateError, match="--rate"):
        open_recording(tmp_path / "night.npy")


def test_stated_rate_wins_over_the_flag_with_a_warning(tmp_path):
    path = write_matlab(tmp_path / "night.mat", {"data": SAMPLES, "Fs": np.uint16(256)})
    recording = open_recording(path, ReadOptions(**TOLD))
    assert recording.channels[0].rate_hz == 256
    assert "--rate 200 is not used" in recording.warnings[0]


def test_two_like_arrays_need_a_choice(tmp_path):
    path = write_matlab(tmp_path / "night.mat", {"left": SAMPLES, "right": -SAMPLES, "t": np.arange(1000.0)})
    with pytest.raises(RecordingError, match=r"'left' \(1000 × 3\).*--variable"):
        open_recording(path, ReadOptions(**TOLD))
    np.testing.assert_array_equal(everything(open_recording(path, ReadOptions(variable="right", **TOLD)))[1], -SAMPLES)


def test_square_array_needs_its_orientation(tmp_path):
    np.save(path := tmp_path / "night.npy", SAMPLES[:3])
    with pytest.raises(RecordingError, match="--channels-first"):
        open_recording(path, ReadOptions(**TOLD))
    recording = open_recording(path, ReadOptions(channels_first=True, **TOLD))
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES[:3].T)


def test_labels_in_a_padded_matrix_settle_the_orientation(tmp_path):
    path = write_matlab(tmp_path / "night.mat", {"data": SAMPLES[:2].T, "channels": LABELS, "name": "Secret"})
    recording = open_recording(path, ReadOptions(**TOLD))
    assert [channel.label for channel in recording.channels] == LABELS
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES[:2])


def test_vector_of_integers_is_one_channel_not_named_after_the_patient(tmp_path):
    variables = {"v": np.arange(400, dtype=np.int16), "name": "Secret", "patient": {"name": "Secret"}}
    recording = open_recording(write_matlab(tmp_path / "night.mat", variables), ReadOptions(**TOLD))
    assert [channel.label for channel in recording.channels] == ["ch1"]
    assert everything(recording)[1][:, 0].tolist() == list(range(400))


@pytest.mark.parametrize("array", [np.zeros((4, 5, 6)), SAMPLES * 1j, np.array([{"a": 1}, 2], object)])
def test_epochs_complex_numbers_and_pickles_are_refused(tmp_path, array):
    np.save(tmp_path / "night.npy", array)
    with pytest.raises(RecordingError, match="no one- or two-dimensional array of real numbers"):
        open_recording(tmp_path / "night.npy", ReadOptions(**TOLD))


def test_fif_annotations_count_from_the_first_sample(tmp_path):
    assert read_seizures(open_recording(WRITERS["mne_raw.fif"][0](tmp_path / "night_raw.fif"))) == [(1, 2)]


def test_format_that_needs_mne_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "DA0001.EEG").touch()
    with pytest.raises(MissingExtraError, match="as Nihon Kohden needs the 'mne' extra"):
        open_recording(tmp_path / "DA0001.EEG")
