import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import ictus
from ictus_signals.simulated_files import write_recording
from ictus_signals.stream import StreamInfo
from tests.support.commands import read_table, run_ictus


def test_simulate_train_and_detect_work_together(tmp_path):
    assert "simulated" in run_ictus("simulate", tmp_path / "data", "--sessions", 3, "--channels", 4).out
    *training, last = sorted((tmp_path / "data" / "sub-sim").iterdir())
    trained = run_ictus("train", *training, "--out", tmp_path / "new" / "m.ictus", "--channels", "la3, LA4", "--json")
    assert json.loads(trained.out)["channels"] == ["LA3", "LA4"]
    assert "1 alarm(s)" in run_ictus("detect", tmp_path / "new" / "m.ictus", last, "--out", tmp_path / "out").out
    (event,) = read_table(tmp_path / "out" / "sub-sim_ses-03_task-szMonitoring_ieeg_events.tsv")
    assert (event["eventType"], float(event["onset"])) == ("sz", pytest.approx(66, abs=2))


def test_detect_writes_what_the_python_detector_gives(model_path, held_out, patient, tmp_path):
    run_ictus("detect", model_path, held_out, "--out", tmp_path)
    rows = read_table(tmp_path / "held-out_epochs.csv")
    samples = np.concatenate([chunk.samples for chunk in ictus.open_recording(held_out).chunks(range(8))])
    results = ictus.load_model(model_path).detector(rate_hz=400.0, channels=patient.info.channels).push(samples)
    assert list(rows[0]) == ["end_s", "p_ictal", "p_early", "alarm"]
    np.testing.assert_allclose(
        [list(map(float, row.values())) for row in rows], [each[:4] for each in results], atol=1e-7
    )


def test_unjudged_epochs_are_empty_and_explained(patient, tmp_path):
    samples = patient.record(30)[:, :1]
    samples[25 * 400 :] = 0
    path = write_recording(tmp_path / "r.edf", StreamInfo(400, ("=1+1",)), samples, [])
    assert "NOT JUDGED (bad_channels, learning)" in run_ictus("detect", "adaptive", path, "--out", tmp_path / "o").out
    assert read_table(tmp_path / "o" / "r_epochs.csv")[-1] == {
        "end_s": "30.0",
        "p_ictal": "",
        "p_early": "",
        "alarm": "0",
    }
    assert [row["eventType"] for row in read_table(tmp_path / "o" / "r_events.tsv")] == ["bckg"]
    assert list(read_table(tmp_path / "o" / "r_quality.tsv")[-1].values()) == ["26.00", "30.00", "flat", "'=1+1"]


def test_one_bad_recording_does_not_cost_the_others_their_results(model_path, held_out, patient, tmp_path):
    other = write_recording(tmp_path / "a.edf", StreamInfo(400, tuple("ABCDEFGH")), patient.record(5), [])
    done = run_ictus("detect", model_path, other, held_out, "--out", tmp_path / "o")
    assert (done.status, "a.edf: model 'patient' needs L" in done.err) == (1, True)
    assert {path.name.split("_")[0] for path in (tmp_path / "o").iterdir()} == {"held-out"}
    renames = ",".join(f"{found}={wanted}" for found, wanted in zip("ABCDEFGH", patient.info.channels, strict=True))
    assert run_ictus("detect", model_path, other, "--out", tmp_path / "o", "--rename", renames).status == 0


def test_detect_overwrites_neither_labels_nor_its_own_results(model_path, held_out, tmp_path):
    copy = shutil.copytree(held_out.parent, tmp_path / "copy")
    assert "may hold labels" in run_ictus("detect", model_path, copy, "--out", copy).err
    assert "share their output" in run_ictus("detect", model_path, copy, held_out, "--out", tmp_path / "o").err
    assert sorted(path.name for path in copy.iterdir()) == ["held-out.edf", "held-out_events.tsv"]


def test_detect_replaces_its_own_events_until_someone_corrects_them(model_path, held_out, tmp_path):
    assert [run_ictus("detect", model_path, held_out, "--out", tmp_path).status for _ in range(2)] == [0, 0]
    events = tmp_path / "held-out_events.tsv"
    corrected = events.read_text().replace(read_table(events)[0]["onset"], "25.00", 1)
    events.write_text(corrected)
    assert "may hold labels" in run_ictus("detect", model_path, held_out, "--out", tmp_path).err
    assert events.read_text() == corrected


def test_detect_warns_that_a_recording_in_the_wrong_unit_was_not_judged(model_path, held_out, tmp_path):
    arguments = "detect", model_path, held_out, "--out", tmp_path, "--json"
    assert run_ictus(*arguments).err == ""
    warning = run_ictus(*arguments, "--unit", "mV").err
    assert ("only 0 of 237 epochs were judged" in warning, "--unit" in warning) == (True, True)


def test_neither_a_model_nor_a_report_overwrites_a_recording(held_out):
    assert "is not a model" in run_ictus("train", held_out, "--out", held_out).err
    assert "is not a report" in run_ictus("evaluate", held_out, "--report", held_out).err


@pytest.mark.parametrize(
    "command", [("train", "--out"), ("evaluate", "--report"), ("detect", "adaptive", "--out")], ids=lambda c: c[0]
)
def test_an_output_that_cannot_be_written_is_refused_before_any_work(command, held_out):
    done = run_ictus(*command, held_out / "new" / "out", "no-such-data")
    assert f"is a file, not a folder; choose another {command[-1]}" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--recipe", "nope"], "no recipe 'nope'"),
        (["--recipe", "adaptive", "--notch", "50"], "takes only --seed"),
        (["--recipe", "adaptive", "--seed", "-1"], "-1 is not from 0"),
        (["--channels", ","], "names no channel"),
        (["--notch", "300"], "needs a rate above 600 Hz"),
        (["--highpass", "nan"], "highpass_hz"),
        (["--exclude", "Cz"], "cannot exclude Cz"),
        (["--false-alarms-per-hour", "-1"], "false_alarms_per_hour"),
    ],
)
def test_a_bad_flag_is_named_and_no_model_is_written(held_out, tmp_path, arguments, message):
    done = run_ictus("train", held_out, "--out", tmp_path / "m.ictus", *arguments)
    assert done.status != 0
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    script = "import sys, ictus.cli; print({'numpy', 'pydantic', 'rich', 'httpx', 'asyncio'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(ictus, name)) for name in ictus.__all__)
    assert run_ictus("--version").out == f"ictus {ictus.__version__}\n"
