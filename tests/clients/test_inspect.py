import datetime
import json
import subprocess
import sys

import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

from ictus.cli import app
from ictus_signals.errors import IctusError
from tests.support.formats import SAMPLES, WRITERS, write_edf


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture
def night(tmp_path):
    return write_edf(
        tmp_path / "night.edf",
        labels=["C3", "ECG", "C4"],
        notes=[(1, 2, "seizure, Secret Name falls"), (4, None, "seizure? Secret Name")],
        patient=edfio.Patient(code="MRN77", name="Secret_Name", birthdate=datetime.date(1971, 2, 3)),
        recording=edfio.Recording(startdate=datetime.date(2019, 5, 6)),
    )


def test_json_lists_every_channel_with_segments_seizures_and_warnings(night):
    report = json.loads(inspect(night, "--json"))
    assert report["channels"][:2] == [
        {"label": "C3", "rate_hz": 200, "unit": "uV", "used": True, "unused": None},
        {"label": "ECG", "rate_hz": 200, "unit": "uV", "used": False, "unused": "not EEG, by its name"},
    ]
    assert (report["segments_s"], report["seizures"]) == ([[0, 5]], [[1, 2]])
    assert report["warnings"] == ["marks that mention a seizure with doubt are not counted, at 4 s"]


def test_text_marks_the_channels_that_would_not_be_used(night):
    lines = [" ".join(line.split()) for line in inspect(night).splitlines()]
    assert lines[0].endswith("EDF+C, 2 of 3 channels used, 5 s of signal, 1 seizure")
    assert {"1 C3 200 Hz uV", "2 ECG 200 Hz uV not used: not EEG, by its name", "1 s, for 2 s"} <= set(lines)


def test_no_patient_field_is_shown(night, tmp_path):
    persyst = WRITERS["persyst.lay"][0](tmp_path / "day.lay")
    shown = (inspect(night) + inspect(night, "--json") + inspect(persyst)).replace(str(tmp_path), "")
    assert [word for word in ("Secret", "MRN77", "1971", "2019", "06.05", "2020") if word in shown] == []


def test_a_malformed_date_of_birth_does_not_spoil_the_json(tmp_path):
    path = WRITERS["persyst.lay"][0](tmp_path / "day.lay")
    path.write_text(path.read_text().replace("02/03/71", "99/99/71"))
    assert json.loads(inspect(path, "--json"))["format"] == "Persyst"


def test_terminal_escapes_in_labels_and_names_are_disarmed(tmp_path):
    path = write_edf(tmp_path / "a\x1b]0;b.edf")
    path.write_bytes(path.read_bytes().replace(b"Fp1    ", b"F\x1b]0;p1"))
    assert "\x1b" not in inspect(path)


def test_flags_supply_what_the_file_lacks(tmp_path):
    np.save(tmp_path / "night.npy", SAMPLES)
    (tmp_path / "list.csv").write_text("start,duration,event\n10:00:02,,Anfall\n")
    flags = "--rate 100 --unit mV --samples-first --seizure-word anfall --seizure-duration 3 --start-time 10:00:00"
    report = json.loads(inspect(tmp_path / "night.npy", "--json", "--labels", tmp_path / "list.csv", *flags.split()))
    assert (report["channels"][0]["unit"], report["segments_s"], report["seizures"]) == ("mV", [[0, 10]], [[2, 3]])


def test_unlabelled_recording_is_not_called_seizure_free(tmp_path):
    assert "no labels found" in inspect(write_edf(tmp_path / "night.edf"))
    assert json.loads(inspect(tmp_path, "--json"))["label_source"] is None


def test_label_file_can_be_inspected_alone(tmp_path):
    (tmp_path / "list.csv").write_text("onset;end\n1,5;4\n")
    assert json.loads(inspect(tmp_path / "list.csv", "--json"))["seizures"] == [[1.5, 2.5]]


def test_folder_lists_each_recording_and_fails_if_one_is_unreadable(night):
    write_edf(night.with_name("day.edf"))
    assert [len(report["seizures"]) for report in json.loads(inspect(night.parent, "--json"))["recordings"]] == [0, 1]
    night.with_name("cut.edf").write_bytes(b"0       ")
    with pytest.raises(IctusError, match="1 of 3 recordings cannot be read"):
        inspect(night.parent)


def test_bad_file_exits_with_a_message_and_no_traceback(night):
    night.write_bytes(night.read_bytes()[:300])
    command = [sys.executable, "-m", "ictus", "inspect", night, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"error: {night} is not a readable EDF or BDF file: it ends within the header")
