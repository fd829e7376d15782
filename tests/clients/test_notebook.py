"""`ictus.detect`, `ictus.evaluate` and `ictus.train`, on what a notebook holds."""

import json
import subprocess
import sys
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest

import ictus
from ictus_signals.simulated_files import write_recording
from tests.support.commands import run_ictus
from tests.support.recipes import small_recipe

SEIZURES = [ictus.Seizure(22, 14)]


@pytest.fixture(scope="module")
def model(model_path):
    return ictus.load_model(model_path)


@pytest.fixture(scope="module")
def files(patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    signals = [patient.record(40, SEIZURES, take=take) for take in range(2)]
    return [write_recording(folder / f"{take}.edf", patient.info, each, SEIZURES) for take, each in enumerate(signals)]


def microvolts(path):
    recording = ictus.open_recording(path)
    return np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])


def as_array(path, patient, **described):
    described = {"rate_hz": 400, "channels": patient.info.channels, "unit": "uV", "name": path.name} | described
    return ictus.from_array(microvolts(path).T, **described)


def as_raw(path, patient, *, first_samp=0):
    info = mne.create_info(list(patient.info.channels), 400, "seeg")
    raw = mne.io.RawArray(microvolts(path).T.astype(float) / 1e6, info, first_samp=first_samp, verbose="error")
    return raw.set_annotations(mne.Annotations([5, 22], [1, 14], ["no seizure", "Seizure"]))


def test_detect_gives_and_writes_what_the_command_does(model, model_path, files, tmp_path):
    printed = json.loads(run_ictus("detect", model_path, files[0].parent, "--out", tmp_path / "a", "--json").out)
    found = ictus.detect(model_path, files[0].parent, out=tmp_path / "b")
    written = [{path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in "ab"]
    assert (written[0], len(written[0])) == (written[1], 6)
    alarms = [alarm for each in printed["recordings"] for alarm in each["alarms"]]
    assert [(alarm.recording, alarm.start_s, alarm.peak) for alarm in found.alarms] == [
        (name, alarm["start_s"], alarm["peak"]) for name, alarm in zip(["0.edf", "1.edf"], alarms, strict=True)
    ]
    table = pd.read_csv(tmp_path / "a" / "1_epochs.csv")
    epochs = found.to_frame().query("recording == '1.edf'")
    np.testing.assert_allclose(epochs[table.columns].astype(float), table, atol=1e-7)
    assert found.to_frame("alarms").end_s.tolist() == [alarm["end_s"] for alarm in alarms]
    assert f"1.edf: 1 alarm(s), at {alarms[1]['start_s']:g} s" in repr(found)


def test_a_file_an_array_and_a_raw_give_the_same_epochs(model, files, patient):
    data = files[0], as_array(files[0], patient), as_raw(files[0], patient, first_samp=12_345)
    first, *others = (ictus.detect(model, each).to_frame().drop(columns="recording") for each in data)
    assert first.alarm.any()
    for other in others:
        pd.testing.assert_frame_equal(other, first)


def test_what_was_not_judged_shows_in_the_frame_the_print_and_the_log(model, files, patient, caplog):
    found = ictus.detect(model, as_array(files[0], patient, unit="V"))
    epochs = found.to_frame()
    assert (epochs.p_ictal.isna().all(), set(epochs.reason)) == (True, {"amplitude"})
    assert "too_large" in set(found.to_frame("faults").problem)
    assert (found.alarms, len(found.to_frame("alarms"))) == ([], 0)
    assert all("no seizure is ruled out" in text for text in (repr(found), caplog.text, found.warnings[-1]))


def test_a_raw_keeps_its_gaps(model, files, patient):
    raw = as_raw(files[0], patient, first_samp=4000)
    raw.annotations.append(raw.first_time + 10, 5, "BAD_ACQ_SKIP")
    found = ictus.detect(model, raw)
    judged = found.to_frame().dropna(subset="p_ictal").end_s
    assert not judged.between(10.1, 15.9).any()
    assert found.alarms[0].start_s == pytest.approx(23.5, abs=1.5)


def test_adaptive_goes_by_a_raws_types_and_not_by_its_names():
    def flat(types):
        return mne.io.RawArray(np.zeros((3, 1200)), mne.create_info(["DC1", "LA1", "LA2"], 400, types), verbose="error")

    faults = ictus.detect("adaptive", flat(["seeg", "ecg", "seeg"])).to_frame("faults")
    assert set(faults.channel.dropna()) == {"DC1", "LA2"}
    with pytest.raises(ictus.IctusError, match="default type, misc"):
        ictus.detect("adaptive", flat("misc"))
    with pytest.raises(ictus.IctusError, match="Epochs is not a recording"):
        ictus.detect("adaptive", mne.make_fixed_length_epochs(flat("eeg"), verbose="error"))


def test_a_raw_that_is_not_loaded_is_read_in_pieces(model, patient, tmp_path):
    labels = [*patient.info.channels, *(f"X{number}" for number in range(292))]
    volts = np.zeros((len(labels), 60 * 400))
    volts[:8] = patient.record(60, SEIZURES).T / 1e6
    mne.io.RawArray(volts, mne.create_info(labels, 400, "seeg"), verbose="error").save(
        tmp_path / "wide_raw.fif", verbose="error"
    )
    raw = mne.io.read_raw(tmp_path / "wide_raw.fif", verbose="error").crop(10)
    ictus.detect(model, raw.copy().crop(0, 2))  # imports and kernels take memory too
    tracemalloc.start()
    try:
        found = ictus.detect(model, raw)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (raw.preload, peak < volts.nbytes / 3) == (False, True)
    assert found.alarms[0].start_s == pytest.approx(13.5, abs=1.5)


def test_training_on_raws_heeds_annotations_types_and_bad_channels(model, files, patient):
    raws = [as_raw(path, patient, first_samp=999) for path in files]
    bad, heart = [label for label in model.card().channels if label != patient.focus][:2]
    for raw in raws:
        raw.info["bads"] = [bad]
        raw.set_channel_types({heart: "ecg"})
    trained = ictus.train(raws, recipe=small_recipe())
    assert set(trained.card().channels) == set(patient.info.channels) - {bad, heart}
    assert "held out   2 of 2 found" in repr(trained)
    assert f"the model needs {bad}, which is marked bad" in repr(ictus.detect(model, raws[0]))


def test_evaluate_gives_what_the_command_does_from_files_arrays_or_raws(files, patient, tmp_path):
    recipe = tmp_path / "small.toml"
    recipe.write_text('name = "small"\n[features]\nbands = {}\n[classifier]\nkind = "forest"\nn_estimators = 5\n')
    flags = "--recipe", recipe, "--recipe", "adaptive", "--channels", patient.focus
    printed = json.loads(run_ictus("evaluate", *files, *flags, "--json").out)
    raw = ictus.from_raw(as_raw(files[1], patient, first_samp=777), name="1.edf")
    data = [as_array(files[0], patient, seizures=SEIZURES), raw, raw]
    result = ictus.evaluate(data, recipe=[recipe, "adaptive"], channels=patient.focus)
    assert result.to_dict() == printed
    assert (printed["seizures"], printed["detected"]) == (2, 2)

    assert result.to_frame().epoch_auc.tolist() == [each["epochs"]["auc"] for each in (printed, *printed["others"])]
    assert result.to_frame("folds").fold.tolist() == [1, 2, 1, 2]
    assert result.to_frame("events").delay_s.tolist()[:2] == printed["delays_s"]
    epochs = result.to_frame("epochs").query("recipe == 'adaptive' and recording == '1.edf'")
    assert epochs.query("label == 'early'").end_s.between(22, 37).all()
    assert set(epochs.query("end_s < 10").reason) == {"learning"}
    assert "Seizures found" in repr(result)
    assert "<td>2 of 2</td>" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: ictus.detect("adaptive", np.zeros((400, 2))), "ictus.from_array"),
        (lambda _: ictus.train([np.zeros((400, 2))]), "ictus.from_array"),
        (lambda _: ictus.evaluate(pd.DataFrame({"Cz": [1.0]})), "ictus.from_array"),
        (lambda _: ictus.detect("adaptive", {"a": 1}), "dict is not a recording"),
        (lambda _: ictus.detect("adaptive", []), "empty list"),
        (lambda array: ictus.detect(array, "adaptive"), "the model comes first"),
        (lambda array: ictus.detect("adaptive", array).to_frame("epoch"), "choose one of 'epochs'"),
        (lambda array: ictus.train(array), "give from_array its `seizures`"),
        (lambda array: ictus.evaluate(array, split="random"), "'seizure' or 'chronological'"),
        (lambda array: ictus.evaluate(array, folds=1), "whole number from 2"),
        (lambda array: ictus.evaluate(array, recipe=[]), "at least one"),
        (lambda array: ictus.evaluate(array, recipe=ictus.load_model("adaptive")), "not a recipe"),
        (lambda array: ictus.evaluate(array, recipe="adaptive", channels="Cz"), "leave `channels` out"),
        (lambda array: ictus.evaluate(array, report=__file__), "is not a report"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(ictus.IctusError, match=message):
        call(ictus.from_array(np.zeros(400), rate_hz=400, channels=["Cz"], unit="uV"))


def test_a_detector_leaves_out_channels_by_name_and_by_type():
    model, labels = ictus.load_model("adaptive"), ["LA1", "LA2", "LA3"]
    assert model.detector(400, labels, exclude=["LA1"], types=["seeg", "ecg", "seeg"]).channels == ["LA3"]
    with pytest.raises(ictus.IctusError, match="exclude must be a list"):
        model.detector(400, labels, exclude="LA1")


def test_recordings_of_one_name_do_not_share_their_tables(model, files, patient, tmp_path):
    twins = [as_array(path, patient, name="night") for path in files]
    with pytest.raises(ictus.IctusError, match="its own `name`"):
        ictus.detect(model, twins, out=tmp_path)
    assert [alarm.recording for alarm in ictus.detect(model, twins).alarms] == ["night #1", "night #2"]


def test_pandas_and_mne_are_optional_and_the_import_is_light():
    script = """
import sys, ictus
assert "numpy" not in sys.modules
sys.modules["pandas"] = sys.modules["mne"] = None
found = ictus.detect("adaptive", ictus.from_array([0.0] * 100, rate_hz=400, channels=["Cz"], unit="uV"))
print(found)
found.to_frame()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "array: shorter than one epoch" in done.stdout
    assert done.stderr.endswith("pip install '.[notebook]'\n")
