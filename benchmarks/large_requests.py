"""How long a live bed waits while the service answers the largest requests that its default limits allow.

The bed, the service and the client of the large requests are three processes on one machine. All signal is simulated.
"""

import argparse
import contextlib
import functools
import itertools
import multiprocessing
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil

import ictus
from benchmarks import largest
from benchmarks.service import BED, stolen_s, train
from ictus_service.archive.blocks import file_name
from ictus_service.settings import MEGABYTE
from tests.support.server import Server

_FRAME_S = 0.01
_AFTERWARDS_S = 0.5
"""The bed goes on for this long, while the service frees what the request took."""

Request = tuple[str, str, Path | None]
"""A method, a path, and the file of the body."""


def prepare(folder: Path, n_alerts: int) -> None:
    """Write the inputs that are not there yet."""
    bed = train(BED, folder / "bed.ictus")
    writers: dict[str, Callable[[Path], None]] = {
        "wide.json": functools.partial(largest.write_prediction, patient=BED, model="bed", n_channels=16),
        "narrow.json": functools.partial(largest.write_prediction, patient=BED, model="adaptive", n_channels=1),
        "large.ictus": functools.partial(largest.write_model, small=bed),
        f"alerts-{n_alerts}.sqlite": functools.partial(largest.write_alerts, count=n_alerts),
        "trends.sqlite": largest.write_trends,
        "record.sqlite": largest.write_record,
        "signal.blocks": largest.write_signal,
    }
    for name, write in writers.items():
        if not (folder / name).exists():
            (draft := folder / "draft").unlink(missing_ok=True)
            write(draft)
            draft.rename(folder / name)


def ask(url: str, requests: list[Request]) -> int:
    """Make the requests at once, and return the bytes of their bodies and answers. A refusal is an error."""

    def one(method: str, path: str, file: Path | None) -> int:
        body = file.read_bytes() if file else b""
        pieces = (body[start : start + MEGABYTE] for start in range(0, len(body), MEGABYTE))
        options = {"headers": {"content-type": "application/json"}, "timeout": 600, "trust_env": False}
        with httpx.stream(method, url + path, content=pieces if body else None, **options) as answer:
            if not answer.is_success:
                raise RuntimeError(f"{method} {path} gave {answer.status_code}: {answer.read().decode()}")
            return len(body) + sum(map(len, answer.iter_raw()))

    with ThreadPoolExecutor() as threads:
        return sum(threads.map(lambda request: one(*request), requests))


def use(url: str, model: str) -> None:
    """Give a bed a model, and take it away again."""
    with ictus.Client(url) as client:
        with client.stream("other", model=model, rate_hz=BED.info.rate_hz, channels=BED.info.channels):
            pass
        client.request("DELETE", "/v1/streams/other")


def others_s() -> float:
    """The processor time that other programs have used, apart from a constant."""
    machine, own_s = psutil.cpu_times(), 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            own_s += sum(process.cpu_times()[:4])  # with the children that have ended
    return machine.user + getattr(machine, "nice", 0.0) + machine.system - own_s


def measure(server: Server, title: str, start: Callable[[], Future]) -> None:
    """Feed a bed until the work is done, and print a row of its waits."""
    samples, size = _signal(), round(_FRAME_S * BED.info.rate_hz)
    waits_ms, done_at = [], None
    with server.ingest("live", BED.info, model="bed") as bed:
        first, stolen_before_s, others_before_s = bed.ready["next_sample"], stolen_s(), others_s()
        work, began = start(), time.perf_counter()
        for frame in itertools.count():
            due = began + frame * _FRAME_S
            time.sleep(max(0.0, due - time.perf_counter()))
            at = frame * size % len(samples)
            taken = bed.send(samples[at : at + size], offset=first + frame * size).sync()
            waits_ms.append(1e3 * (time.perf_counter() - due))
            if taken != first + (frame + 1) * size:
                raise RuntimeError(f"the service did not take frame {frame}")
            done_at = done_at or (time.perf_counter() if work.done() else None)
            if done_at and due > done_at + _AFTERWARDS_S:
                break
        bed.end()
    waits = " | ".join(f"{wait_ms:.1f}" for wait_ms in np.percentile(waits_ms, (50, 99, 100)))
    costs = f"{(work.result() or 0) / MEGABYTE:.0f} | {done_at - began:.1f}"
    cores = max(0.0, others_s() - others_before_s) / (time.perf_counter() - began)
    print(f"| {title} | {costs} | {waits} | {1e3 * (stolen_s() - stolen_before_s):.0f} | {cores:.1f} |", flush=True)


@functools.cache
def _signal() -> np.ndarray:
    return BED.record(60, [], take=8)


def measure_all(folder: Path, state: Path, n_alerts: int, only: str) -> None:
    wide, narrow = (("POST", "/v1/predict", folder / name) for name in ("wide.json", "narrow.json"))
    upload = ("PUT", "/v1/models/large", folder / "large.ictus")
    export, clip = ("GET", "/v1/alerts.csv", None), ("GET", f"/v1/alerts/{largest.CLIP_ID}/clip.edf", None)
    trend = f"/v1/streams/earlier/trend?run=long&duration_s={largest.TREND_S}&points=20000"
    signal = state / "recording" / largest.STAY / largest.RUN / file_name(0.0, time.time())
    signal.parent.mkdir(parents=True)
    signal.symlink_to((folder / "signal.blocks").resolve())
    shutil.copy(folder / "record.sqlite", state)
    shutil.copy(folder / f"alerts-{n_alerts}.sqlite", state / "alerts.sqlite")
    shutil.copy(folder / "trends.sqlite", state)
    os.sync()
    print("| Beside | MB | Took (s) | p50 (ms) | p99 (ms) | Longest wait (ms) | Host took (ms) | Others took (cores) |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as client,
        Server(state, "--model", folder / "bed.ictus") as server,
    ):

        def beside(title: str, *requests: Request) -> None:
            if only in title:
                measure(server, title, lambda: client.submit(ask, server.url, list(requests)))

        client.submit(ask, server.url, []).result()  # it has started
        measure(server, "Nothing", lambda: client.submit(time.sleep, 3))
        beside("Predict, 16 channels", wide)
        beside("Predict, one channel", narrow)
        beside("Upload", upload)
        beside("Upload that replaces it", upload)
        if only in "Upload, opened for a bed and released":
            measure(server, "Upload, opened for a bed and released", lambda: client.submit(use, server.url, "large"))
        beside("Deleting it", ("DELETE", upload[1], None))
        beside(f"CSV export of {n_alerts:,} alerts", export)
        beside("The longest page of alerts", ("GET", "/v1/alerts?limit=1000", None))
        beside("The longest trend", ("GET", trend, None))
        beside("Report of a stay with those alerts", ("GET", "/v1/streams/earlier/report", None))
        beside("Download of the largest clip", clip)
        beside("Download of the longest span", ("GET", "/v1/streams/earlier/recording.npz?end_s=33", None))
        beside("Predict, export and download at once", wide, export, clip)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alerts", type=int, default=100_000, help="in the export")
    parser.add_argument("--inputs", type=Path, help="a folder that keeps the inputs, 2 GB, between runs")
    parser.add_argument("--only", default="", metavar="WORD", help="the rows whose title has this word")
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as state:
        (folder := options.inputs or Path(scratch)).mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:  # it leaves a large heap
            apart.submit(prepare, folder, options.alerts).result()
        measure_all(folder, Path(state), options.alerts, options.only)


if __name__ == "__main__":
    main()
