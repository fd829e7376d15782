"""A simulated patient whose hours of background hold one spell of a rhythm that resembles the seizures.

Thinning passes over the spell. Models are trained with and without the scan of the rest, and then meet it again.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import ictus
from ictus_signals.simulated_files import write_recording

RATE_HZ = 256
STATE_S = 120


def with_state(patient, samples, start_s, take):
    """Lay a steady, arched rhythm of about 12 Hz around the focus. Unlike a seizure it neither slows nor spreads."""
    time_s = np.arange(STATE_S * RATE_HZ) / RATE_HZ
    phases = np.random.default_rng(take).uniform(0, 2 * np.pi, 2)
    phase = 2 * np.pi * 12 * time_s + np.sin(time_s + phases[0])
    wave = (np.sin(phase) + 0.4 * np.cos(2 * phase)) * (1 + 0.2 * np.sin(time_s / 2 + phases[1]))
    distance = np.abs(np.arange(samples.shape[1]) - patient.info.channels.index(patient.focus))
    samples[start_s * RATE_HZ :][: len(wave)] += 220 * wave[:, None] * np.exp(-distance / 5)
    return samples


def write_stay(folder, patient, *, n_files, file_s, state_at_s):
    """Every third file has a seizure, and the second has the state."""
    for take in range(n_files):
        seizures = [] if take % 3 else [ictus.Seizure(file_s / 2, 40)]
        samples = patient.record(file_s, seizures, take=take)
        if take == 1:
            with_state(patient, samples, state_at_s, take)
        write_recording(folder / f"part-{take:02}.edf", patient.info, samples, seizures)


def meet_again(model, patient):
    """Return the seconds of alarm on the state's return, and the delay on a seizure after it."""
    samples = with_state(patient, patient.record(300, [ictus.Seizure(250, 40)], take=100), 60, 100)
    alarms_s = np.array(
        [each.end_s for each in model.detector(RATE_HZ, patient.info.channels).push(samples) if each.alarm]
    )
    return (alarms_s <= 250).sum() * model.card().hop_s, min(alarms_s[alarms_s > 250] - 250, default=None)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(argv)
    patient, default = ictus.SimulatedPatient(options.seed, 8, RATE_HZ), ictus.load_recipe("default")
    print("| Background | Alarm on the state's return | Delay on the next seizure | Training |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        write_stay(Path(folder), patient, n_files=options.hours, file_s=3600, state_at_s=1250)
        for name, limits in (("Thinned only", {"most_confusing_s": 0}), ("Scanned", {})):
            started = time.perf_counter()
            model = ictus.train(folder, recipe=default.changed(training=limits))
            training_s = time.perf_counter() - started
            alarm_s, delay_s = meet_again(model, patient)
            print(f"| {name} | {alarm_s:g} s | {f'{delay_s:g} s' if delay_s else 'missed'} | {training_s:.0f} s |")


if __name__ == "__main__":
    main()
