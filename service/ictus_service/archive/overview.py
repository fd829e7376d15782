"""Probabilities and spectra on a stay's axis. The work grows with the span, so it is for a worker process."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from ictus_service.archive import spectra, trends
from ictus_service.schemas.viewer import OverviewQuery, Stretch

_MINUTES_AT_ONCE = 500


class Stored(NamedTuple):
    """What `trends.read` and `spectra.read` gave for one run, on one node."""

    run_id: str
    trends: bytes
    spectra: bytes


def grid_for(query: OverviewQuery, stretches: Sequence[Stretch]) -> range:
    """Return the start of each step. Steps are whole seconds, and stay in place as the span moves."""
    start_at = query.start_at
    if start_at is None:
        start_at = max(stretches[-1].end_at - query.duration_s, stretches[0].start_at) if stretches else 0.0
    step = math.ceil(query.duration_s / query.points)
    return range(math.floor(start_at / step) * step, math.ceil((start_at + query.duration_s) / step) * step, step)


def spans_within(grid: range, stretches: Iterable[Stretch]) -> dict[str, tuple[float, float]]:
    """Return the stream time that a grid covers of each run, or a little more."""
    spans: dict[str, tuple[float, float]] = {}
    for each in stretches:
        if each.start_at < grid.stop and each.end_at > grid.start:
            ends = np.interp([grid.start, grid.stop], [each.start_at, each.end_at], [each.start_s, each.end_s])
            spans[each.run_id] = (spans.get(each.run_id, (float(ends[0]),))[0], float(ends[1]))
    return spans


def compose(parts: Iterable[Stored], stretches: Sequence[Stretch], grid: range) -> bytes:
    """Return the JSON of an `Overview`."""
    p_ictal = np.full(len(grid), np.nan, np.float32)
    power, counts = np.zeros((2, len(grid), len(spectra.EDGES_HZ) - 1))
    judged_s = seizure_s = 0
    for part in parts:
        own = [each for each in stretches if each.run_id == part.run_id]
        for steps, firsts, seconds in _placed(part.trends, trends.ROW, own, grid):
            p_ictal[steps] = np.fmax(p_ictal[steps], np.fmax.reduceat(seconds[:, 0], firsts))
            judged_s += int(np.isfinite(seconds[:, 0]).sum())
            seizure_s += int((seconds[:, 3] == 1).sum())
        for steps, firsts, seconds in _placed(part.spectra, spectra.ROW, own, grid):
            power[steps] += np.add.reduceat(spectra.POWER[seconds], firsts)
            counts[steps] += np.add.reduceat(seconds > 0, firsts, dtype=np.int32)
    with np.errstate(invalid="ignore"):
        power_db = (10 * np.log10(power / counts)).round(1)
    document = {
        "start_at": grid.start,
        "step_s": grid.step,
        "p_ictal": p_ictal.round(3),
        "edges_hz": spectra.EDGES_HZ,
        "power_db": power_db,
        "seizure_s": seizure_s,
        "judged_s": judged_s,
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _placed(
    data: bytes, row: np.dtype[Any], stretches: Sequence[Stretch], grid: range
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], NDArray[Any]]]:
    """Yield some steps, the first second of each, and the values of those seconds in order."""
    times_s = [time_s for each in stretches for time_s in (each.start_s, each.end_s)]
    moments = [moment for each in stretches for moment in (each.start_at, each.end_at)]
    rows = np.frombuffer(data, row)
    order = np.argsort(rows["minute"])
    for first in range(0, len(rows), _MINUTES_AT_ONCE):
        piece = rows[order[first : first + _MINUTES_AT_ONCE]]
        middles_s = (60 * piece["minute"][:, None] + np.arange(60) + 0.5).ravel()
        steps = ((np.interp(middles_s, times_s, moments) - grid.start) // grid.step).astype(np.intp)
        if (inside := (steps >= 0) & (steps < len(grid))).any():
            yield *np.unique(steps[inside], return_index=True), piece["seconds"].reshape(len(steps), -1)[inside]
