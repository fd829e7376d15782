import numpy as np
import pytest

from ictus_signals.lanes import as_lanes
from ictus_signals.quality import FAULTS, SATURATED, USABLE, Limits, QualityCheck

TIME_S = np.arange(400) / 400
EEG = 40 * np.sin(2 * np.pi * 9 * TIME_S) + np.random.default_rng(0).normal(0, 10, 400)


def judge(samples):
    check = QualityCheck(rate_hz=400, n_samples=400, sources=np.array([[0, -1], [1, -1]]), limits=[Limits()] * 2)
    epoch = as_lanes(np.column_stack([EEG, samples]).astype(np.float32))
    assert check.push(epoch, epoch) == (check.codes[1] != 0)
    return check


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (EEG, ""),
        (EEG - 30_000, ""),
        (EEG.round(-1), ""),
        (2000 * np.sin(2 * np.pi * 15 * TIME_S) + EEG, ""),
        (np.zeros(400), "flat"),
        (np.full(400, 812.5), "flat"),
        (np.where(TIME_S < 0.5, EEG, 3), "flat"),
        (np.where(TIME_S == 0.5, np.nan, EEG), "missing"),
        (np.where(TIME_S == 0, np.inf, EEG), "missing"),
        (EEG * 1e30, "missing"),
        (EEG + 900 * np.sin(2 * np.pi * 50.1 * TIME_S), "mains"),
        (EEG + 900 * np.cos(2 * np.pi * 60 * TIME_S), "mains"),
        (EEG * 1000, "too_large"),
        (np.random.default_rng(1).normal(0, 400, 400), "too_large"),
        (EEG / 1000, "too_small"),
    ],
)
def test_faults_are_told_from_eeg(samples, fault):
    assert FAULTS[judge(samples).codes[1]] == fault


def test_light_clipping_is_flagged_but_usable_and_heavy_clipping_is_not():
    assert judge(EEG.clip(-38, 38)).codes[1] == USABLE
    assert judge(EEG.clip(-10, 10)).codes[1] == SATURATED


def test_levels_are_deviation_and_line_length():
    np.testing.assert_allclose(judge(EEG).levels[:2, 0], [EEG.std(), np.abs(np.diff(EEG)).mean()], rtol=1e-5)


HARDENED = Limits(mains_uv=300.0, held_s=0.6, muscle_uv=1500.0)


def codes_of(*epochs):
    """Judge one channel's seconds in a row, as a model that has learnt from clipping and muscle does."""
    check = QualityCheck(rate_hz=400, n_samples=400, sources=np.array([[0, -1]]), limits=[HARDENED])
    codes = []
    for samples in epochs:
        epoch = as_lanes(samples[:, None].astype(np.float32))
        check.push(epoch, epoch)
        codes.append(int(check.codes[0]))
    return codes


def test_heavy_clipping_is_judged_for_a_minute_after_sound_signal_and_no_longer():
    clipped = (5 * EEG).clip(-100, 100)
    assert codes_of(clipped) == [SATURATED]
    assert codes_of(*[EEG] * 20, *[clipped] * 70)[20:] == [USABLE] * 59 + [SATURATED] * 11


def test_a_channel_that_rests_at_a_limit_is_never_judged():
    assert codes_of(EEG, EEG, np.where(TIME_S < 0.7, 500, EEG))[-1] == SATURATED


def test_strong_muscle_is_judged_but_a_machines_interference_is_not():
    muscle = np.random.default_rng(1).normal(0, 400, 400)
    machine = np.resize(muscle[:25], 400)
    assert [FAULTS[code] for code in codes_of(muscle, machine, muscle, EEG)] == ["", "too_large", "too_large", ""]


def test_hum_that_is_judged_over_the_background_is_judged_over_a_large_seizure_too():
    hum = 380 * np.sin(2 * np.pi * 60 * TIME_S)
    assert codes_of(hum + EEG, hum + 6 * EEG) == [0, 0]
