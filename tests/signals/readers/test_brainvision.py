import numpy as np
import pytest

from ictus_signals.errors import RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import open_recording
from tests.support.formats import SAMPLES, everything, write_brainvision


def test_pause_keeps_its_length_and_moves_later_markers(tmp_path):
    markers = [
        "New Segment,,1,1,0,20200101235958000000",
        "New Segment,,401,1,0,20200102000010000000",
        "Comment,Seizure onset,601,1,0",
        "Comment,Seizure end,901,1,0",
    ]
    recording = open_recording(write_brainvision(tmp_path / "night.vhdr", markers=markers))
    assert recording.segments_s == [(0, 2), (12, 15)]
    assert read_seizures(recording) == [(13, 1.5)]
    assert recording.start_clock_s == 86_398


def test_pause_of_unknown_length_still_parts_the_signal(tmp_path):
    recording = open_recording(write_brainvision(tmp_path / "night.vhdr", markers=["New Segment,,401,1,0"]))
    assert recording.segments_s == [(0, 2), (2.005, 5.005)]
    assert "unknown" in recording.warnings[0]


def test_renamed_files_are_found_and_any_of_them_opens_the_recording(tmp_path):
    write_brainvision(tmp_path / "old.vhdr", markers=["Comment,sz,201,400,0"])
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    recording = open_recording(tmp_path / "new.eeg")
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)
    assert read_seizures(recording) == [(1, 2)]


def test_missing_data_file_is_named(tmp_path):
    write_brainvision(tmp_path / "night.vhdr").with_suffix(".eeg").unlink()
    with pytest.raises(RecordingError, match=r"put its \.eeg file beside it"):
        open_recording(tmp_path / "night.vhdr")


def test_cut_file_is_read_in_part_unless_channels_would_be_mixed_up(tmp_path):
    for name in ("multiplexed", "vectorized"):
        data = write_brainvision(tmp_path / f"{name}.vhdr", vectorized=name == "vectorized").with_suffix(".eeg")
        data.write_bytes(data.read_bytes()[:-4])
    np.testing.assert_array_equal(everything(open_recording(tmp_path / "multiplexed.vhdr"))[1], SAMPLES[:-1])
    with pytest.raises(RecordingError, match="not as long as"):
        open_recording(tmp_path / "vectorized.vhdr")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_header_may_be_saved_in_another_encoding(tmp_path, encoding):
    path = write_brainvision(tmp_path / "night.vhdr")
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert [channel.unit for channel in open_recording(path).channels] == ["µV"] * 3
