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
