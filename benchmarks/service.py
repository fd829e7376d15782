"""The service under load: time to ready, latency of one dense stream, and latency against the number of streams.

Each row starts a real `ictus serve` process. The sender runs in this one, on the same machine. All signal is simulated.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

import ictus
from benchmarks.loopback import round_trips_ms
from ictus.replay.load import run_load
from ictus.replay.playback import Playback
from ictus.replay.player import play
from ictus.sdk import Client
from ictus_signals.simulated_files import write_recording
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Chunk, Seizure
from tests.support.server import Server

ICTUS = Path(sys.executable).with_name("ictus")
BED = SimulatedPatient(n_channels=16, rate_hz=400.0)
DENSE = SimulatedPatient(n_channels=128, rate_hz=5000.0)


def train(patient: SimulatedPatient, path: Path) -> Path:
    """Train the default recipe on three minutes, unless the model is there."""
    if not path.exists():
        folder, seizures = path.with_suffix(""), [Seizure(35.0, 20.0)]
        for take in range(3):
            write_recording(folder / f"{take}.edf", patient.info, patient.record(60, seizures, take=take), seizures)
        ictus.train(folder, out=path)
        shutil.rmtree(folder)
    return path


def playback(patient: SimulatedPatient, model: str, duration_s: float, *, frame_s: float, seizure: bool) -> Playback:
    seizures = [Seizure(0.7 * duration_s, 0.3 * duration_s)] if seizure else []
    samples = patient.record(duration_s, seizures, take=9)
    return Playback(patient.info, lambda: [Chunk(0, samples)], "bench", model, seizures, frame_s=frame_s)


def cpu_s(server: Server) -> float:
    return sum(psutil.Process(server.process.pid).cpu_times()[:2])


def memory_mb(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 2**20


def stolen_s() -> float:
    """The time for which a virtual machine was ready to run while its host ran something else."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def percentiles(report: dict) -> str:
    return " | ".join(f"{report['latency_ms'][name]:.1f}" for name in ("p50", "p99", "max"))


def offer_copies(model: Path, state: Path, count: int) -> list[str]:
    """Put copies of a model into a new state folder, and return their names. Each is a session of its own."""
    (folder := state / "models").mkdir(parents=True)
    return [Path(shutil.copy(model, folder / f"own-{number}.ictus")).stem for number in range(count)]


def measure_start(model: Path) -> None:
    helps_s = timeit.repeat(lambda: subprocess.check_output([ICTUS, "--help"]), number=1, repeat=9)
    print(f"`ictus --help` takes {statistics.median(helps_s):.2f} s.\n")
    print("| Models on offer | Ready (s), median of 3 | Idle (% of a core) | Memory (MB) |\n" + "| --- " * 4 + "|")
    for count in (1, 400):
        with tempfile.TemporaryDirectory() as state:
            offer_copies(model, Path(state), count)
            times_s = []
            for last in (False, False, True):
                started = time.perf_counter()
                with Server(state) as server:
                    server.get("/readyz")
                    times_s.append(time.perf_counter() - started)
                    if last:
                        assert len(server.get("/v1/models")["items"]) == count + 1
                        before_s = cpu_s(server)
                        time.sleep(5)
                        idle, memory = (cpu_s(server) - before_s) / 5, memory_mb(server)
        print(f"| {count} | {statistics.median(times_s):.1f} | {100 * idle:.1f} | {memory:.0f} |", flush=True)
    print()


def dense_latencies(model: Path, signal: Playback, *, via: str) -> tuple[dict, float]:
    """Return a replay's report, and the median ms of bare round trips of its frames, just before and just after it."""
    n_bytes = round(4 * signal.frame_s * signal.info.rate_hz) * len(signal.info.channels)
    with tempfile.TemporaryDirectory() as state, Server(state, "--model", model) as server:
        bare_ms = round_trips_ms(n_bytes, every_s=signal.frame_s, duration_s=5)
        before_s = stolen_s()
        with Client(server.url) as client:
            report = play(client, signal, via=via) | {"stolen_s": stolen_s() - before_s}
        return report, statistics.median(bare_ms + round_trips_ms(n_bytes, every_s=signal.frame_s, duration_s=5))


def measure_dense(model: Path, duration_s: float) -> None:
    print("| 128 channels, 5 kHz | Frame (ms) | p50 (ms) | p99 (ms) | Max (ms) | Bare TCP p50 (ms) | Host took (ms) |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for frame_s in (0.02, 0.1):
        signal = playback(DENSE, model.stem, duration_s, frame_s=frame_s, seizure=True)
        for via, name in (("ws", "Websocket"), ("lsl", "LSL")):
            report, bare_ms = dense_latencies(model, signal, via=via)
            floor = f"{bare_ms:.2f} | {1e3 * report['stolen_s']:.0f}"
            print(f"| {name} | {1e3 * frame_s:.0f} | {percentiles(report)} | {floor} |", flush=True)
    print()


def steady_cost(
    server: Server, client: Client, signal: Playback, *, models: list[str], copies: int
) -> tuple[dict, float, float]:
    """Return a load's report, and the service's share of a core and its MB while all the streams are being judged."""
    window_s, costs = list(signal.cues())[-1].due_s - 3, []

    def watch() -> tuple[float, float]:
        time.sleep(2.5)
        before_s = cpu_s(server)
        time.sleep(window_s)
        return (cpu_s(server) - before_s) / window_s, memory_mb(server)

    with ThreadPoolExecutor(1) as pool:
        report = run_load(client, signal, copies=copies, models=models, say=lambda _: costs.append(pool.submit(watch)))
    return report, *costs[0].result()


def measure_ward(model: Path, duration_s: float, counts: list[int], *, seizure: bool) -> None:
    signal = playback(BED, model.stem, duration_s, frame_s=0.1, seizure=seizure)
    title = "Streams, all seizing at once" if seizure else "Streams"
    print(f"| {title} | p50 (ms) | p99 (ms) | Max (ms) | Lost samples | Alerts | Server CPU (%) | Memory (MB) |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for count in counts:
        with tempfile.TemporaryDirectory() as state:
            models = offer_copies(model, Path(state), count)
            with Server(state) as server, Client(server.url) as client:
                report, share, memory = steady_cost(server, client, signal, models=models, copies=count)
        alerts = report["detected"] + report["false_alarms"]
        cells = f"{percentiles(report)} | {report['lost_samples']} | {alerts} | {100 * share:.0f} | {memory:.0f}"
        print(f"| {count} | {cells} |", flush=True)
    print()


def main(argv: list[str] | None = None) -> None:
    parts = ["start", "dense", "ward", "storm"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--streams", nargs="+", type=int, default=[1, 100, 200, 400])
    parser.add_argument("--seconds", type=float, default=20.0, help="for each row")
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained models between runs")
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.models or Path(scratch)
        bed = train(BED, folder / "bed.ictus")
        if "start" in options.only:
            measure_start(bed)
        if "dense" in options.only:
            measure_dense(train(DENSE, folder / "dense.ictus"), options.seconds)
        if "ward" in options.only:
            measure_ward(bed, options.seconds, options.streams, seizure=False)
        if "storm" in options.only:
            measure_ward(bed, options.seconds, [min(200, max(options.streams))], seizure=True)


if __name__ == "__main__":
    main()
