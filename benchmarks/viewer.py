"""Turning pages and opening the overview in a day of 128 channels at 1,024 Hz, while a live bed streams.

The day is one simulated minute over and over, and takes some 11 GB of disk. The exit status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from websockets.sync.client import connect

from benchmarks.large_requests import others_s
from ictus_service.archive.blocks import SUFFIX
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from tests.support.browser import chromium, find_chromium, visit
from tests.support.server import Sender, Server
from tests.support.viewing import write_stay

_SCREEN = {"width": 1920, "height": 1080}
_VIEW = "montage=bipolar&highpass=0.5&lowpass=70&notch=50"
_TARGETS_MS = {"page": 150, "overview": 1000}
_STEP_UV = 0.1
_FRAME_S = 0.02
# Each ends with the frame after the drawing, so that the browser's own painting counts.
_TURN = """async (time) => {
  const [eeg, began] = [document.querySelector(".eeg"), performance.now()];
  if (time) {
    const input = document.querySelector(".pager input");
    input.value = time;
    input.form.requestSubmit();
  } else document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "PageDown", bubbles: true }));
  if (!eeg.ariaBusy) throw new Error("no page was asked for");
  await new Promise((done) => new MutationObserver(() => eeg.ariaBusy || done()).observe(eeg, { attributes: true }));
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  if (!document.querySelector(".message").hidden) throw new Error(document.querySelector(".message").textContent);
  return performance.now() - began;
}"""
_OPEN = """async (address) => {
  const began = address ? performance.now() : 0; // with none, from when the page began to load
  if (address) location.hash = address;
  const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  while (!(document.querySelector(".overview .ruler span") && document.querySelector(".labels li"))) await frame();
  await frame();
  if (!document.querySelector(".burden").textContent.includes("judged")) throw new Error("there are no trends");
  return performance.now() - began;
}"""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--pages", type=int, default=100)
    parser.add_argument("--state", type=Path, help="a folder that keeps the day between runs")
    options = parser.parse_args(argv)
    if not find_chromium():
        print("The viewer was not measured: Chromium is not on PATH.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        state = options.state or Path(scratch) / "state"
        if not state.exists():
            _write_day(state, options.hours)
        _forget_files(state)
        with Server(state) as server, chromium() as browser, visit(browser, f"{server.url}/", viewport=_SCREEN) as page:
            began, before_s = time.perf_counter(), others_s()
            times_ms = _measure(server, page, options.pages)
            others = (others_s() - before_s) / (time.perf_counter() - began)
        _forget_files(state)
        address = f"/#/record/day?{_VIEW}"
        with (
            Server(state) as server,
            chromium() as browser,
            visit(browser, server.url + address, viewport=_SCREEN) as page,
        ):
            unwatched_ms = page.evaluate(_OPEN, None)
    print("| What | Times | p50 (ms) | p95 | Longest | A live frame's round trip meanwhile, p50 (ms) | p99 | Longest |")
    print("| --- " * 8 + "|")
    for name, (own, waits) in times_ms.items():
        figures = [f"{each:.0f}" for each in np.percentile(own, (50, 95, 100))] if own else [""] * 3
        figures += [f"{each:.1f}" for each in np.percentile(waits, (50, 99, 100))]
        print(f"| {name} | {len(own) or ''} | {' | '.join(figures)} |")
    print(f"\nOther programs took {max(others, 0):.0%} of a core meanwhile.")
    print(f"A link to the day, in a new browser and with no dashboard open before, took {unwatched_ms:.0f} ms.")
    for name, (own, _) in times_ms.items():
        if any(name.lower().startswith(kind) and np.median(own) > most for kind, most in _TARGETS_MS.items()):
            sys.exit(f"too slow: {name}")


def _write_day(state: Path, hours: int) -> None:
    patient = SimulatedPatient(n_channels=128, rate_hz=1024)
    minute = (np.round(patient.record(60, [Seizure(20, 20)]) / _STEP_UV) * _STEP_UV).astype(np.float32)
    marks = [(3600 * hour + 20, 20) for hour in range(hours)]
    write_stay(
        state, "day", patient.info, minute, start_at=time.time() // 1 - 3600 * hours, minutes=60 * hours, marks=marks
    )


def _forget_files(state: Path) -> None:
    """Have the system drop the recording from memory, where it can, so that each page comes from the disk."""
    if sys.platform == "linux":
        for path in state.rglob(f"*{SUFFIX}"):
            with path.open("rb") as file:
                os.fdatasync(file)
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _measure(server: Server, page, pages: int) -> dict[str, tuple[list[float], list[float]]]:
    random, spans = np.random.default_rng(0), {}
    stay = server.get("/v1/admissions", stream="day")["items"][0]
    first_at, last_at = (datetime.fromisoformat(stay[name]).timestamp() for name in ("admitted_at", "discharged_at"))

    def open_day() -> float:
        page.get_by_role("link", name="Ward").click()
        page.locator(".tile").wait_for()
        return page.evaluate(_OPEN, f"#/record/day?{_VIEW}")

    def jump() -> float:
        moment = datetime.fromtimestamp(random.uniform(first_at + 60, last_at - 1800), UTC)
        return page.evaluate(_TURN, f"{moment:%F %T} UTC")

    def repeat(name: str, job: Callable[[], float] | None, times: int) -> None:
        began, own = time.time(), []
        for _ in range(times):
            own += [job()] if job else []
            page.wait_for_timeout(200)
        spans[name] = (own, began, time.time())

    stop = Path(server.state) / "stop"
    stop.unlink(missing_ok=True)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as process:
        bed: Future[list[tuple[float, float]]] = process.submit(_live_bed, server.url, stop)
        try:
            page.locator(".tile").wait_for()
            page.wait_for_timeout(3000)
            # The service starts its workers because this page is open, as it does for a reader.
            repeat("The ward's page alone (baseline)", None, 100)
            repeat("Overview, the first since the service started", open_day, 1)
            repeat("Overview and last page of the day", open_day, 10)
            repeat("Page, anywhere in the day", jump, pages)
            repeat("Page, the next by key", lambda: page.evaluate(_TURN, None), pages)
        finally:
            stop.touch()
        waits = bed.result()
    stop.unlink()
    return {name: (own, [ms for at, ms in waits if a <= at <= b]) for name, (own, a, b) in spans.items()}


def _live_bed(url: str, stop: Path) -> list[tuple[float, float]]:
    """Stream 16 channels at 400 Hz in real time. Return when each frame was sent, and how long its answer took."""
    patient, waits = SimulatedPatient(), []
    samples, size = patient.record(60), round(_FRAME_S * 400)
    with connect(f"ws{url.removeprefix('http')}/v1/streams/live/ingest", proxy=None) as socket:
        sender = Sender(socket, {"model": "adaptive", "rate_hz": 400, "channels": patient.info.channels, "unit": "uV"})
        began, offset = time.time(), sender.ready["next_sample"]
        for number in range(round(1800 / _FRAME_S)):
            if stop.exists():
                break
            time.sleep(max(0.0, began + number * _FRAME_S - time.time()))
            sent_at, first = time.time(), number * size
            sender.send(samples[first % len(samples) :][:size], offset=offset + first).sync()
            waits.append((sent_at, 1e3 * (time.time() - sent_at)))
        sender.end()
    return waits


if __name__ == "__main__":
    main()
