import json
import re

import numpy as np
import pytest

import ictus
from ictus_signals.readers import ReadOptions
from ictus_signals.simulated_files import write_recording
from ictus_signals.stream import Seizure, StreamInfo
from ictus_training.evaluation.crossval import cross_validate
from ictus_training.evaluation.metrics import summarise, szcore_counts
from ictus_training.patient import read_patient
from tests.support.commands import run_ictus

SEIZURES = [Seizure(30, 20)]
MARKUP = "<b>$x^{$"


@pytest.fixture(scope="module")
def recipe_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("recipe") / "quick.toml"
    path.write_text(run_ictus("recipes", "default").out.replace("n_estimators = 200", "n_estimators = 20"))
    return path


@pytest.fixture(scope="module")
def folder(patient, tmp_path_factory):
    """Three seizures, and a fourth in a recording that is labelled seizure-free."""
    folder = tmp_path_factory.mktemp("evaluation")
    info = StreamInfo(400, (MARKUP, *patient.info.channels[1:]))
    for take in range(4):
        samples = patient.record(60, SEIZURES if take < 3 else [Seizure(30, 6)], take=take)
        write_recording(folder / f"{take}.edf", info, samples, SEIZURES if take < 3 else [])
    return folder


def test_it_compares_recipes_and_counts_false_alarms_in_seizure_free_files(folder, recipe_file, tmp_path):
    report = tmp_path / "report.html"
    done = run_ictus("evaluate", folder, "--recipe", recipe_file, "--recipe", "adaptive", "--json", "--report", report)
    result = json.loads(done.out)
    assert (result["seizures"], result["detected"], result["false_alarms"]) == (3, 3, 1)
    assert result["szcore"]["precision"] == 0.75
    assert result["epochs"]["auc"] > 0.95
    assert 0 < result["median_delay_s"] < 3
    assert result["seizure_free_hours"] * 60 == pytest.approx(3, abs=0.15)
    (adaptive,) = result["others"]
    assert (adaptive["detected"], adaptive["epochs"]["auc_early"] > 0.8) == (3, True)
    page = report.read_text(encoding="utf-8")
    assert all(title in page for title in ("ROC", "False alarms", "Channel ranking", "Best channels kept", "Fold 3"))
    assert "&lt;b&gt;$x^{$" in page
    assert not re.search(r'<b>|<script|(?:src|href)="(?!#)', page)
    (false_alarm,) = [event for event in result["events"] if event["outcome"] == "false_alarm"]
    assert (false_alarm["recording"], false_alarm["onset_s"]) == ("3.edf", pytest.approx(32, abs=2))
    assert f"False alarm: 3.edf, at {false_alarm['onset_s']:.2f} s" in page
    assert str(folder) not in page


def test_the_chronological_split_never_judges_the_first_seizure(folder, recipe_file):
    out = run_ictus("evaluate", folder, "--recipe", recipe_file, "--split", "chronological").out
    assert re.search(r"Seizures found +2 of 2", out)


def test_labels_that_mean_nothing_score_at_chance(patient, recipe_file, tmp_path):
    """If held-out epochs reached training, their overlapping neighbours would give them away."""
    for take in range(4):
        write_recording(tmp_path / f"{take}.edf", patient.info, patient.record(60, take=take), SEIZURES)
    folds = cross_validate(read_patient([tmp_path], ReadOptions()), ictus.load_recipe(recipe_file))
    assert summarise(folds)["epochs"]["auc_seizure"] == pytest.approx(0.5, abs=0.2)


def test_one_seizure_cannot_be_cross_validated(folder):
    done = run_ictus("evaluate", folder / "0.edf")
    assert (done.status, "needs at least two" in done.err) == (1, True)


@pytest.mark.parametrize("found", [[(2000, 2010), (1000, 1010)], [(900, 2010), (910, 920)]], ids=["unsorted", "nested"])
def test_event_scoring_loses_no_detection_to_the_order_of_events(found):
    assert szcore_counts([(2000, 2020), (1000, 1020)], found, 3600)[:2] == (2, 2)


def test_the_truong_study_sets_acs_beside_variance(folder):
    rows = json.loads(run_ictus("study", "truong", folder, "--quick", "--json").out)["rows"]
    headline = [row for row in rows if row["metric"] == "AUC" and row["published"]]
    assert [(row["case"], row["published"]) for row in headline] == [
        ("ACS, 3 channels", 0.9332),
        ("Variance, 3 channels", 0.8559),
    ]
    assert np.min([row["measured"] for row in headline]) > 0.9


def test_adaptives_false_alarms_can_be_counted_on_signal_without_a_seizure(patient, tmp_path):
    path = write_recording(tmp_path / "night.edf", patient.info, patient.record(60), [])
    done = run_ictus("evaluate", path, "--recipe", "adaptive", "--json", "--report", tmp_path / "r.html")
    result = json.loads(done.out)
    assert (done.status, result["seizures"], result["false_alarms"]) == (0, 0, 0)
    assert result["seizure_free_hours"] == pytest.approx(1 / 60)
    assert "fold" not in " ".join(result["notes"])
