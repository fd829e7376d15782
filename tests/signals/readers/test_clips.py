import numpy as np
import pytest

from ictus_signals.errors import RateError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from tests.support.formats import SAMPLES, everything, write_clip


@pytest.fixture
def dog(tmp_path):
    for number, latency in enumerate([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0, 1, 4], 1):
        write_clip(tmp_path, "ictal", number, np.full((200, 3), number), latency=latency)
    for number in (1, 2):
        write_clip(tmp_path, "interictal", number, np.full((200, 3), -number))
    write_clip(tmp_path, "test", 1, np.full((200, 3), 99))
    return tmp_path


def test_clips_of_a_seizure_join_and_a_fall_in_latency_starts_the_next(dog):
    recording = open_recording(dog)
    assert recording.segments_s == [(0, 1), (2, 3), (123, 134), (254, 256), (258, 259)]
    assert read_seizures(recording) == [(123, 11), (254, 5)]
    assert everything(recording)[1][::200, 0].tolist() == [-1, -2, *range(1, 15)]
    assert recording.warnings == ["1 unlabelled test clips are left out"]


def test_test_clips_never_count_as_seizure_free(tmp_path):
    clip = write_clip(tmp_path, "test", 1)
    for path in (clip, tmp_path):
        assert read_seizures(open_recording(path), ReadOptions(assume_seizure_free=True)) is None


def test_all_clips_named_one_by_one_are_still_one_recording(dog):
    assert find_recordings(dog.iterdir()) == [dog]
    assert find_recordings([dog, *dog.glob("*_test_*")]) == [dog, dog / "Dog_1_test_segment_1.mat"]


def test_rate_that_is_not_whole_loses_no_sample_and_lone_clips_end_on_whole_seconds(tmp_path):
    for number in range(1, 4):
        write_clip(tmp_path, "ictal", number, SAMPLES[:400], latency=number - 1, rate_hz=399.609756)
        write_clip(tmp_path, "interictal", number, SAMPLES[:400], rate_hz=399.609756)
    recording = open_recording(tmp_path)
    assert [len(chunk.samples) for chunk in recording.chunks([0])] == [400, 400, 400, 1200]
    stops = [chunk.stop_sample for chunk in recording.chunks([0])]
    assert stops[:3] == [round(second * 399.609756) for second in (1, 3, 5)]


@pytest.mark.parametrize(
    ("odd", "message"),
    [({"subject": "Dog_2"}, "mixes clips of Dog_1 and Dog_2"), ({"rate_hz": 500}, "segment_3.mat differs")],
)
def test_stray_clip_is_named(dog, odd, message):
    write_clip(dog, "interictal", 3, **odd)
    with pytest.raises(RecordingError, match=message):
        open_recording(dog)


def test_bonn_set_is_labelled_by_its_letter_and_a_lone_file_needs_its_rate(tmp_path):
    for name in ("S/S001.txt", "S/S002.txt", "N/N001.TXT"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.savetxt(tmp_path / name, SAMPLES[:, 0], fmt="%d")
    assert read_seizures(open_recording(tmp_path / "N")) == []
    np.testing.assert_allclose(read_seizures(open_recording(tmp_path / "S")), [(0, 5.76), (126, 5.76)], atol=1e-3)
    with pytest.raises(RateError, match=r"--rate 173\.61"):
        open_recording(tmp_path / "S/S001.txt")
    assert open_recording(tmp_path / "S/S001.txt", ReadOptions(rate_hz=100)).segments_s == [(0, 10)]
