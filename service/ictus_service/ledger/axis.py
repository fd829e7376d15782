"""Laying a stay's runs on one axis, which is the clock wherever the signal kept pace with it."""

import bisect
import time
from collections.abc import Sequence
from itertools import pairwise

from ictus_service.ledger.documents import Anchor, Run
from ictus_service.schemas.viewer import LAST_MOMENT, Stretch

_TOLERANCE_S = 0.75
"""Just over the steps in which a run's clock is corrected, so that those leave no seam in the signal."""
_MOST_SKEW = 0.01
_MOST_OFF_S = 2.0


def stretches_of(runs: Sequence[Run]) -> list[Stretch]:
    """Return runs, oldest first, as stretches that never overlap."""
    stretches: list[Stretch] = []
    cursor = 0.0
    runs = [run for run in runs if run.nodes]
    for run, later in zip(runs, [*runs[1:], None], strict=False):
        # One that was cut short by a crash has no end. It may have gone on until the next began.
        end_s = run.position_at(later.started_at if later else time.time()) if run.end_s is None else run.end_s
        end_s = max(end_s, run.clock[-1][0])
        for (start_s, began), (stop_s, ended) in pairwise(_straightened([*run.clock, (end_s, run.time_of(end_s))])):
            start_at, length_s = max(began, cursor), stop_s - start_s
            if length_s <= 0 or start_at + length_s >= LAST_MOMENT:
                continue
            cursor = ended if abs(ended - start_at - length_s) <= _MOST_SKEW * length_s else start_at + length_s
            times = {"start_s": start_s, "end_s": stop_s, "start_at": start_at, "end_at": cursor}
            counted = abs(cursor - ended) > _MOST_OFF_S or start_at - began > max(_MOST_OFF_S, _MOST_SKEW * length_s)
            stretches.append(Stretch(run_id=run.id, counted=counted, **times))
    return stretches


def place(stretches: Sequence[Stretch], stream_s: float) -> float:
    """Return where a stream time lies, given the stretches of its run."""
    each = stretches[max(0, bisect.bisect_left(stretches, stream_s, key=lambda each: each.start_s) - 1)]
    inside_s = min(max(stream_s, each.start_s), each.end_s)
    skew = (each.end_at - each.start_at) / (each.end_s - each.start_s)
    return each.start_at + (inside_s - each.start_s) * skew + stream_s - inside_s


def _straightened(points: list[Anchor]) -> list[Anchor]:
    """Drop the anchors without which no time moves by over the tolerance, as Douglas and Peucker do."""
    (first_s, first_at), (last_s, last_at) = points[0], points[-1]
    if len(points) < 3 or last_s == first_s:
        return [points[0], points[-1]]
    slope = (last_at - first_at) / (last_s - first_s)
    errors_s = [abs(first_at + (stream_s - first_s) * slope - at) for stream_s, at in points[1:-1]]
    if max(errors_s) <= _TOLERANCE_S:
        return [points[0], points[-1]]
    worst = 1 + errors_s.index(max(errors_s))
    return _straightened(points[: worst + 1])[:-1] + _straightened(points[worst:])
