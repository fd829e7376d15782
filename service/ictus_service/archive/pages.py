"""A page of EEG as the viewer gets it: through the montage and the filters, and then reduced to its pixels.

It is a little-endian `uint32`, that many bytes of JSON, and `float32` microvolts: rows × steps of each step's least
value, then as many of its greatest. NaN stands where there is no sample.
"""

import struct
from collections.abc import Callable

import numpy as np
import orjson

from ictus_service.archive.display import Display, Inputs
from ictus_service.archive.traces import step_for
from ictus_service.errors import RefusalError
from ictus_service.schemas.viewer import PageQuery
from ictus_signals.stream import Samples

MEDIA_TYPE = "application/octet-stream"
_VALUES_AT_ONCE = 2**22
_VALUES_IN_CACHE = 2**17

Reader = Callable[[int, int], Samples]
"""Returns microvolts from one index to another, with NaN where there are none."""


def step_of(query: PageQuery, inputs: Inputs) -> int:
    """Return the samples in one step. Steps count from sample 0, so that pages join up."""
    n_channels = len(inputs.labels) if query.row is None else 1
    return step_for(query.duration_s, rate_hz=inputs.rate_hz, points=query.points, n_channels=n_channels)


def page(read: Reader, inputs: Inputs, query: PageQuery, *, run_id: str, start_s: float, stop_s: float) -> bytes:
    """Return the whole steps that cover a span, after letting the filters settle on what comes before it."""
    display, step = Display(inputs, query), step_of(query, inputs)
    start = round(start_s * inputs.rate_hz) // step * step
    stop = max(start, -(-round(stop_s * inputs.rate_hz) // step) * step)
    at_once = max(1, _VALUES_AT_ONCE // (step * len(inputs.labels))) * step
    in_cache = max(1, _VALUES_IN_CACHE // (step * len(inputs.labels))) * step
    extremes = np.empty((2, (stop - start) // step, len(display.rows)), np.float32)
    begin = max(start - display.lead, 0)
    # Pieces end on whole steps, and the first may hold both the settling and the page: each reading has its cost.
    for edge in range(start - -(-(start - begin) // step) * step, stop, at_once):
        first = max(edge, begin)
        piece = read(first, min(edge + at_once, stop))
        if settling := min(max(start - first, 0), len(piece)):
            display.push(piece[:settling])
        for at in range(settling, len(piece), in_cache):
            part, place = reduced(display.push(piece[at : at + in_cache]), step), (first + at - start) // step
            extremes[:, place : place + part.shape[1]] = part
    return encode(display, extremes, query, run_id=run_id, start=start, step=step)


def reduced(samples: Samples, step: int) -> Samples:
    """Return the least and the greatest of each whole step, as 2 × steps × rows."""
    steps = samples.reshape(len(samples) // step, step, samples.shape[1])
    return np.stack([np.fmin.reduce(steps, axis=1), np.fmax.reduce(steps, axis=1)])


def encode(display: Display, extremes: Samples, query: PageQuery, *, run_id: str, start: int, step: int) -> bytes:
    """Return the page that begins at a sample."""
    rate_hz, rows = display.inputs.rate_hz, display.rows
    if query.row is not None:
        if query.row >= len(rows):
            raise RefusalError(f"there is no row {query.row}: this montage has {len(rows)}, counted from 0")
        rows, extremes = [rows[query.row]], extremes[:, :, [query.row]]
    head = orjson.dumps(
        {
            "run_id": run_id,
            "rate_hz": rate_hz,
            "start_s": start / rate_hz,
            "step_s": step / rate_hz,
            "steps": extremes.shape[1],
            "rows": [row._asdict() for row in rows],
            "montage": display.montage,
            "montages": display.montages,
            "notes": display.notes,
        }
    )
    head += b" " * (-len(head) % 4)  # so that a browser can read the values in place
    return b"".join([struct.pack("<I", len(head)), head, np.ascontiguousarray(extremes.transpose(0, 2, 1), "<f4").data])
