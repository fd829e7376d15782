import os

import numpy as np
import pytest

from ictus_signals.errors import LabelError, RecordingError
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from tests.support.formats import csv_text, write_edf

NOT_RECORDINGS = {
    "a_events.tsv": "onset\tduration\teventType\n" + "1\t2\tsz\n" * 200,
    "a_epochs.csv": "end_s,p_ictal,p_early,alarm\n" + "1,0.1,0.1,0\n" * 200,
    "a_quality.tsv": "first_end_s\tlast_end_s\tproblem\tchannel\n" + "2.00\t2.00\tgap\tn/a\n" * 200,
    "a_electrodes.tsv": "name\tx\ty\tz\n" + "C3\t1\t2\t3\n" * 200,
    "a.csv": "start,end\n" + "1,2\n" * 200,
    "a_labels.txt": "0\n1\n" * 200,
    "p-summary.txt": "File Name: a.edf\nNumber of Seizures in File: 0\n",
    "a.json": "{}",
}


@pytest.fixture
def folder(tmp_path):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "seizure 2.CSV").write_text(csv_text(), "utf-8")
    for name, text in NOT_RECORDINGS.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_search_passes_over_labels_notes_outputs_and_copies(folder):
    (folder / "README.txt").write_text("Recorded in 2024.\n12\n")
    (folder / "._a.edf").write_text("resource fork")
    np.save(folder / "labels.npy", np.zeros(500))
    write_edf(folder / "derivatives" / "a.edf")
    (folder / "loop").symlink_to(folder)
    assert [path.name for path in find_recordings([folder, folder / "loop" / "a.edf"])] == ["a.edf", "seizure 2.CSV"]


def test_shell_pattern_may_name_label_files_too(folder):
    assert [path.name for path in find_recordings(folder.iterdir())] == ["a.edf", "seizure 2.CSV"]


def test_damaged_recording_is_not_passed_over(tmp_path):
    (tmp_path / "a.edf").touch()
    assert find_recordings([tmp_path]) == [tmp_path / "a.edf"]


def test_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(RecordingError, match="no recording found"):
        find_recordings([tmp_path])
    with pytest.raises(RecordingError, match="does not exist"):
        find_recordings([tmp_path / "typo"])
    os.mkfifo(tmp_path / "pipe.edf")
    with pytest.raises(RecordingError, match="not a regular file"):
        open_recording(tmp_path / "pipe.edf")


def test_unknown_suffix_is_read_by_its_content_or_refused(tmp_path):
    assert open_recording(write_edf(tmp_path / "night.001")).format == "EDF"
    (tmp_path / "night.pdf").write_text("%PDF")
    with pytest.raises(RecordingError, match="not in a known format"):
        open_recording(tmp_path / "night.pdf")


def test_one_table_without_file_names_cannot_label_two_recordings(folder):
    with pytest.raises(LabelError, match="add a column called file"):
        find_recordings([folder], ReadOptions(labels=folder / "a.csv"))


def test_recordings_are_in_the_order_of_their_numbers(tmp_path):
    names = ["day2/night9.edf", "day2/night10.edf", "day10/night1.edf"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_edf(tmp_path / name)
    assert find_recordings([tmp_path]) == [tmp_path / name for name in names]
