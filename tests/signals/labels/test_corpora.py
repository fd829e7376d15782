"""TUH's and SeizeIT1's tables without a header, and tables that are not of seizures."""

import json

import pytest
from typer.testing import CliRunner

from ictus.cli import app
from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, open_recording
from tests.support.formats import write_blank_edf

TSE = "version = tse_v1.0.0\n\n0.0000 4.0000 bckg 1.0000\n4.0000 9.5000 fnsz 1.0\n9.5000 20.0000 gnsz 1.0\n"
SEIZEIT = "# Subject: simulated\n# start, stop, type\n\n19\t39\tFIA\tHem:L, Orig:Temp\n100\t130\tUC\t\n"


def read(folder, name, text):
    (folder / name).write_text(text)
    path = write_blank_edf(folder / ("sub-1_task-szMonitoring_eeg.edf" if name.startswith("sub-") else "r.edf"))
    assert find_recordings([folder]) == find_recordings(folder.iterdir()) == [path]
    return read_seizures(recording := open_recording(path)), recording.warnings


@pytest.mark.parametrize(
    ("name", "text", "seizures"),
    [
        ("r.tse", TSE, [(4, 16)]),
        ("r.tse_bi", "version = tse_v1.0.0\r\n\r\n0.0000 600.0000 bckg 1.0000\r\n", []),
        ("r_a1.tsv", SEIZEIT, [(19, 20), (100, 30)]),
        ("r_a1.tsv", "# Source: SeizeIt1\n", []),
        ("r_a1.tsv", 'Bed 4\t\t\n"# Source: SeizeIt1"\n" "\n"19,5"\t"39"\t"FIA"\n', [(19.5, 19.5)]),
    ],
)
def test_they_are_found_beside_the_recording(tmp_path, name, text, seizures):
    assert read(tmp_path, name, text) == (seizures, [])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("r_a1.tsv", "19\tNone\tFIA\tHem:L\n", "onset but no end, at 19 s"),
        ("r.tse", TSE + "20.0000 30.0\n", "line 6: it is not an onset, an end and a type"),
        ("r.tse", "", "is empty"),
    ],
)
def test_what_is_missing_from_them_is_named(tmp_path, name, text, message):
    with pytest.raises(LabelError, match=message):
        read(tmp_path, name, text)


@pytest.mark.parametrize(
    ("name", "text", "seizures"),
    [
        ("r_events.tsv", "onset\tduration\tannotation_type\n10\t5\teyem_musc\n", []),
        ("r_events.tsv", "onset\tduration\tannotation_type\n10\t5\telec\n40\t9\tcpsz\n", [(40, 9)]),
        ("r_events.tsv", "onset\tduration\tstim_file\tresponse_time\n10\t5\tface.png\t0.4\n", []),
        ("sub-1_task-szMonitoring_events.tsv", "onset\tduration\n10\t5\n", []),
        ("r.csv", "Artefacts, bed 4\nstart,end\n10,15\n", []),
        ("r.csv", "start,end,artifact type\n10,15,chewing\n", []),
        ("r.csv", "start,end,comment\n10,15,muscle artifact\n20,25,line noise\n", []),
        ("r_seizures.csv", "start,end,type\n10,15,eyem\n40,49,hypermotor\n", [(40, 9)]),
    ],
)
def test_other_events_are_not_seizures_and_a_warning_says_so(tmp_path, name, text, seizures):
    found, warnings = read(tmp_path, name, text)
    assert (found, "not counted" in warnings[0]) == (seizures, True)


def test_inspect_shows_which_row_was_read_as_what_but_not_its_text(tmp_path):
    rows = "5\t0\tSecret feels a seizure coming\n20\t0\tonset TT3\n30\t0\tZ EVENT OVER\n"
    (tmp_path / "r_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    arguments = ["inspect", str(write_blank_edf(tmp_path / "r.edf"))]
    shown, document = (CliRunner().invoke(app, arguments + more).stdout for more in ([], ["--json"]))
    assert "line 2, at 5 s: not counted, being a remark that mentions a seizure (a guess)\n" in shown
    assert "line 3, at 20 s: the onset\n  line 4, at 30 s: the end (a guess)\n" in shown
    assert json.loads(document)["label_rows"][1] == {
        "where": "line 3",
        "time_s": 20,
        "read_as": "the onset",
        "guess": False,
    }
    assert "Secret" not in shown + document
