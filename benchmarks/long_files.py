"""Time and peak memory of `ictus detect` and `ictus train` on long simulated recordings, in four formats.

Files are written one at a time to the temporary folder; ten hours take 7.1 GB as BDF, and 4.8 GB at most as
EDF, NWB or Neuralynx.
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
import h5py
import numpy as np

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events
from tests.support import native_formats

N_CHANNELS, RATE_HZ = 64, 1024
PIECE_S = 120
SEIZURE = Seizure(45.0, 30.0)
FORMATS = {"EDF": "night.edf", "BDF": "night.bdf", "NWB": "night.nwb", "Neuralynx": "night"}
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
    """Two minutes of background and some with a seizure, simulated once and then repeated."""

    def __init__(self) -> None:
        patient = SimulatedPatient(n_channels=N_CHANNELS, rate_hz=RATE_HZ)
        self.labels = list(patient.info.channels)
        self.takes = [
            np.clip(patient.record(PIECE_S, seizures, take=take), -3000, 3000)
            for take, seizures in enumerate([[], [], [SEIZURE], [SEIZURE]])
        ]

    def write(self, path: Path, hours: float) -> int:
        """Write a recording with a seizure every half hour, and its labels. Return the number of seizures."""
        count = round(hours * 3600 / PIECE_S)
        if shutil.disk_usage(path.parent).free < 1.2 * count * 3 * self.takes[0].size:
            sys.exit(f"{path.parent} has too little room; point TMPDIR at a larger disk")
        order = [index % 2 + 2 * (index % 15 == 2) for index in range(count)]
        {".nwb": self._nwb, "": self._neuralynx}.get(path.suffix, self._edf)(path, order)
        seizures = [SEIZURE._replace(onset_s=index * PIECE_S + SEIZURE.onset_s) for index in range(2, count, 15)]
        path.with_name(f"{path.stem}_events.tsv").write_text(format_events(seizures, recording_s=count * PIECE_S))
        return len(seizures)

    def _edf(self, path: Path, order: list[int]) -> None:
        kind, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
        how = {"physical_dimension": "uV", "physical_range": (-3200, 3200)}
        encoded = [
            kind([signal(take[:, n].astype(float), RATE_HZ, label=label, **how) for n, label in enumerate(self.labels)])
            for take in self.takes
        ]
        whole, size = [each.to_bytes() for each in encoded], 256 * (N_CHANNELS + 1)
        with path.open("wb") as file:
            file.write(whole[0][:236] + str(len(order) * PIECE_S).ljust(8).encode() + whole[0][244:size])
            file.writelines(whole[take][size:] for take in order)

    def _nwb(self, path: Path, order: list[int]) -> None:
        from pynwb import H5DataIO

        content, series = native_formats.nwb_content({"label": self.labels})
        length = PIECE_S * RATE_HZ
        empty = H5DataIO(shape=(len(order) * length, N_CHANNELS), dtype=np.int16, chunks=(10 * RATE_HZ, N_CHANNELS))
        content.add_acquisition(series("ieeg", empty, conversion=0.25e-6, rate=float(RATE_HZ)))
        with h5py.File(native_formats.save_nwb(path, content), "r+") as file:
            for index, take in enumerate(order):
                file["acquisition/ieeg/data"][index * length : (index + 1) * length] = np.int16(self.takes[take] * 4)

    def _neuralynx(self, folder: Path, order: list[int]) -> None:
        for number, label in enumerate(self.labels):
            counts = np.concatenate([np.int16(self.takes[take][:, number] * -4) for take in order])
            records = native_formats.ncs_records(counts, RATE_HZ)
            native_formats.write_ncs(folder / f"{label}.ncs", label, RATE_HZ, records, number=number)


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


def row(command: str, format: str, path: Path, hours: float, result: Run, outcome: str) -> str:
    verdict = "under" if result.peak_mb < LIMITS_MB[command] else "OVER"
    size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    return (
        f"| `{command}` | {format} | {hours:g} | {size / 1e9:.2f} "
        f"| {result.wall_s:.1f} | {result.cpu_s:.1f} | {result.cpu_s / hours:.1f} "
        f"| {result.peak_mb:.0f} ({verdict} {LIMITS_MB[command]}) | {outcome} |"
    )


def main(argv: list[str] | None = None) -> None:
    """Print a row for each command, format and length."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10], help="lengths; the last is trained on too")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    arguments = parser.parse_args(argv)
    lengths, pieces = arguments.hours, Pieces()
    print(f"Simulated recordings of {N_CHANNELS} channels at {RATE_HZ:,} Hz, recipe `default`.\n")
    print("| Command | Format | Hours | File, GB | Wall, s | CPU, s | CPU, s per hour | Peak memory, MB | Outcome |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory(prefix="ictus-long-") as name:
        folder = Path(name)
        model = folder / "patient.ictus"
        for format in arguments.formats:
            path = folder / FORMATS[format]
            if not model.exists():  # these runs also fill numba's cache
                pieces.write(path, 0.6)
                run("train", path, "--out", model)
                run("detect", model, path, "--out", folder / "out")
            for hours in lengths:
                n_seizures = pieces.write(path, hours)
                result = run("detect", model, path, "--out", folder / "out")
                n_alarms = len(result.report["recordings"][0]["alarms"])
                print(
                    row("detect", format, path, hours, result, f"{n_alarms} alarms, {n_seizures} seizures"), flush=True
                )
            result = run("train", path, "--out", folder / "long.ictus")
            print(
                row("train", format, path, lengths[-1], result, f"{len(result.report['channels'])} channels kept"),
                flush=True,
            )
            shutil.rmtree(path) if path.is_dir() else path.unlink()


if __name__ == "__main__":
    main()
