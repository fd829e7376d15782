"""A monitoring unit: 16 beds of 128 channels at 1,024 Hz, half on `adaptive`, with two viewers open and one training.

The signal is simulated, in steps of 0.1 µV, and every bed has a seizure. The exit status is 1 if a sample, a result, a
second of recording or a seizure is lost, or if the training fails.
"""

import argparse
import contextlib
import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import ictus
from benchmarks.runs import row, table
from benchmarks.service import cpu_s, offer_copies, stolen_s, train
from ictus.replay.load import run_load
from ictus.replay.playback import Playback
from ictus_signals.stream import Chunk
from tests.support.browser import chromium, find_chromium, visit
from tests.support.server import Server, until

PATIENT = ictus.SimulatedPatient(1, 128, 1024.0)
_BEDS, _STEP_UV = 16, 0.1
_MODELS = [name for number in range(_BEDS // 2) for name in ("adaptive", f"own-{number}")]
_PAST_S, _PAST_SEIZURES = 300, [ictus.Seizure(60, 25), ictus.Seizure(240, 25)]


def _signal(duration_s, seizures, take):
    return (np.round(PATIENT.record(duration_s, seizures, take=take) / _STEP_UV) * _STEP_UV).astype(np.float32)


def _stream(url, duration_s):
    seizures = [ictus.Seizure(duration_s - 45, 25)]
    chunks = [Chunk(0, _signal(duration_s, seizures, take=8))]
    with ictus.Client(url) as client:
        return run_load(client, Playback(PATIENT.info, chunks.copy, "bed", "", seizures), copies=_BEDS, models=_MODELS)


def _metric(server, name):
    return float(re.search(rf"^ictus_{name} (\S+)", server.http.get("/metrics").text, re.MULTILINE)[1])


def _recorded_s(client, bed):
    return sum(stop_s - start_s for start_s, stop_s in client.runs(bed)[-1]["recorded_s"])


def measure(server, client, browser, duration_s):
    """Print the figures, and return what was lost."""
    with server.ingest("bed-01", PATIENT.info, model="adaptive", replay=True) as sender:
        sender.send(_signal(_PAST_S, _PAST_SEIZURES, take=7), size=1024).sync()
        for seizure in _PAST_SEIZURES:
            client.mark("bed-01", seizure.onset_s, duration_s=seizure.duration_s)
        sender.end()
    service, before_bytes = psutil.Process(server.process.pid), _metric(server, "recording_bytes")
    with (
        ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process,
        visit(browser, f"{server.url}/") as live,
        visit(browser, f"{server.url}/#/record/bed-01?montage=bipolar&highpass=0.5&notch=50") as past,
    ):
        past.locator(".labels li").first.wait_for()
        streaming = process.submit(_stream, server.url, duration_s)
        until(lambda: sum(bed["state"] != "ended" for bed in client.streams()) == _BEDS, timeout_s=300)
        live.goto(f"{server.url}/#/streams/bed-02")
        live.locator(".labels li").first.wait_for()
        job = client.train("bed-01")
        began_s, cpu_before_s, stolen_before_s, peaks, n_pages = time.perf_counter(), cpu_s(server), stolen_s(), [], 0
        while not streaming.done():
            past.keyboard.press("PageUp" if n_pages // 20 % 2 == 0 else "PageDown")
            past.wait_for_timeout(2000)
            n_pages += 1
            with contextlib.suppress(psutil.Error):
                peaks.append([service.memory_info().rss, sum(each.memory_info().rss for each in service.children())])
        spent_s, report = time.perf_counter() - began_s, streaming.result()
        share, stolen = (cpu_s(server) - cpu_before_s) / spent_s, stolen_s() - stolen_before_s
    job, beds = client.training("bed-01", job), [bed["id"] for bed in client.streams()]
    cards = [server.get(f"/v1/models/{name}") for name in _MODELS]
    lost = {
        "Samples lost": report["lost_samples"],
        "Results lost": sum(int((duration_s - c["epoch_s"]) / c["hop_s"]) + 1 for c in cards) - report["results"],
        "Seconds not recorded": round(sum(duration_s - _recorded_s(client, bed) for bed in beds), 3),
        "Seizures missed": _BEDS - report["detected"],
    }
    day_gb = (_metric(server, "recording_bytes") - before_bytes) / 1e9 / _BEDS * 86_400 / duration_s
    table(f"{_BEDS} beds for {duration_s} s", "Result")
    for name, count in lost.items():
        row(name, f"{count:g}")
    row("False alarms", report["false_alarms"])
    row("Latency: p50, p99, longest", "{p50:.1f}, {p99:.0f}, {max:.0f} ms".format(**report["latency_ms"]))
    row("The service's processor time", f"{share:.0%} of a core")
    row("Most memory: the service; its workers", "{:,.0f} MB; {:,.0f} MB".format(*np.max(peaks, axis=0) / 2**20))
    row("Recording", f"{day_gb:.1f} GB a bed a day")
    row("The training", job["state"])
    row("The host withheld", f"{stolen:.0f} s")
    return [name for name, count in lost.items() if count] + [job["detail"]] * (job["state"] != "done")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained model between runs")
    options = parser.parse_args(argv)
    if not find_chromium():
        print("The unit was not measured: Chromium is not on PATH.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        model = train(PATIENT, (options.models or Path(scratch)) / "unit.ictus")
        offer_copies(model, state := Path(scratch, "state"), _BEDS // 2)
        with Server(state) as server, ictus.Client(server.url) as client, chromium() as browser:
            faults = measure(server, client, browser, options.seconds)
    sys.exit("; ".join(faults) or 0)


if __name__ == "__main__":
    main()
