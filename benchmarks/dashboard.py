"""How smoothly the dashboard runs in Chromium, with a full ward and with a dense stream. The signals are simulated."""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ictus.sdk import Client
from ictus_signals.simulated_files import write_recording
from ictus_signals.simulator import SimulatedPatient
from tests.support.browser import chromium, find_chromium, visit
from tests.support.clients import Command
from tests.support.server import Server, until

_SCREEN = {"width": 1920, "height": 1080}
_LEARNING_S = 25
"""Until then `adaptive` gives no probabilities, and the tiles would have nothing to draw."""
_WATCH = """async (seconds) => {
  const framesMs = [];
  let [start, last, moves, place] = [null, null, 0, null];
  while (start === null || last - start < 1000 * seconds) {
    const time = await new Promise(requestAnimationFrame);
    if (last !== null) framesMs.push(time - last);
    const now = document.querySelector(".sheet canvas:not([hidden])")?.style.transform;
    moves += now !== place;
    [start, last, place] = [start ?? time, time, now];
  }
  return { framesMs, moves };
}"""


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="how long each view is watched")
    seconds = parser.parse_args(argv).seconds
    if not find_chromium():
        print("The dashboard was not measured: Chromium is not on PATH.")
        return
    cases = [
        ("Empty ward (baseline)", None, "/"),
        ("Ward, 32 beds", (32, 16, 400), "/"),
        ("Stream, 128 channels at 400 Hz", (1, 128, 400), "/streams/bed-1"),
        ("Stream, 128 channels at 5 kHz", (1, 128, 5000), "/streams/bed-1"),
    ]
    print("| View | Frames a second | p99 frame | Longest frame | Frames that scrolled | Page's main thread busy |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, beds, route in cases:
        with (
            _ward(beds, seconds) as url,
            chromium() as browser,
            visit(browser, f"{url}/#{route}", viewport=_SCREEN) as page,
        ):
            print(f"| {name} | {_measure(page, seconds, scrolls='streams' in route)} |", flush=True)


@contextlib.contextmanager
def _ward(beds: tuple[int, int, int] | None, seconds: float) -> Iterator[str]:
    """A service with this many beds, channels and hertz, fed in real time by another process."""
    with tempfile.TemporaryDirectory() as name, Server(Path(name) / "state") as server, contextlib.ExitStack() as stack:
        if beds:
            copies, n_channels, rate_hz = beds
            patient = SimulatedPatient(n_channels=n_channels, rate_hz=rate_hz)
            samples = patient.record(int(_LEARNING_S + seconds + 20))
            path = write_recording(Path(name) / "bed.edf", patient.info, samples, [])
            stack.enter_context(Command("replay", path, "--model=adaptive", "--url", server.url, "--copies", copies))
            client = Client(server.url)
            until(client.streams)
            time.sleep(_LEARNING_S)
            assert [stream["connected"] for stream in client.streams()] == [True] * copies
        yield server.url


def _measure(page, seconds: float, *, scrolls: bool) -> str:
    page.get_by_role("button", name="Turn sound on").click()
    page.wait_for_timeout(3000)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def busy_s() -> float:
        return next(
            m["value"] for m in session.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
        )

    before_s = busy_s()
    watched = page.evaluate(_WATCH, seconds)
    frames_ms = np.array(watched["framesMs"])
    cells = [
        f"{1000 / frames_ms.mean():.0f}",
        f"{np.percentile(frames_ms, 99):.0f} ms",
        f"{frames_ms.max():.0f} ms",
        f"{watched['moves'] / (len(frames_ms) + 1):.0%}" if scrolls else "",
        f"{1000 * (busy_s() - before_s) / frames_ms.sum():.0%}",
    ]
    return " | ".join(cells)


if __name__ == "__main__":
    main()
