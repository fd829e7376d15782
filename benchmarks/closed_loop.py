"""From pushing an epoch's last sample over LSL to pulling its result, beside a relay that computes nothing.

The relay is a process with pylsl alone, which pulls each chunk and pushes one sample. It and the service take turns,
chunk by chunk and at the amplifier's pace, so both meet the same machine. All signal is simulated.
"""

import argparse
import contextlib
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import ictus
from benchmarks.service import BED, train
from ictus_signals.lsl.library import pylsl
from ictus_signals.simulator import SimulatedPatient
from tests.support.lsl import amplifier, inlet_of, unique
from tests.support.offline import confine
from tests.support.server import Server

_LEAD_IN_S = 25
"""Pushed at once and not timed: `adaptive` learns from it."""


def relay(name: str) -> None:
    library = pylsl()
    outlet = library.StreamOutlet(library.StreamInfo(f"{name}-out", "Relay", 4, 0.0, "float32", f"{name}-out"))
    inlet = inlet_of(name)
    while True:
        _, stamps = inlet.pull_chunk(1.0, 1024, min_samples=1, as_numpy=True)
        if len(stamps):
            outlet.push_sample([0.0] * 4, stamps[-1])


def round_trip_s(outlet: Any, inlet: Any, chunk: np.ndarray, stamp: float, *, half_period_s: float) -> float:
    started = time.perf_counter()
    outlet.push_chunk(chunk, stamp)
    while (answered := inlet.pull_sample(10)[1]) < stamp - half_period_s:
        pass
    assert answered < stamp + half_period_s
    return time.perf_counter() - started


def measure(server: Server, patient: SimulatedPatient, model: str, *, size: int, duration_s: int) -> np.ndarray:
    """Return epochs × (service, relay), in milliseconds."""
    rate_hz, labels, bed = patient.info.rate_hz, patient.info.channels, unique("bench")
    samples, times_s = patient.record(_LEAD_IN_S + duration_s, [], take=9), []
    hop, start = round(server.get(f"/v1/models/{model}")["hop_s"] * rate_hz), round(_LEAD_IN_S * rate_hz)
    relaying = multiprocessing.get_context("spawn").Process(target=relay, args=(f"{bed}-relay",), daemon=True)
    with contextlib.ExitStack() as exits:
        amplifiers = [exits.enter_context(amplifier(name, labels, rate_hz=rate_hz)) for name in (bed, f"{bed}-relay")]
        relaying.start()
        exits.callback(relaying.kill)
        exits.enter_context(ictus.Client(server.url)).attach_lsl(bed, bed, model=model)
        exits.callback(server.http.delete, f"/v1/streams/{bed}")
        inlets = [inlet_of(f"ictus-{bed}"), inlet_of(f"{bed}-relay-out")]
        origin = pylsl().local_clock() - _LEAD_IN_S + 2
        for each in amplifiers:
            each.wait().push(samples, 0, start, origin=origin, rate_hz=rate_hz)
        for stop in range(start + size, len(samples) + 1, size):
            stamp, chunk = origin + (stop - 1) / rate_hz, samples[stop - size : stop]
            for turn, (each, inlet) in enumerate(zip(amplifiers, inlets, strict=True)):
                time.sleep(max(0.0, stamp + turn * size / rate_hz / 2 - pylsl().local_clock()))
                if stop % hop:
                    each.outlet.push_chunk(chunk, stamp)
                else:
                    inlet.flush()
                    times_s.append(round_trip_s(each.outlet, inlet, chunk, stamp, half_period_s=0.5 / rate_hz))
    return 1e3 * np.reshape(times_s, (-1, 2))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="for each row")
    parser.add_argument("--chunks", nargs="+", type=int, default=[10, 100], choices=[1, 4, 10, 20, 100], help="samples")
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained model between runs")
    options = parser.parse_args(argv)
    confine()
    print("| Model | Chunk (samples) | Epochs | Ictus p50 (ms) | p99 | Relay p50 (ms) | p99 | Ratio of medians |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        model = train(BED, (options.models or Path(scratch)) / "bed.ictus")
        with Server(Path(scratch) / "state", "--model", model, "--lsl-out", signal_lost_s=10) as server:
            for name, title in ((model.stem, "The patient's own"), ("adaptive", "`adaptive`")):
                for size in options.chunks:
                    times_ms = measure(server, BED, name, size=size, duration_s=options.seconds)
                    (own, own_p99), (bare, bare_p99) = np.percentile(times_ms, (50, 99), axis=0).T
                    figures = f"{own:.2f} | {own_p99:.2f} | {bare:.2f} | {bare_p99:.2f} | {own / bare:.1f}"
                    print(f"| {title} | {size} | {len(times_ms)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
