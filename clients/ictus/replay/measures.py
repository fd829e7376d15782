"""Latency, and the summary of a replay."""

import time
from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np


class Stopwatch:
    """Times each result from the sending of the last sample that it needed. One thread sends, and another receives."""

    def __init__(self) -> None:
        self.latencies_s = array("d")
        self._sent: deque[tuple[int, float]] = deque()

    def sending(self, stop_sample: int) -> None:
        """Note that the samples up to `stop_sample` go out now."""
        self._sent.append((stop_sample, time.perf_counter()))

    def received(self, epoch: dict[str, Any]) -> None:
        """Note a result. One that only reports a gap has no last sample, and is not timed."""
        now_s = time.perf_counter()
        while self._sent and self._sent[0][0] < epoch["end_sample"]:
            self._sent.popleft()
        if self._sent and epoch["reason"] != "gap":
            self.latencies_s.append(now_s - self._sent[0][1])


def percentiles_ms(times_s: Sequence[float]) -> dict[str, float | None]:
    """Return `p50`, `p99` and `max` in milliseconds, or None for each if nothing was timed."""
    names = ("p50", "p99", "max")
    if not times_s:
        return dict.fromkeys(names)
    values = np.percentile(times_s, [50, 99, 100], method="higher")
    return {name: round(1000 * float(value), 3) for name, value in zip(names, values, strict=True)}


def summarise(delays: Sequence[dict[str, Any]], latencies_s: Sequence[float]) -> dict[str, Any]:
    """Return the report of a replay, from the service's `delays` of each stream."""
    return {
        "seizures": sum(stream["seizures"] for stream in delays),
        "detected": sum(stream["detected"] for stream in delays),
        "delays_s": [delay_s for stream in delays for delay_s in stream["delays_s"]],
        "false_alarms": sum(stream["false_alarms"] for stream in delays),
        "latency_ms": percentiles_ms(latencies_s),
    }


def describe(report: dict[str, Any]) -> str:
    """Return a report as lines for people."""
    delays_s = report["delays_s"]
    if len(delays_s) > 8:
        delays = f"median {np.median(delays_s):.2f} s, longest {max(delays_s):.2f} s"
    else:
        delays = ", ".join(f"{delay_s:.2f} s" for delay_s in delays_s) or "none"
    rows = {
        "Seizures detected": f"{report['detected']} of {report['seizures']}",
        "Detection delay": delays,
        "False alarms": report["false_alarms"],
        "Latency": _spread(report["latency_ms"]),
    }
    if "copies" in report:
        rows |= {
            "Streams": f"{report['copies']}, of which {report['failed_streams']} failed",
            "Samples lost": f"{report['lost_samples']} of {report['samples']}",
            "Sender's own lag": _spread(report["sender_lag_ms"]),
        }
    return "\n".join(f"{name:<19}{value}" for name, value in rows.items())


def _spread(times_ms: dict[str, float | None]) -> str:
    if times_ms["max"] is None:
        return "no result came back"
    return ", ".join(f"{name} {value:.1f} ms" for name, value in times_ms.items())
