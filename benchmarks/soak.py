"""A day in a few minutes: one simulated bed at full speed, with gaps, NaNs, repeats and broken connections.

The same frames go through a detector in this process, whose alarms the alerts must match one for one. The subscriber
keeps reconnecting too. The exit status is 1 if an alert is lost or doubled, if memory grows by 5% after hour one,
if the recording outgrows its limits or loses a clip, or if what is left of it differs from what was sent.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import ictus
from benchmarks.service import BED, train
from ictus_service.archive.blocks import SUFFIX
from ictus_signals.stream import Chunk, Seizure
from tests.support.server import Server
from tests.support.stays import exact as exact_span

RATE_HZ = 400
PIECE_S = 300
FRAME = 400
LIMITS_MB = {"recording_mb": 200, "clips_mb": 600}
"""A day is some 1,700 MB, so the oldest signal has to go. The clips fit."""


def spoil(samples: np.ndarray, first: int, random: np.random.Generator) -> Iterator[Chunk]:
    """Cut five minutes into frames, with one gap, one stretch of NaN and one repeat anywhere in them."""
    samples = samples.copy()
    gap, hole, repeat = random.integers(10, PIECE_S - 10, 3) * RATE_HZ
    channels = slice(None) if random.random() < 0.5 else random.integers(samples.shape[1])
    samples[hole : hole + random.integers(1, 6 * RATE_HZ), channels] = np.nan
    gap_stop = gap + random.integers(1, 5 * RATE_HZ)
    for start in range(0, len(samples), FRAME):
        if start == repeat:
            yield Chunk(first + start - 1000, samples[start - 1000 : start - 500])
        begin = max(start, gap_stop) if start >= gap else start
        if begin < start + FRAME:
            yield Chunk(first + begin, samples[begin : start + FRAME])


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained model between runs")
    options = parser.parse_args(argv)
    random = np.random.default_rng(0)
    pieces = [BED.record(PIECE_S, [Seizure(120.0, 40.0)] * (take % 3 == 0), take=20 + take) for take in range(6)]
    alarms_s, heard, memory_mb, alarm, reconnects = [], [], [], False, 0
    disk_mb = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        model = train(BED, (options.models or Path(scratch)) / "bed.ictus")
        detector = ictus.load_model(model).detector(rate_hz=RATE_HZ, channels=BED.info.channels)
        with Server(Path(scratch) / "state", "--model", model, signal_lost_s=30, **LIMITS_MB) as server:
            started = time.perf_counter()
            for number in range(options.hours * 3600 // PIECE_S):
                frames = list(spoil(pieces[number % len(pieces)], number * PIECE_S * RATE_HZ, random))
                for first, samples in frames:
                    for result in detector.push(samples, first_sample=first):
                        alarms_s += [result.end_s] * (result.alarm and not alarm)
                        alarm = result.alarm
                with server.events(after=heard[-1]["seq"] if heard else 0, epochs=True) as events:
                    for stop in (random.integers(len(frames)), len(frames)):
                        send(server, frames[:stop], broken=stop < len(frames))
                        reconnects += 1
                    heard += events.drain(0).having(type="alert")
                disk_mb = max(disk_mb, size_mb(server.state / "recording"))
                if (number + 1) % (3600 // PIECE_S) == 0:
                    memory_mb.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
            wall_s = time.perf_counter() - started
            with server.events(after=heard[-1]["seq"], heartbeat=True) as events:
                events.next(type="heartbeat")
            heard += events.having(type="alert")
            stored = server.alerts(kind="seizure")
            counts = server.stream("bed")["counts"]
            with ictus.Client(server.url) as client:
                spans = client.runs("bed")[0]["recorded_s"]
                clips = sum(is_recorded(alert, spans) for alert in stored)
                exact = reads_back(client, frames)
                report = client.report("bed")
    announced_s = [event["alarm_s"] for event in heard if (event["kind"], event["state"]) == ("seizure", "raised")]
    growth = max(memory_mb) / memory_mb[0] - 1
    rows = {
        "Simulated hours; wall time (s)": f"{options.hours}; {wall_s:.0f}",
        "Gaps; repeated samples; connections": f"{counts['gaps']}; {counts['repeated']}; {reconnects}",
        "Alarms offline; alerts heard; stored; clips": f"{len(alarms_s)}; {len(announced_s)}; {len(stored)}; {clips}",
        "Lost; doubled": f"{len({*alarms_s} - {*announced_s})}; {len(announced_s) - len({*announced_s})}",
        "Recording at most; its limits (MB)": f"{disk_mb:.0f}; {sum(LIMITS_MB.values())}",
        "Hours recorded; the last five minutes are exact": f"{sum(b - a for a, b in spans) / 3600:.1f}; {exact}",
        "Hours judged; unmonitored": f"{report['judged_s'] / 3600:.2f}; {report['unmonitored_s'] / 3600:.2f}",
        "Technical alerts": sum((event["kind"], event["state"]) == ("technical", "raised") for event in heard),
        "Memory, every 3 hours (MB)": ", ".join(f"{each:.0f}" for each in memory_mb[:: max(len(memory_mb) // 8, 1)]),
        "Memory after one hour; at most later (MB)": f"{memory_mb[0]:.1f}; {max(memory_mb):.1f} ({growth:+.1%})",
    }
    print("| Measure | Result |\n| --- | --- |", *(f"| {name} | {value} |" for name, value in rows.items()), sep="\n")
    if not alarms_s == announced_s == [alert["alarm_s"] for alert in stored] or growth >= 0.05:
        sys.exit("the soak failed")
    if disk_mb > sum(LIMITS_MB.values()) or clips != len(stored) or not exact:
        sys.exit("the recording failed")


def size_mb(folder: Path) -> float:
    size = 0
    for path in folder.rglob(f"*{SUFFIX}"):
        with contextlib.suppress(FileNotFoundError):  # it has just expired
            size += path.stat().st_size
    return size / 2**20


def is_recorded(alert: dict, spans: list[list[float]]) -> bool:
    """Tell whether a clip lacks no more than the one gap that five minutes have."""
    start_s, stop_s = alert["clip_start_s"], alert["end_s"] + 10
    return sum(max(0.0, min(b, stop_s) - max(a, start_s)) for a, b in spans) >= stop_s - start_s - 5


def reads_back(client: ictus.Client, frames: list[Chunk]) -> bool:
    origin = frames[0].first_sample
    samples = exact_span(client, "bed", origin / RATE_HZ)["samples"]
    new = (frame for frame, before in zip(frames[1:], frames, strict=False) if frame.first_sample >= before.stop_sample)
    return all(np.array_equal(samples[first - origin :][: len(sent)], sent, equal_nan=True) for first, sent in new)


def send(server: Server, frames: list[Chunk], *, broken: bool) -> None:
    """Connect, and send from where the service stands. A `broken` connection is cut with frames on their way."""
    with server.ingest("bed", BED.info, model="bed", run="day", replay=True) as sender:
        position = sender.ready["next_sample"]
        skip = next((n for n, frame in enumerate(frames) if frame.stop_sample > position), len(frames))
        for first, samples in frames[skip:]:
            sender.send(samples, offset=first, size=len(samples))
        if broken:
            sender.socket.close_socket()
        else:
            sender.sync()


if __name__ == "__main__":
    main()
