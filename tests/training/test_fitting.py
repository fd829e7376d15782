import numpy as np
import pytest

import ictus
from ictus_models.manifest import INTERICTAL
from ictus_signals.errors import ChannelError, LabelError, UnitError
from ictus_signals.readers import ReadOptions
from ictus_signals.simulated_files import write_recording
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure, StreamInfo
from ictus_training.disturbing import disturbed_copies
from ictus_training.errors import TrainingError
from ictus_training.examples import make_examples
from ictus_training.offline import detect_in
from ictus_training.patient import Patient, read_patient
from ictus_training.spans import split_by_seizure

QUICK = ictus.load_recipe("default").changed(classifier={"n_estimators": 20})
SEIZURE = Seizure(20, 20)


@pytest.fixture
def write(patient, tmp_path):
    """Write 45 s of the patient, after `change(samples)`, under other labels if need be."""

    def run(name, change=lambda samples: samples, *, labels=None, seizures=(SEIZURE,), source=patient):
        samples = change(source.record(45, seizures, take=len(list(tmp_path.iterdir()))))
        info = StreamInfo(source.info.rate_hz, tuple(labels or source.info.channels))
        return write_recording(tmp_path / f"{name}.edf", info, samples, seizures)

    return run


def first_alarm_s(model, path):
    return next(each.end_s for each in detect_in(model, ictus.open_recording(path)) if each.alarm)


def test_the_same_input_gives_the_same_file_and_another_seed_does_not(write, tmp_path):
    data = [write("a"), write("b")]
    for name, seed in (("x", 0), ("y", 0), ("z", 1)):
        ictus.train(data, out=tmp_path / f"{name}.ictus", recipe=QUICK.changed(training={"seed": seed}))
    x, y, z = ((tmp_path / f"{name}.ictus").read_bytes() for name in "xyz")
    assert x == y != z


@pytest.mark.parametrize(
    "channels",
    [
        {"method": "acs", "rank_by": "spectrum", "ensembles": ["forest", "adaboost", "gradient_boosting"], "least": 1},
        {"method": "variance", "most": 3},
    ],
)
def test_selection_finds_the_seizures_neighbourhood(write, channels):
    wide = SimulatedPatient(5, 24)
    model = ictus.train([write("a", source=wide), write("b", source=wide)], recipe=QUICK.changed(channels=channels))
    card, labels = model.card(), wide.info.channels
    assert len(card.ranking) == 24
    assert card.channels == [each.label for each in card.ranking[: len(card.channels)]]
    assert len(card.channels) <= 16
    assert abs(labels.index(card.channels[0]) - labels.index(wide.focus)) <= 2


def test_a_loud_channel_without_the_seizure_fools_variance_but_not_acs(write):
    def add_noise(samples):
        return samples + np.outer(900 * np.sin(np.arange(len(samples)) / 40), np.arange(8) == 0)

    data = [write("a", add_noise), write("b", add_noise)]
    firsts = [
        ictus.train(data, recipe=QUICK.changed(channels={"method": method, "most": 1})).card().channels
        for method in ("variance", "acs")
    ]
    assert firsts[0] == ["LA1"] != firsts[1]


def test_one_seizure_trains_and_says_how_little_was_validated(write, held_out):
    model = ictus.train(write("a"), recipe=QUICK)
    assert model.card().validation.detected is None
    assert "No seizure could be held out" in " ".join(model.card().notes)
    assert 25 < first_alarm_s(model, held_out) < 29


def test_operating_points_and_budgets_move_the_threshold(write):
    data = [write("a"), write("b")]
    cards = [
        ictus.train(data, recipe=QUICK.changed(alarm=alarm)).card()
        for alarm in ({"operating_point": "sensitive"}, {}, {"operating_point": "quiet"})
    ]
    assert cards[0].threshold < cards[1].threshold < cards[2].threshold
    generous, strict = (ictus.train(data, recipe=QUICK.changed(alarm={"false_alarms_per_hour": n})) for n in (600, 0.1))
    assert generous.card().threshold < strict.card().threshold
    assert "cannot confirm a budget of 0.1" in " ".join(strict.card().notes)


def test_recordings_may_differ_in_order_spelling_and_rate(write, patient, held_out):
    labels = [f"EEG {label}-Ref" for label in reversed(patient.info.channels)]
    data = [write("a"), write("b", lambda samples: samples[:, ::-1], labels=labels, source=SimulatedPatient(0, 8, 256))]
    model = ictus.train(data, recipe=QUICK)
    assert (model.card().rate_hz, model.card().validation.detected) == (256, 2)
    assert 25 < first_alarm_s(model, held_out) < 28


def test_flat_excluded_repeated_and_non_eeg_channels_stay_out(write):
    def spoil(samples):
        samples[:-1, 0] = 0
        samples[:, 5] = samples[:, 4]
        return samples

    labels = ["LA1", "ECG", "X1", "X1", "LH1", "LH1", "LH3", "LH4"]
    model = ictus.train(write("a", spoil, labels=labels), recipe=QUICK.changed(preparation={"exclude": ["lh4"]}))
    assert sorted(model.card().channels) == ["LH1", "LH3"]
    assert "Left out X1" in model.card().notes[0]
    assert "Left out LA1 (flat)" in model.card().notes[1]
    assert sorted(model.detector(rate_hz=400, channels=labels).picks) == [4, 6]


@pytest.mark.parametrize("montage", ["average", "bipolar"])
def test_preparation_is_stored_and_live_detection_sees_what_training_saw(write, patient, tmp_path, montage):
    labels = ["wrong", *patient.info.channels[1:]]
    preparation = {"montage": montage, "highpass_hz": 1, "notch_hz": 50, "rename": {"wrong": "LA1"}}
    preparation["follow_gain"] = False
    recipe = QUICK.changed(preparation=preparation, alarm={"smoothing_s": 0})
    path = write("a", labels=labels)
    ictus.train(path, out=tmp_path / "m.ictus", recipe=recipe)
    model = ictus.load_model(tmp_path / "m.ictus")
    recordings = read_patient([path], ReadOptions())
    examples = make_examples(Patient(recordings, recipe), split_by_seizure(recordings), model.manifest.wiring, recipe)
    trained = 1 - model.classifier.predict(examples.features)[:, INTERICTAL]
    samples = np.concatenate([chunk.samples for chunk in recordings[0].recording.chunks(range(8))])
    clean = [each.p_ictal for each in model.detector(rate_hz=400, channels=labels).push(samples)]
    np.testing.assert_allclose(clean, trained, atol=1e-5)
    common = 3000 * np.sin(np.arange(len(samples)) / 20)[:, None]
    noisy = [each.p_ictal for each in model.detector(rate_hz=400, channels=labels).push(samples + common)]
    np.testing.assert_allclose(noisy, clean, atol=0.06)


def test_slowed_copies_wait_for_a_minute_of_background(write):
    paths = [write(name) for name in "abcd"]
    wiring = ictus.train(paths[0], recipe=QUICK).manifest.wiring

    def background_s_and_kinds(paths):
        recordings = read_patient(paths, ReadOptions())
        patient = Patient(recordings, QUICK)
        examples = make_examples(patient, split_by_seizure(recordings), wiring, QUICK)
        origin = disturbed_copies(patient, examples, wiring, QUICK).origin
        return np.sum(examples.classes == INTERICTAL) * QUICK.epoch.hop_s, np.bincount(origin).max()

    (short_s, fewer), (long_s, more) = background_s_and_kinds(paths[:2]), background_s_and_kinds(paths)
    assert short_s < 60 < long_s
    assert more == fewer + 1


def test_data_that_cannot_give_a_model_is_refused_with_the_cause(write):
    with pytest.raises(TrainingError, match="mark no seizure"):
        ictus.train(write("calm", seizures=[]))
    with pytest.raises(TrainingError, match="no usable seizure-free signal"):
        ictus.train(write("all", seizures=[Seizure(0, 45)]))
    with pytest.raises(TrainingError, match="sub-1 and sub-2"):
        ictus.train([write("sub-1_eeg"), write("sub-2_eeg")])
    with pytest.raises(UnitError, match="--unit"):
        ictus.train(write("large", lambda samples: samples * 1000))
    with pytest.raises(ChannelError, match="--channels needs Cz"):
        ictus.train(write("named"), channels=["LA1", "Cz"])


def test_a_recording_without_labels_is_never_taken_as_seizure_free(write):
    data = [write("a"), write("b", seizures=[])]
    data[1].with_name("b_events.tsv").unlink()
    with pytest.raises(LabelError, match=r"b\.edf.*--assume-seizure-free"):
        ictus.train(data, recipe=QUICK)
    model = ictus.train(data, recipe=QUICK, read_options=ReadOptions(assume_seizure_free=True))
    assert model.card().validation.background_s > 60


def test_a_contact_with_a_misleading_name_is_used_once_it_is_named_or_renamed(write, patient):
    recordings = read_patient([write("a", labels=["DC1", "DC2", *patient.info.channels[2:]])], ReadOptions())
    assert Patient(recordings, QUICK).electrodes[0] == "LA3"
    named = QUICK.changed(channels={"method": "named", "names": ["dc2", "LA3"]})
    assert [each.label for each in Patient(recordings, named).derivations] == ["DC2", "LA3"]
    renaming = Patient(recordings, QUICK.changed(preparation={"rename": {"DC1": "LA1", "DC9": "LA2"}}))
    assert renaming.electrodes[:2] == ["LA1", "LA3"]
    assert renaming.notes == ["No recording has a channel DC9 to rename."]


def test_adaptive_reads_a_contact_with_a_misleading_name_once_it_is_renamed(write, patient):
    path = write("a", lambda samples: samples * (np.arange(8) > 0), labels=["DC1", *patient.info.channels[1:]])
    for rename, faults in (({}, ()), ({"DC1": "LA1"}, (("DC1", "flat"),))):
        assert next(detect_in(ictus.load_model("adaptive"), ictus.open_recording(path), rename=rename)).faults == faults


def test_excluding_every_channel_is_named_as_the_cause(write, patient):
    with pytest.raises(ChannelError, match="check --exclude"):
        ictus.train([write("a"), write("b")], recipe=QUICK.changed(preparation={"exclude": patient.info.channels}))


def test_a_bipolar_pair_of_bridged_contacts_is_left_out(write):
    recipe = QUICK.changed(preparation={"montage": "bipolar"})
    card = ictus.train(write("a", lambda samples: samples[:, [0, 0, *range(2, 8)]]), recipe=recipe).card()
    assert "Left out LA1-LA2 (too_small): unusable much of the time." in card.notes


def test_python_takes_plain_strings_and_logs_what_is_odd(write, tmp_path, caplog):
    options = ReadOptions(rate_hz=123, labels=str(tmp_path), seizure_words="Anfall")
    assert options.seizure_words == ("Anfall",)
    ictus.train(write("a"), recipe=QUICK, channels="LA3, LA4", read_options=options).save(str(tmp_path / "m.ictus"))
    assert ictus.load_model(tmp_path / "m.ictus").card().channels == ["LA3", "LA4"]
    assert "--rate 123 is not used" in caplog.text


def test_a_lost_focus_is_never_reported_as_calm(tmp_path):
    def record(seed, gain):
        samples = np.random.default_rng(seed).normal(0, 20, (45 * 128, 10))
        samples[20 * 128 : 40 * 128, :2] += gain * 150 * np.sin(np.arange(20 * 128) * 0.3)[:, None]
        return samples

    info = StreamInfo(128, tuple(f"G{number}" for number in range(10)))
    model = ictus.train(write_recording(tmp_path / "a.edf", info, record(0, 1), [SEIZURE]), recipe=QUICK)

    def amid_the_seizure(samples):
        result = model.detector(128, info.channels).push(samples[: 30 * 128])[-1]
        return result.reason, result.alarm

    assert amid_the_seizure(record(1, 30)) == ("amplitude", False)
    assert amid_the_seizure(record(1, 1) * (np.arange(10) > 1)) == ("bad_channels", False)
    assert amid_the_seizure(record(1, 1) * (np.arange(10) < 8)) == (None, True)
