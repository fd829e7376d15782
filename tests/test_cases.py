"""Every small file in `../shared/cases` gives the result that `cases.json` calls right."""

import json
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from typer.testing import CliRunner

from ictus.cli import app
from ictus_models.recipe import load_recipe
from ictus_signals.errors import RecordingError
from ictus_signals.readers import ReadOptions, open_recording
from ictus_training.patient import Patient, read_patient
from tests.support.formats import write_edf

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
if not (CASES / "cases.json").is_file():
    pytest.skip("the cases are not in ../shared/cases", allow_module_level=True)
RIGHT = json.loads((CASES / "cases.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", [name for name, case in RIGHT.items() if "expect" in case])
def test_inspect_gives_the_right_result(name, monkeypatch):
    monkeypatch.chdir(CASES / name)
    result = CliRunner().invoke(app, ["inspect", *RIGHT[name]["args"], "--json"], catch_exceptions=False)
    report = json.loads(result.stdout)
    channels = report["channels"]
    found = {
        **report,
        "n_channels": len(channels),
        "n_used": sum(channel["used"] for channel in channels),
        "rate_hz": channels[0]["rate_hz"],
        "first_label": channels[0]["label"],
    }
    assert {key: found[key] for key in RIGHT[name]["expect"]} == RIGHT[name]["expect"]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("eeglab-v73/test_raw_h5.set", r"are in test_raw\.fdt, which is missing"),
        ("neuralynx-mat/LAHC1.mat", "one Neuralynx channel in 23 records"),
    ],
)
def test_a_refusal_names_the_true_cause(file, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(CASES / file, ReadOptions(rate_hz=2000, unit="uV"))


def test_ant_cnt_opens():
    recording = open_recording(CASES / "ant-cnt" / "test-user-annotation.cnt")
    samples = np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])
    assert (recording.format, samples.shape) == ("ANT Neuro", (8216, 64))


@pytest.mark.parametrize(
    ("name", "n_scalp", "on_shafts"),
    [
        ("bipolar-hyphen-shafts", 0, "RA1-RA2 RA2-RA3 RAF-A1-RAF-A2 RAF-A2-RAF-A3 RC-B1-RC-B2 PIFG-1-PIFG-2"),
        ("bipolar-depth-with-scalp", 18, "LA1-LA2 LA2-LA3 LA3-LA4 LH1-LH2 LH2-LH3 LH3-LH4"),
    ],
)
def test_training_gets_every_bipolar_pair(name, n_scalp, on_shafts):
    patient = bipolar(name)
    labels = [each.label for each in patient.derivations]
    assert (labels[n_scalp:], patient.notes) == (on_shafts.split(), [])
    for plus, minus in patient.derivations[:n_scalp]:
        assert plus[-1] == minus[-1] == "z" or int(plus[-1]) % 2 == int(minus[-1]) % 2


def test_training_names_the_contacts_that_it_leaves_out():
    assert bipolar("bipolar-hyphen-shafts", exclude=("RAF-A2",)).notes == [
        "Left out RAF-A1 and RAF-A3: no neighbour for a bipolar pair."
    ]


def bipolar(name, **more):
    recipe = load_recipe("default")
    preparation = recipe.preparation.model_copy(update={"montage": "bipolar", **more})
    return Patient(read_patient([CASES / name], ReadOptions()), recipe.model_copy(update={"preparation": preparation}))


def test_adaptive_judges_the_shaft_that_the_file_types_as_eeg(monkeypatch):
    from ictus_models.adaptive.model import AdaptiveModel
    from ictus_models.loading import load_model
    from ictus_training.offline import detect_in

    made, make = [], AdaptiveModel.detector_for
    monkeypatch.setattr(AdaptiveModel, "detector_for", lambda *given: made.append(make(*given)) or made[-1])
    detect_in(load_model("adaptive"), open_recording(CASES / "typed-seeg-named-dc" / "sample_ecog_ieeg.fif"))
    assert len(made[-1].picks) == 394


def test_replay_sends_the_types_by_which_adaptive_keeps_that_shaft():
    from ictus.replay.playback import Playback
    from ictus_models.adaptive.sensing import any_montage
    from ictus_models.frontend import Source

    recording = open_recording(CASES / "typed-seeg-named-dc" / "sample_ecog_ieeg.fif")
    playback = Playback.of(recording, [], stream_id="bed", card={"name": "adaptive", "channels": []})
    assert len(any_montage(Source(playback.info, types=playback.types), who="adaptive").picks) == 394


def test_detection_gives_a_model_of_unnamed_channels_those_of_kaggles_clips():
    from ictus_training.offline import detect_in

    model, recording = Mock(), open_recording(CASES / "kaggle-names" / "Patient_8_ictal_segment_1.mat")
    model.card().channels, model.detector_for().picks = ["ch1", "ch2"], [0, 1]
    model.detector_for.reset_mock()
    detect_in(model, recording)
    assert model.detector_for.call_args_list[0].args[0].rename == {"LD_1": "ch1", "LD_2": "ch2"}


def test_training_keeps_pairs_within_a_grids_rows_or_says_that_it_cannot(tmp_path):
    write_edf(tmp_path / "grid.edf", np.zeros((200, 20)), labels=[f"G{number + 1}" for number in range(20)])
    (tmp_path / "grid.csv").write_text("onset,duration\n0.2,0.5\n")
    (note,) = bipolar(tmp_path).notes
    assert note.startswith("G: this seems to be a grid")
    places = "".join(f"G{number + 1}\t{number % 10}\t{number // 10}\t0\n" for number in range(20))
    (tmp_path / "grid_electrodes.tsv").write_text(f"name\tx\ty\tz\n{places}")
    patient = bipolar(tmp_path)
    assert (len(patient.derivations), patient.notes) == (18, ["Left out G10-G11: from one row of a grid to the next."])
