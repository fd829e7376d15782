"""A patient's own model on signal unlike its training: it finds the seizure, or says that it is in doubt."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import ictus
from ictus_models.suspicion import repetition
from tests.support import disturbances

SEIZURE = ictus.Seizure(30, 20)
TIME_S = np.arange(90 * 400)[:, None] / 400
DURING = (TIME_S >= 30) & (TIME_S < 50)
BEFORE = (TIME_S >= 15) & (TIME_S < 25)


@pytest.fixture(scope="module")
def detect(model_path, patient):
    model = ictus.load_model(model_path)
    return lambda samples: model.detector(400, patient.info.channels).push(samples)


@pytest.fixture(scope="module")
def calm(patient):
    return patient.record(90, take=8)


@pytest.fixture(scope="module")
def ictal(patient):
    return patient.record(90, [SEIZURE], take=8)


def filtered(samples, *design):
    return signal.sosfilt(signal.butter(*design, fs=400, output="sos"), samples, axis=0)


CHANGES = {
    "a third of the gain": lambda x: x / 3,
    "three times the gain": lambda x: x * 3,
    "hum": lambda x: x + 150 * np.sin(2 * np.pi * 59.9 * TIME_S),
    "muscle in the seizure": lambda x: x + disturbances.muscle(TIME_S, 8) * DURING,
    "muscle before it": lambda x: x + disturbances.muscle(TIME_S, 8) * BEFORE,
    "saturation": lambda x: (x * (1 + 4 * DURING)).clip(-200, 200),
    "a swinging cable": lambda x: (x + 1600 * np.sin(np.pi * TIME_S) * BEFORE).clip(-400, 400),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_disturbed_seizure_gives_one_alarm_in_time(detect, ictal, name):
    results = detect(CHANGES[name](ictal))
    rises_s = [now.end_s for before, now in pairwise(results) if now.alarm and not before.alarm]
    assert rises_s == [pytest.approx(SEIZURE.onset_s + 4, abs=4)]


def test_heavily_clipped_signal_is_a_seizure_or_unjudged_but_never_calm(detect, calm, ictal):
    def outcomes(samples):
        results = detect(samples.clip(-200, 200))
        return {"alarm" if each.alarm else each.reason for each in results if 35 < each.end_s < 50}

    assert outcomes(ictal * (1 + 9 * DURING)) == {"alarm"}
    assert outcomes(calm * (1 + 9 * DURING)) <= {"alarm", "bad_channels"}
    assert outcomes(calm + 400 * np.sin(2 * np.pi * TIME_S) * DURING) == {"bad_channels"}


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        (lambda x: x / 5, "level", "times smaller than in the model's training; check the amplifier's gain"),
        (lambda x: x * 5, "level", "times as large as in the model's training"),
        (lambda x: x + disturbances.muscle(TIME_S, 8, size_uv=100), "spectrum", "the likely cause is muscle"),
        (lambda x: filtered(x, 4, 15), "spectrum", "a changed low-pass filter"),
        (lambda x: filtered(x, 4, 8, "highpass"), "spectrum", "a changed high-pass filter"),
    ],
)
def test_a_background_far_from_training_is_named_after_a_minute_until_it_returns(detect, calm, change, kind, words):
    results = detect(np.vstack([calm[: 20 * 400], change(calm), calm]))
    drifting = [each for each in results if each.drift]
    assert 70 < drifting[0].end_s < 90
    assert 110 < drifting[-1].end_s < 150
    assert (drifting[0].drift.kind, words in drifting[0].drift.detail) == (kind, True)


def test_neither_a_seizure_nor_what_the_model_copes_with_is_drift(detect, patient):
    samples = patient.record(200, [ictus.Seizure(20, 100)], take=9)
    hum = 100 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 400)[:, None]
    assert not any(each.drift or each.suspect for each in detect(0.6 * samples + hum))


def test_a_released_model_which_cannot_follow_the_gain_says_so_sooner():
    model = ictus.load_model(
        next((Path(__file__).parents[1] / "compatibility" / "releases" / "0.1.0").rglob("*.ictus"))
    )
    card = model.card()
    noise = filtered(np.random.default_rng(0).normal(size=(round(70 * card.rate_hz), len(card.channels))), 1, 10)
    usual = noise / noise.std() * [each.typical_uv for each in model.manifest.wiring.channels]
    drifts = [model.detector(card.rate_hz, card.channels).push(gain * usual)[-1].drift for gain in (1, 0.5)]
    assert (drifts[0], drifts[1].kind) == (None, "level")


def test_a_seizure_too_large_to_judge_is_suspected_on_its_channels(detect, ictal, patient):
    suspected = [each for each in detect(ictal * (1 + 199 * DURING)) if each.suspect]
    assert SEIZURE.onset_s < suspected[0].end_s < SEIZURE.onset_s + 8
    assert {each.p_ictal for each in suspected} == {None}
    assert patient.focus in suspected[-1].suspect


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * 1000,
        lambda x: x + 30_000 * np.sin(2 * np.pi * 50 * TIME_S) * DURING,
        lambda x: x + np.random.default_rng(0).normal(0, 20_000, x.shape) * DURING,
        lambda x: (x + 50_000 * np.sin(TIME_S) * DURING).clip(-500, 500),
        lambda x: x * ~DURING,
    ],
    ids=["wrong unit", "mains", "noise", "slow swings", "flat"],
)
def test_other_signal_that_cannot_be_judged_is_not_suspected(detect, calm, change):
    results = detect(change(calm))
    assert sum(each.reason is not None for each in results) > 60
    assert not any(each.suspect for each in results)


@pytest.mark.parametrize("per_s", [2.5, 6, 20])
def test_a_rhythm_repeats_itself_even_when_clipped_and_noise_does_not(per_s):
    rhythm = np.sin(2 * np.pi * per_s * TIME_S[:800]).clip(-0.1, 0.1)
    heights = repetition(np.hstack([rhythm, disturbances.muscle(rhythm, 1), np.zeros_like(rhythm)]), 400)
    assert heights[0] > 0.8 > 0.3 > max(heights[1:])
