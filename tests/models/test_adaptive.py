from itertools import pairwise

import numpy as np
import pytest

import ictus
from ictus_signals.errors import ChannelError, RateError
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from ictus_training.offline import detect_in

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
