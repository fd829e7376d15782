"""Training on a simulated day of 64 channels at 1,024 Hz, while 50 beds are live. It needs 7 GB of disk.

The exit status is 1 if the worker passes 2 GB, or the beds' p99 latency more than doubles.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import ictus
from benchmarks.runs import row, table
from benchmarks.service import BED, playback, stolen_s, train
from ictus.replay.load import run_load
from ictus_service.archive.blocks import FILE_S, Block, Layout, file_name
from tests.support.server import Server

PATIENT = ictus.SimulatedPatient(2, 64, 1024.0)
_RATE_HZ, _STEP_UV = 1024, 0.1
_SEIZURE, _N_SEIZURES, _N_CALM_TAKES = ictus.Seizure(15, 40), 6, 20
_BEDS, _WINDOW_S = 50, 30


def minute(take, seizures):
    return (np.round(PATIENT.record(FILE_S, seizures, take=take) / _STEP_UV) * _STEP_UV).astype(np.float32)


def record_day(state, n_minutes):
    """Send the first and the last minute, and write the others as the service would. The calm ones come round."""
    ictal = {n_minutes * (2 * number + 1) // (2 * _N_SEIZURES) for number in range(_N_SEIZURES)}
    with Server(state) as server, ictus.Client(server.url) as client:
        with server.ingest("day", PATIENT.info, model="adaptive", replay=True) as sender:
            for number in (0, n_minutes - 1):
                sender.send(minute(number, []), offset=number * FILE_S * _RATE_HZ)
            sender.end()
        for number in ictal:
            client.mark("day", number * FILE_S + _SEIZURE.onset_s, duration_s=_SEIZURE.duration_s)
        server.stop()
    (folder,) = state.glob("recording/*/*")
    layout, takes = Layout(rate_hz=_RATE_HZ, channels=PATIENT.info.channels, units=["uV"] * 64), {}
    for number in range(1, n_minutes - 1):
        take = 10_000 + number if number in ictal else 5000 + number % _N_CALM_TAKES
        if take not in takes:
            samples = minute(take, [_SEIZURE] * (number in ictal))
            takes[take] = [Block.of(layout, 0, second) for second in np.split(samples, FILE_S)]
        blocks = (b._replace(first=(number * FILE_S + s) * _RATE_HZ).stored() for s, b in enumerate(takes[take]))
        (folder / file_name(number * FILE_S, time.time())).write_bytes(layout.line() + b"".join(blocks))


def peak_mb(server, done):
    """Return the most memory that the service's workers have had together, until `done` says so."""
    peak = 0
    while not done():
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in psutil.Process(server.process.pid).children()))
        time.sleep(0.1)
    return peak / 2**20


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    hours = parser.parse_args(argv).hours
    with tempfile.TemporaryDirectory() as scratch:
        state, model = Path(scratch) / "state", train(BED, Path(scratch) / "bed.ictus")
        record_day(state, round(60 * hours))
        signal = playback(BED, "bed", _WINDOW_S, frame_s=0.1, seizure=False)
        with (
            Server(state, "--model", model) as server,
            ictus.Client(server.url) as client,
            ThreadPoolExecutor() as pool,
        ):
            p99s_ms = {"Alone": [], "Beside the training": []}

            def window(title):
                before_s, report = stolen_s(), run_load(client, signal, copies=_BEDS)
                p99s_ms[title].append(report["latency_ms"]["p99"])
                latency = (f"{report['latency_ms'][name]:.1f}" for name in ("p50", "p99", "max"))
                row(title, *latency, report["lost_samples"], f"{1e3 * (stolen_s() - before_s):.0f}")

            table(f"{_BEDS} beds for {_WINDOW_S} s", "p50 (ms)", "p99 (ms)", "Max (ms)", "Lost", "Host took (ms)")
            for _ in range(3):
                window("Alone")
            began, ending = time.perf_counter(), pool.submit(client.training, "day", client.train("day"))
            memory = pool.submit(peak_mb, server, ending.done)
            while not ending.done():
                window("Beside the training")
            took_s, job = time.perf_counter() - began, ending.result()
            for _ in range(3):
                window("Alone")
    alone_ms, beside_ms = (float(np.median(each)) for each in p99s_ms.values())
    print(f"\nMedian p99: {alone_ms:.1f} ms alone and {beside_ms:.1f} ms beside the training.")
    print(f"The training took {took_s:.0f} s and {memory.result():.0f} MB, and is {job['state']}: ", end="")
    print(
        job["detail"] or "{detected} of {seizures} held-out seizures, {background_h:.1f} h".format(**job["candidate"])
    )
    sys.exit(job["state"] != "done" or memory.result() > 2000 or beside_ms > 2 * alone_ms)


if __name__ == "__main__":
    main()
