import numpy as np
from scipy import signal

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure


def test_a_seed_gives_the_same_signal_and_another_take_does_not():
    first = SimulatedPatient(3).record(5)
    np.testing.assert_array_equal(first, SimulatedPatient(3).record(5))
    assert not np.allclose(first, SimulatedPatient(3).record(5, take=1))


def test_the_background_falls_with_frequency_and_hums():
    _, power = signal.welch(SimulatedPatient(0).record(60), 400, nperseg=400, axis=0)
    power = power.mean(axis=1)
    assert power[2] > 10 * power[20] > 100 * power[100]
    assert power[50] > 2 * power[45]


def test_a_seizure_starts_at_the_focus_then_slows_and_spreads():
    patient = SimulatedPatient(0)
    added = patient.record(40, [Seizure(5, 30)]) - patient.record(40)
    early, late = added[2400:2800], added[12_000:12_400]
    focus = patient.info.channels.index(patient.focus)
    assert not added[:2000].any()
    assert early.std(axis=0).argmax() == focus
    assert (early.std(axis=0) > 20).sum() <= 3 < (late.std(axis=0) > 20).sum()
    assert np.abs(np.fft.rfft(early[:, focus])).argmax() > 2 * np.abs(np.fft.rfft(late[:, focus])).argmax()
