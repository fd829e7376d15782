import pytest

from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import open_recording
from tests.support.formats import write_blank_edf

SUMMARY = """Channel 1: FP1-F7

File Name: p_01.edf
File Start Time: 23:43:04
File End Time: 24:43:04
Number of Seizures in File: 1
Seizure Start Time: 100 seconds
Seizure End Time: 140 seconds

Channels changed:
Channel 1: -

File Name: p_01+.edf
Number of Seizures in File: 2
Seizure 1 Start Time: 10 seconds
Seizure 1 End Time:  20 seconds
Seizure 2 Start Time: 30 seconds
Seizure 2 End Time: 45 seconds

File Name: p_02.edf
Number of Seizures in File: 0
"""
SIENA = """File name: {name}
Registration start time: {start}

Seizure n 1
Start time: 23:59:30
End time: 00.00.10 oppure 00.00.20

Seizure n 2 (in sleep):
Seizure start time: 00.03.00 (CLINICAL ONSET); 00.03.05 (ELECTRIC ONSET)
Seizure end time:00:04.00
"""


@pytest.mark.parametrize(
    ("name", "seizures"), [("p_01", [(100, 40)]), ("p_01+", [(10, 10), (30, 15)]), ("p_02", []), ("p_03", None)]
)
def test_summary_labels_the_files_that_it_lists(tmp_path, name, seizures):
    (tmp_path / "p-summary.txt").write_text(SUMMARY, "utf-16", newline="\r\n")
    assert read_seizures(open_recording(write_blank_edf(tmp_path / f"{name}.edf"))) == seizures


@pytest.mark.parametrize(
    ("lost", "message"), [("Seizure 2 End", "line 17: a seizure lacks"), ("Seizure 2", "not list as many seizures")]
)
def test_summary_that_lost_lines_is_refused(tmp_path, lost, message):
    (tmp_path / "p-summary.txt").write_text("\n".join(line for line in SUMMARY.split("\n") if lost not in line))
    with pytest.raises(LabelError, match=message):
        read_seizures(open_recording(write_blank_edf(tmp_path / "p_01+.edf")))


@pytest.mark.parametrize(
    ("name", "start"),
    [("PN06-1.edf", "23.58.00"), ("PNO6-1.edf", "23.58.00"), ("PN06.edf", "23.58.00"), ("PN06-1.edf", "13.58.00")],
)
def test_siena_list_is_read_past_midnight_and_past_its_slips(tmp_path, name, start):
    (tmp_path / "Seizures-list-PN06.txt").write_text(SIENA.format(name=name, start=start))
    recording = open_recording(write_blank_edf(tmp_path / "PN06-1.edf", start=(23, 58, 0)))
    assert read_seizures(recording) == [(90, 40), (305, 55)]
    assert len(recording.warnings) == (2 if (name, start) == ("PN06-1.edf", "23.58.00") else 3)
