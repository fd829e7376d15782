"""Reducing EEG to what a screen can show."""

import math

import numpy as np
import orjson

from ictus_signals.stream import Samples

_MOST_VALUES = 1_000_000


def step_for(duration_s: float, *, rate_hz: float, points: int, n_channels: int) -> int:
    """Return the samples in one step, so that a window has at most `points` steps."""
    return max(1, math.ceil(duration_s * rate_hz / min(points, _MOST_VALUES // n_channels)))


def encode_traces(samples: Samples, *, start_s: float, step: int, rate_hz: float, channels: list[str]) -> bytes:
    """Return the JSON of `Traces`. A last, short step is kept."""
    edges = np.arange(0, len(samples), step)
    with np.errstate(over="ignore", invalid="ignore"):
        least, greatest = (
            np.ascontiguousarray(extreme.reduceat(samples, edges).T.round(2)) for extreme in (np.fmin, np.fmax)
        )
    head = {
        "start_s": start_s,
        "end_s": start_s + len(samples) / rate_hz,
        "step_s": step / rate_hz,
        "channels": channels,
    }
    # A channel at a time, since orjson holds the interpreter, and this may be a thread beside the event loop.
    lows, highs = (
        b",".join([orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY) for row in rows]) for rows in (least, greatest)
    )
    return b"".join([orjson.dumps(head)[:-1], b',"min":[', lows, b'],"max":[', highs, b"]}"])
