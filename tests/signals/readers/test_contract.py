"""What every reader must do."""

import pickle

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.errors import ChannelError
from ictus_signals.readers import base, find_recordings, open_recording
from tests.support.formats import LABELS, RATE_HZ, SAMPLES, WRITERS, everything


@pytest.fixture(scope="module", params=WRITERS)
def recording(request, tmp_path_factory):
    write, options = WRITERS[request.param]
    return open_recording(write(tmp_path_factory.mktemp("format") / request.param), options)


def test_channels_rate_and_segments_are_those_written(recording):
    labels = ["ch1", "ch2", "ch3"] if recording.path.name.startswith("bare") else LABELS
    labels = labels[:1] if recording.format == "Bonn set" else labels
    labels = sorted(labels) if recording.format == "MEF3" else labels  # a folder of channels has no order
    assert [(c.label.upper(), c.rate_hz) for c in recording.channels] == [(label.upper(), RATE_HZ) for label in labels]
    assert recording.eeg == list(range(len(labels)))
    assert recording.segments_s == [(0, 5)]
    assert recording.warnings == []


def test_samples_come_in_microvolts_as_float32(recording):
    indices, samples = everything(recording)
    assert samples.dtype == np.float32
    assert indices.tolist() == list(range(1000))
    np.testing.assert_allclose(samples, SAMPLES[:, recording.eeg], atol=1e-3)


@settings(max_examples=6)
@given(
    start=st.integers(0, 999), length=st.integers(1, 1200), order=st.permutations([0, 1, 2]), count=st.integers(1, 3)
)
def test_any_window_of_any_channels_is_that_part_of_the_whole(recording, start, length, order, count):
    picks = [pick for pick in order if pick in recording.eeg][:count]
    indices, samples = everything(recording, picks, start_s=start / RATE_HZ, stop_s=(start + length) / RATE_HZ)
    assert indices.tolist() == list(range(start, min(start + length, 1000)))
    np.testing.assert_allclose(samples, SAMPLES[start : start + length, picks], atol=1e-3)


def test_chunks_are_bounded_and_each_is_the_callers_own(recording, monkeypatch):
    monkeypatch.setattr(base, "CHUNK_VALUES", 390)
    for chunk in recording.chunks(recording.eeg):
        assert 0 < chunk.samples.size <= 390
        assert chunk.samples.flags.c_contiguous
        chunk.samples[:] = 0
    np.testing.assert_allclose(everything(recording)[1], SAMPLES[:, recording.eeg], atol=1e-3)


def test_window_outside_the_recording_is_empty(recording):
    assert list(recording.chunks([0], start_s=5)) == list(recording.chunks([0], stop_s=-1)) == []


def test_no_channel_is_an_error(recording):
    with pytest.raises(ChannelError, match="no channel"):
        next(recording.chunks([]))


def test_no_file_stays_open_between_chunks(recording):
    chunks = recording.chunks([0])
    next(chunks)
    assert [file for file in psutil.Process().open_files() if str(recording.path.parent) in file.path] == []


def test_recording_can_go_to_another_process(recording):
    np.testing.assert_array_equal(everything(pickle.loads(pickle.dumps(recording)))[1], everything(recording)[1])


def test_folder_search_finds_it_once(recording):
    assert find_recordings([recording.path.parent, recording.path]) == [recording.path]
