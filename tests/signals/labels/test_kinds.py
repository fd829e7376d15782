import pytest

from ictus_signals.labels import read_seizures
from ictus_signals.readers import open_recording
from tests.support.formats import write_blank_edf

BOTH = [(10, 10), (40, 20)]


def read(folder, text):
    (folder / "night.csv").write_text(text)
    recording = open_recording(write_blank_edf(folder / "night.edf"))
    return read_seizures(recording), recording.warnings


@pytest.mark.parametrize(
    ("heading", "other", "seizure"),
    [
        ("is_seizure", "0", "1"),
        ("Seizure?", "No", "Yes"),
        ("ictal", "FALSE", "TRUE"),
        ("state", "interictal", "ictal"),
        ("Category", "artifact", "focal"),
        ("name", "eyes closed", "Seizure 1"),
    ],
)
def test_a_column_of_kinds_is_known_by_its_cells(tmp_path, heading, other, seizure):
    assert read(tmp_path, f"start,end,{heading}\n10,20,{other}\n40,60,{seizure}\n")[0] == [(40, 20)]


@pytest.mark.parametrize(
    "text",
    [
        "seizure,start,end\n0,10,20\n1,40,60\n",
        "start,end,seizure\n10,20,1\n40,60,2\n",
        "start,end,state\n10,20,asleep\n40,60,normal\n",
        "start,end,notes\n10,20,left arm\n40,60,long seizure\n",
        "From (s),To (s)\n10,20\n40,60\n",
    ],
)
def test_numbers_and_remarks_drop_no_seizure(tmp_path, text):
    assert read(tmp_path, text) == (BOTH, [])


def test_a_remark_that_denies_a_seizure_gives_a_warning(tmp_path):
    seizures, (warning,) = read(tmp_path, "start,end,comment\n10,20,Artefact\n40,60,\n")
    assert (seizures, "even line 2" in warning) == (BOTH, True)
