"""Reducing EEG to what a screen can show."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import orjson

from ictus_signals.stream import Samples

_MOST_VALUES = 1_000_000


def step_for(duration_s: float, *, rate_hz: float, points: int, n_channels: int) -> int:
    """Return the samples in one step, so that a window has at most `points` steps."""
    return max(1, math.ceil(duration_s * rate_hz / min(points, _MOST_VALUES // n_channels)))


class Envelope:
    """The least and the greatest value of each step of `length` samples. A last, short step is kept."""

    def __init__(self, length: int, *, step: int, n_channels: int) -> None:
        self._length, self._step = length, step
        self._extremes = np.full((2, n_channels, -(-length // step)), np.nan, np.float32)

    def add(self, first: int, samples: Samples, scales: Samples) -> None:
        """Take samples × channels from an index on, in any order. `scales` make microvolts of them."""
        if not len(samples):
            return
        edges = np.arange(-(first % self._step), len(samples), self._step).clip(0)
        steps = slice(first // self._step, first // self._step + len(edges))
        with np.errstate(over="ignore", invalid="ignore"):
            for extreme, found in zip((np.fmin, np.fmax), self._extremes, strict=True):
                found[:, steps] = extreme(found[:, steps], (extreme.reduceat(samples, edges) * scales).T)

    def encode(
        self, *, start_s: float, start_at: float | None, run_id: str, rate_hz: float, channels: Sequence[str]
    ) -> bytes:
        """Return the JSON of `Traces`. `start_at` is a Unix time."""
        head = {
            "start_s": start_s,
            "start_at": datetime.fromtimestamp(start_at, UTC) if start_at and 0 < start_at < 3e10 else None,
            "run_id": run_id,
            "end_s": start_s + self._length / rate_hz,
            "step_s": self._step / rate_hz,
            "channels": channels,
        }
        with np.errstate(over="ignore", invalid="ignore"):
            extremes = self._extremes.round(2)
        # A channel at a time, since orjson holds the interpreter, and this may be a thread beside the event loop.
        lows, highs = (
            b",".join([orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY) for row in rows]) for rows in extremes
        )
        return b"".join(
            [orjson.dumps(head, option=orjson.OPT_UTC_Z)[:-1], b',"min":[', lows, b'],"max":[', highs, b"]}"]
        )
