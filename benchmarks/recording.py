"""Reading 10 s from a recording of one hour and from one of a day, and what recording takes. The signal is simulated.

The exit status is 1 if the day's median read takes over 1.25 times the hour's.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.service import BED, train
from ictus_service.archive.blocks import SUFFIX, Block, Layout
from tests.support.server import Server

_PIECE_S = 300
_READS = 200
_STEP_UV = 0.1


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained model between runs")
    options = parser.parse_args(argv)
    piece = (np.round(BED.record(_PIECE_S, [], take=9) / _STEP_UV) * _STEP_UV).astype(np.float32)
    random, hours = np.random.default_rng(0), {"hour": 1, "day": options.hours}
    with tempfile.TemporaryDirectory() as scratch:
        model = train(BED, (options.models or Path(scratch)) / "bed.ictus")
        with (
            Server(Path(scratch) / "hour", "--model", model, signal_lost_s=60) as hour,
            Server(Path(scratch) / "day", "--model", model, signal_lost_s=60) as day,
        ):
            servers, times_ms = {"hour": hour, "day": day}, {}
            for name, server in servers.items():
                with server.ingest("bed", BED.info, model="bed", replay=True) as sender:
                    for number in range(hours[name] * 3600 // _PIECE_S):
                        sender.send(piece, offset=number * len(piece)).sync()
                    sender.end()
                server.http.get("/v1/streams/bed/recording.edf?end_s=10").raise_for_status()  # starts the worker
            for _ in range(_READS):  # in turns, so that both meet the same machine
                for name, server in servers.items():
                    start_s = int(random.integers(hours[name] * 3600 - 10))
                    for route, query in (("recording.edf", {"end_s": start_s + 10}), ("traces", {})):
                        began = time.perf_counter()
                        server.http.get(
                            f"/v1/streams/bed/{route}", params={"start_s": start_s, **query}
                        ).raise_for_status()
                        times_ms.setdefault((route, name), []).append(1e3 * (time.perf_counter() - began))
            day_mb = sum(path.stat().st_size for path in day.state.rglob(f"*{SUFFIX}")) / 2**20
    print(f"| 10 s as | From 1 h, p50 (ms) | p99 | From {options.hours} h, p50 (ms) | p99 |\n" + "| --- " * 5 + "|")
    for route in ("recording.edf", "traces"):
        figures = (each for name in hours for each in np.percentile(times_ms[route, name], (50, 99)))
        print(f"| `{route}` | {' | '.join(f'{each:.1f}' for each in figures)} |")
    edf_mb = 2 * piece.size * options.hours * 3600 / _PIECE_S / 2**20
    print(
        f"\n{options.hours} h take {day_mb:.0f} MB, {day_mb / edf_mb:.2f} of EDF. "
        f"Compressing a second takes {compressing_ms(piece):.2f} ms."
    )
    if any(np.median(times_ms[route, "day"]) > 1.25 * np.median(times_ms[route, "hour"]) for route, _ in times_ms):
        sys.exit("reading from the day is slower")


def compressing_ms(samples: np.ndarray) -> float:
    """The processor time for a second of signal."""
    rate_hz, channels = int(BED.info.rate_hz), BED.info.channels
    layout, began = Layout(rate_hz=rate_hz, channels=channels, units=["uV"] * len(channels)), time.process_time()
    for first in range(0, len(samples), rate_hz):
        Block.of(layout, first, samples[first : first + rate_hz])
    return 1e3 * (time.process_time() - began) * rate_hz / len(samples)


if __name__ == "__main__":
    main()
