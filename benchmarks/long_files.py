"""Time and peak memory of `ictus detect` and `ictus train` on long simulated recordings, as EDF and as BDF.

Files are written one at a time to the temporary folder; ten hours take 4.7 GB as EDF and 7.1 GB as BDF.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events

N_CHANNELS, RATE_HZ = 64, 1024
PIECE_S = 120
SEIZURE = Seizure(45.0, 30.0)
LIMITS_MB = {"detect": 500, "train": 2000}
# On Linux a child inherits its parent's peak memory, so a small go-between starts the command and reports on it.
GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


class Run(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    report: dict


class Pieces:
    """Two minutes of background and some with a seizure, encoded once and then repeated."""

    def __init__(self, suffix: str) -> None:
        patient = SimulatedPatient(n_channels=N_CHANNELS, rate_hz=RATE_HZ)
        file, signal = (edfio.Bdf, edfio.BdfSignal) if suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
        header_bytes = 256 * (N_CHANNELS + 1)
        bodies = []
        for take, seizures in enumerate([[], [], [SEIZURE], [SEIZURE]]):
            samples = np.clip(patient.record(PIECE_S, seizures, take=take), -3000, 3000).astype(np.float64)
            signals = [
                signal(column, RATE_HZ, label=label, physical_dimension="uV", physical_range=(-3200, 3200))
                for label, column in zip(patient.info.channels, samples.T, strict=True)
            ]
            encoded = file(signals).to_bytes()
            self.header = encoded[:header_bytes]
            bodies.append(encoded[header_bytes:])
        self.quiet, self.ictal = bodies[:2], bodies[2:]

    def write(self, path: Path, hours: float) -> int:
        """Write a recording with a seizure every half hour, and its labels. Return the number of seizures."""
        count, seizures = round(hours * 3600 / PIECE_S), []
        if shutil.disk_usage(path.parent).free < 1.2 * count * len(self.quiet[0]):
            sys.exit(f"{path.parent} has too little room; point TMPDIR at a larger disk")
        with path.open("wb") as file:
            file.write(self.header[:236] + str(count * PIECE_S).ljust(8).encode() + self.header[244:])
            for index in range(count):
                if index % 15 == 2:
                    seizures.append(SEIZURE._replace(onset_s=index * PIECE_S + SEIZURE.onset_s))
                file.write((self.ictal if index % 15 == 2 else self.quiet)[index % 2])
        path.with_name(f"{path.stem}_events.tsv").write_text(format_events(seizures, recording_s=count * PIECE_S))
        return len(seizures)


def run(*arguments: object) -> Run:
    """Run an `ictus` command in a process of its own."""
    command = [sys.executable, "-c", GO_BETWEEN, sys.executable, "-m", "ictus", *map(str, arguments), "--json"]
    started_s = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall_s = time.perf_counter() - started_s
    if done.returncode:
        sys.exit(done.stderr)
    report, _, usage = done.stdout.strip().rpartition("\n")
    cpu_s, peak_bytes = map(float, usage.split())
    return Run(wall_s, cpu_s, peak_bytes / 1e6, json.loads(report))


def row(command: str, path: Path, hours: float, result: Run, outcome: str) -> str:
    verdict = "under" if result.peak_mb < LIMITS_MB[command] else "OVER"
    return (
        f"| `{command}` | {path.suffix[1:].upper()} | {hours:g} | {path.stat().st_size / 1e9:.2f} "
        f"| {result.wall_s:.1f} | {result.cpu_s:.1f} | {result.cpu_s / hours:.1f} "
        f"| {result.peak_mb:.0f} ({verdict} {LIMITS_MB[command]}) | {outcome} |"
    )


def main(argv: list[str] | None = None) -> None:
    """Print a row for each command, format and length."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10], help="lengths; the last is trained on too")
    lengths = parser.parse_args(argv).hours
    print(f"Simulated recordings of {N_CHANNELS} channels at {RATE_HZ:,} Hz, recipe `default`.\n")
    print("| Command | Format | Hours | File, GB | Wall, s | CPU, s | CPU, s per hour | Peak memory, MB | Outcome |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory(prefix="ictus-long-") as name:
        folder = Path(name)
        model = folder / "patient.ictus"
        for suffix in (".edf", ".bdf"):
            pieces, path = Pieces(suffix), folder / f"night{suffix}"
            if not model.exists():  # these runs also fill numba's cache
                pieces.write(path, 0.6)
                run("train", path, "--out", model)
                run("detect", model, path, "--out", folder / "out")
            for hours in lengths:
                n_seizures = pieces.write(path, hours)
                result = run("detect", model, path, "--out", folder / "out")
                n_alarms = len(result.report["recordings"][0]["alarms"])
                print(row("detect", path, hours, result, f"{n_alarms} alarms, {n_seizures} seizures"), flush=True)
            result = run("train", path, "--out", folder / "long.ictus")
            print(
                row("train", path, lengths[-1], result, f"{len(result.report['channels'])} channels kept"), flush=True
            )
            path.unlink()


if __name__ == "__main__":
    main()
