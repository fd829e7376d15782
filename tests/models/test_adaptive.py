from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ictus
from ictus_models.adaptive.model import BUILT_IN_FILE
from ictus_signals.errors import ChannelError, RateError
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from ictus_training.offline import detect_in
from tests.support import disturbances

ADAPTIVE = ictus.load_model("adaptive")


def alarms_s(results):
    return [now.end_s for before, now in pairwise(results) if now.alarm and not before.alarm]


@pytest.mark.parametrize(("seed", "n_channels", "rate_hz"), [(0, 8, 400), (1, 1, 128), (2, 40, 256), (3, 4, 1024)])
def test_it_learns_then_finds_each_seizure_once(seed, n_channels, rate_hz):
    patient = SimulatedPatient(seed, n_channels, rate_hz)
    samples = patient.record(200, [Seizure(50, 30), Seizure(150, 30)])
    results = ADAPTIVE.detector(rate_hz=rate_hz, channels=patient.info.channels).push(samples)
    assert {(each.reason, each.p_ictal) for each in results if each.end_s < 20} == {("learning", None)}
    assert all(0 <= each.p_early <= each.p_ictal <= 1 for each in results if each.end_s > 20)
    assert alarms_s(results) == [pytest.approx(55, abs=5), pytest.approx(155, abs=5)]
    assert patient.focus in next(each for each in results if each.alarm).changed


def judge(samples, rate_hz=400):
    return ADAPTIVE.detector(rate_hz, [f"A{number}" for number in range(samples.shape[1])]).push(samples)


@pytest.mark.parametrize("name", disturbances.ARTEFACTS)
def test_it_does_not_alarm_on_an_artefact_and_finds_the_seizure_after_it(patient, name):
    samples = patient.record(100, [Seizure(75, 25)], take=4)
    samples[40 * 400 : 55 * 400] += disturbances.ARTEFACTS[name](np.arange(15 * 400)[:, None] / 400, 8)
    assert alarms_s(judge(samples)) == [pytest.approx(80, abs=5)]


def test_it_finds_a_low_voltage_fast_onset_within_seconds_and_names_its_contacts(patient):
    samples, time_s = patient.record(60, take=5), np.arange(15 * 400)[:, None] / 400
    onset = samples[45 * 400 :, 2:5]
    onset[:] = 0.3 * onset + 15 * np.sin(2 * np.pi * (80 - time_s) * time_s)
    alarm = next(each for each in judge(samples) if each.alarm)
    assert (45 < alarm.end_s < 52, sorted(alarm.changed)) == (True, ["A2", "A3", "A4"])


def test_it_finds_a_seizure_on_one_contact_of_128():
    samples = np.hstack([SimulatedPatient(seed, 16, 256).record(60) for seed in range(8)])
    samples[:, 77] = SimulatedPatient(9, 1, 256).record(60, [Seizure(35, 25)])[:, 0]
    alarm = next(each for each in judge(samples, 256) if each.alarm)
    assert (35 < alarm.end_s < 47, alarm.changed[0]) == (True, "A77")


def test_a_cluster_of_seizures_does_not_become_its_background():
    seizures = [Seizure(40 + 65 * number, 35) for number in range(12)]
    rises_s = alarms_s(judge(SimulatedPatient(1, 4, 256).record(820, seizures), 256))
    assert rises_s == [pytest.approx(each.onset_s + 5, abs=5) for each in seizures]


def test_it_judges_a_convulsive_seizure_through_muscle_and_clipping(patient):
    samples = patient.record(70, [Seizure(40, 30)], take=6)
    samples[40 * 400 :] = 3 * samples[40 * 400 :] + disturbances.muscle(np.zeros((30 * 400, 1)), 8, size_uv=150)
    assert alarms_s(judge(samples.clip(-250, 250))) == [pytest.approx(46, abs=6)]


def test_p_early_is_high_in_the_first_seconds_of_a_seizure_alone(patient):
    results = {each.end_s: each for each in judge(patient.record(80, [Seizure(40, 40)], take=7))}
    assert results[47].p_early > 0.7
    assert max(results[38].p_early, results[65].p_early) < 0.1 < 0.7 < results[65].p_ictal


@settings(max_examples=8)
@given(st.sampled_from([0.1, 0.5, 3, 20]), st.permutations(range(8)), st.lists(st.integers(0, 16_000), max_size=9))
def test_gain_the_order_of_channels_and_chunking_make_no_difference(patient, gain, order, cuts):
    samples, detector = patient.record(40, [Seizure(28, 12)]), ADAPTIVE.detector(400, list("ABCDEFGH"))
    changed = [each for piece in np.split(gain * samples[:, order], sorted(cuts)) for each in detector.push(piece)]
    assert [each.p_ictal for each in changed] == pytest.approx([each.p_ictal for each in judge(samples)], abs=0.05)


def test_its_file_is_small_and_credits_its_data():
    assert len(BUILT_IN_FILE.read_bytes()) < 2_000_000
    notes = " ".join(ADAPTIVE.card().notes)
    assert [word for word in ("CHB-MIT", "ODC-By", "Siena", "Mumtaz", "CC BY") if word not in notes] == []


def test_it_says_what_its_score_is_not():
    card = ADAPTIVE.card()
    assert (card.calibrated, card.gives_early) == (False, True)
    assert "not a calibrated probability" in card.notes[0]


def test_it_reads_eeg_channels_only():
    labels, units = ["Counter", "C3", "ECG", "C4", "X1"], ["uV", "uV", "mV", "uV", "mmHg"]
    assert ADAPTIVE.detector(rate_hz=256, channels=labels, unit=units).channels == ["C3", "C4"]


def test_a_lead_that_comes_back_does_not_look_like_a_seizure(patient):
    samples = patient.record(90)
    samples[: 50 * 400, 2] = 0
    results = ADAPTIVE.detector(rate_hz=400, channels=patient.info.channels).push(samples)
    assert not np.any([each.alarm for each in results])
    assert (results[60].faults, results[-1].faults) == ((("LA3", "flat"),), ())


def test_streams_that_it_cannot_judge_are_refused():
    with pytest.raises(ChannelError, match="ECG and Status"):
        ADAPTIVE.detector(rate_hz=256, channels=["ECG", "Status"])
    with pytest.raises(RateError, match="from 100"):
        ADAPTIVE.detector(rate_hz=50, channels=["C3"])


def test_real_waking_eeg_raises_no_alarm_and_a_huge_artefact_is_not_judged(shared_data):
    paths = sorted((shared_data / "continuous").glob("sub-chb[02][10]/*/*/*.edf"))
    runs = [list(detect_in(ADAPTIVE, ictus.open_recording(path))) for path in paths]
    assert [alarms_s(results) for results in runs] == [[], [], []]
    assert {each.reason for each in runs[1] if each.end_s > 511} == {"amplitude"}
