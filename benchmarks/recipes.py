"""What one epoch costs with each of the papers' recipes, from samples to a result."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import ictus
from ictus_signals.simulated_files import write_patient
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure

RECIPES = ("mursalin", "masum-sampling", "masum-pca", "masum-windows", "tripathi", "mechmeche", "complexity")


def main(argv: list[str] | None = None) -> None:
    """Train each on a simulated patient, and time a minute of pushes of one second each."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=RECIPES, help="names or files")
    patient = SimulatedPatient(n_channels=16, rate_hz=400.0)
    seconds = patient.record(70, [Seizure(30.0, 30.0)], take=9).reshape(70, 400, -1)
    recipes = parser.parse_args(argv).recipes
    print("| Recipe | Channels | Features | Median ms for a second of signal |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        write_patient(Path(folder), patient, sessions=2)
        for recipe in recipes:
            model = ictus.train(folder, recipe=recipe)
            detector = model.detector(rate_hz=400.0, channels=patient.info.channels)
            costs_ms = []
            for samples in seconds:
                start = time.thread_time()
                detector.push(samples)
                costs_ms.append(1000 * (time.thread_time() - start))
            median_ms = statistics.median(costs_ms[10:])
            print(f"| {recipe} | {len(detector.channels)} | {len(model.engine.names)} | {median_ms:.2f} |", flush=True)


if __name__ == "__main__":
    main()
