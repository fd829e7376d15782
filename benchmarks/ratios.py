"""What a ward with a model for each bed costs, as sizes and as ratios within one run, against their limits.

The patient is `chbmit/sub-chb01` if `../shared/data` has it, and otherwise a simulated one. The exit status is 1 if a
limit is passed.
"""

import argparse
import contextlib
import io
import os
import platform
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import ictus
from benchmarks.runs import Run, read_runs, row, table
from benchmarks.service import DENSE, dense_latencies, offer_copies, playback, steady_cost, stolen_s, train
from ictus.replay.playback import Playback
from ictus_service.archive.blocks import SUFFIX, Block, Layout
from ictus_service.node.kernels import compile_kernels
from ictus_signals.simulated_files import write_patient
from ictus_signals.stream import Chunk, StreamInfo
from tests.support.server import Server

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "a58f272"
_PACKAGES = ("clients", "service", "training", "models", "signals")
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt"}
_SIMULATED = "simulated"
_BEDS, _ROUNDS, _ROUND_S = 100, 15, 9
"""On a shared host, the same work costs up to a third more in one round than in the next."""


class Figure(NamedTuple):
    measure: str
    value: float
    limit: float
    goal: float
    parts: str

    @property
    def holds(self):
        return self.value <= self.limit if self.goal < self.limit else self.value >= self.limit


class Bench:
    """The patient, and what is made of them in a folder."""

    def __init__(self, folder: Path, recordings: Path) -> None:
        self.folder, self.recordings = folder, recordings
        if not recordings.is_dir():
            self.recordings = folder / _SIMULATED
            write_patient(self.recordings, ictus.SimulatedPatient(0, 23, 256.0), sessions=7)
        runs = _amplified(self.recordings)
        calm = [run.samples[: run.onset if run.seizure else None] for run in runs]
        self.calm = runs[0]._replace(samples=np.vstack(calm), seizure=None)
        self.model = self.trained("present", {})

    def trained(self, name: str, environment: dict[str, str]) -> Path:
        if not (path := self.folder / f"{name}.ictus").exists():
            command = [sys.executable, "-m", "ictus", "train", self.recordings, "--out", path]
            subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
        return path


def _amplified(patient: Path) -> list[Run]:
    """The simulator scales each channel of a file to fill 16 bits. An amplifier has a fixed step, here 0.1 µV."""
    runs = read_runs(patient)
    if patient.name != _SIMULATED:
        return runs
    return [run._replace(samples=np.float32(np.round(10 * np.float64(run.samples)) / 10)) for run in runs]


def ward(bench: Bench):
    """Three services take turns at the same beds, in a rotating order."""
    calm, kinds = bench.calm, {"shared": (1, []), "own": (_BEDS, []), "unrecorded": (_BEDS, ["--no-recording"])}
    shares, length = {kind: [] for kind in kinds}, round(_ROUND_S * calm.rate_hz)
    # A service that had to compile the kernels would keep the compiler's memory.
    compile_kernels()
    ictus.load_model(bench.model).warm_up()
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        servers, models, memory_mb = {}, {}, {}
        for kind, (count, flags) in kinds.items():
            models[kind] = offer_copies(bench.model, Path(scratch, kind), count)
            servers[kind] = stack.enter_context(Server(Path(scratch, kind), *flags))
        for number in range(_ROUNDS):
            chunks = [Chunk(0, calm.samples[number * length :][:length])]
            signal = Playback(StreamInfo(calm.rate_hz, tuple(calm.labels)), chunks.copy, "bed", "", frame_s=0.1)
            for kind in np.roll(list(kinds), number):
                with ictus.Client(servers[kind].url) as client:
                    load = {"models": models[kind], "copies": _BEDS}
                    report, share, memory_mb[kind] = steady_cost(servers[kind], client, signal, **load)
                assert not report["lost_samples"], report
                shares[kind].append(share)
        with servers["own"].ingest("whole", signal.info, model="adaptive", replay=True) as sender:
            sender.send(calm.samples, size=round(calm.rate_hz / 10)).sync()
            stay = servers["own"].stream("whole")["admission"]
            sender.end()
        servers["own"].stop()
        size = sum(path.stat().st_size for path in Path(scratch, "own", "recording", stay).rglob(f"*{SUFFIX}"))
    parts = f"{memory_mb['own']:.0f} MB against {memory_mb['shared']:.0f}"
    yield Figure("MB for each bed's own model", (memory_mb["own"] - memory_mb["shared"]) / (_BEDS - 1), 5, 2, parts)
    for measure, other, limit in (
        (f"CPU of {_BEDS} beds with a model each, against one shared", "shared", 1.25),
        ("CPU with recording on, against off", "unrecorded", 1.3),
    ):
        parts = f"{median(shares['own']):.1%} of a core against {median(shares[other]):.1%}"
        yield Figure(measure, median(np.divide(shares["own"], shares[other])), limit, 1.1, parts)
    parts = f"{size / 2**20:.1f} MB for {calm.duration_s:.0f} s"
    yield Figure("Recorded size of 16-bit EEG, against EDF", size / (2 * calm.samples.size), 0.8, 0.5, parts)


def sizes(bench: Bench):
    """Large signal shrinks least, so this takes the seizures of the patient and of all in the folders beside them."""
    shares = {}
    for patient in sorted({bench.recordings, *bench.recordings.parent.glob("sub-*")}):
        stored = plain = 0
        for run in (run for run in _amplified(patient) if run.seizure):
            layout = Layout(rate_hz=run.rate_hz, channels=run.labels, units=["uV"] * len(run.labels))
            seconds = np.array_split(run.samples, max(round(run.duration_s), 1))
            stored += sum(len(Block.of(layout, 0, second).stored()) for second in seconds)
            plain += 2 * run.samples.size
        shares[patient.name] = stored / plain
    worst = max(shares, key=shares.get)
    yield Figure(
        "Recorded size of seizures, against EDF", shares[worst], 0.8, 0.5, f"{worst}, the largest of {len(shares)}"
    )


def decisions(bench: Bench):
    """The release trains a model of its own on the same recordings. Its process and this code's take turns."""
    if not (code := bench.folder / RELEASE).exists():
        command = ["git", "-C", ROOT, "archive", "--format=zip", RELEASE, *_PACKAGES]
        archive = subprocess.run(command, capture_output=True)
        if archive.returncode:
            print(f"Decisions were not measured: this is no clone that holds {RELEASE}.", file=sys.stderr)
            return
        with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
            files.extractall(code)
    released = {"PYTHONPATH": os.pathsep.join(str(code / name) for name in _PACKAGES)}
    wide = ictus.SimulatedPatient(0, 128, 1024.0)
    minute = bench.calm._replace(samples=bench.calm.samples[: round(60 * bench.calm.rate_hz)])
    for measure, models, run, limits in (
        ("A `default` decision", (bench.model, bench.trained("released", released)), minute, (1.25, 0.7)),
        (
            "An `adaptive` decision on 128 channels at 1,024 Hz",
            ("adaptive", "adaptive"),
            Run(wide.record(30), 1024.0, list(wide.info.channels)),
            (2.5, 1),
        ),
    ):
        np.savez(signal := bench.folder / "signal.npz", samples=run.samples, rate_hz=run.rate_hz, labels=run.labels)
        with _decider(models[0], signal, {}) as ours, _decider(models[1], signal, released) as theirs:
            times_us = np.array([[ours(), theirs()] for _ in range(33)])[3:]
        assert times_us[..., 1].min() > 0.9, "the benchmark must time judged epochs"
        parts = "{:,.0f} µs against {:,.0f}".format(*np.median(times_us[..., 0], axis=0))
        yield Figure(f"{measure}, against release 0.1.0", median(times_us[:, 0, 0] / times_us[:, 1, 0]), *limits, parts)


@contextlib.contextmanager
def _decider(model, signal, environment):
    command = [sys.executable, "-P", Path(__file__).with_name("deciding.py"), model, signal]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | environment, text=True, **pipes) as process:

        def once():
            print(file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        yield once


def engine(_: Bench):
    """Only the engine is held to AVX2. NumPy uses all that the processor has."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    code = "from benchmarks.engine import *; print(*race_features(THREE_FAMILIES, 64, 5000))"
    times = subprocess.check_output([sys.executable, "-c", code], env=os.environ | (_AVX2 if is_x86 else {}), cwd=ROOT)
    ours_us, theirs_us = map(float, times.split())
    measure = f"Times as fast as NumPy: the engine on 64 channels at 5 kHz{', compiled for AVX2' * is_x86}"
    yield Figure(measure, theirs_us / ours_us, 4, 8, f"{ours_us:,.0f} µs against {theirs_us:,.0f}")


def latency(bench: Bench):
    model = train(DENSE, bench.folder / "dense.ictus")
    for frame_s in (0.02, 0.1):
        report, bare_ms = dense_latencies(model, playback(DENSE, "dense", 30, frame_s=frame_s, seizure=True), via="ws")
        ours_ms = report["latency_ms"]["p50"]
        measure = f"Median latency of 128 channels at 5 kHz in frames of {1e3 * frame_s:.0f} ms, against bare TCP"
        yield Figure(measure, ours_ms / bare_ms, 8, 3, f"{ours_ms:.2f} ms against {bare_ms:.2f}")


def main(argv: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (ward, sizes, decisions, engine, latency)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--patient", type=Path, default=ROOT.parent / "shared" / "data" / "chbmit" / "sub-chb01")
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained models between runs")
    options, missed = parser.parse_args(argv), []
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((options.models or Path(scratch)).resolve(), options.patient)
        print(f"The patient is {bench.recordings.name}.")
        table("Measure", "Result", "Limit", "Goal", "From")
        began_s, before_s = time.perf_counter(), stolen_s()
        for figure in (figure for name in options.only for figure in parts[name](bench)):
            row(figure.measure, f"{figure.value:.2f}", *figure[2:])
            missed += [] if figure.holds else [figure.measure]
    print(
        f"\nThe host withheld {stolen_s() - before_s:.0f} s of processor time in {time.perf_counter() - began_s:.0f}."
    )
    sys.exit(f"over the limit: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
