"""A detector's scores over a long record, and what they come to at any threshold."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_models.alarm import Verdict
from ictus_models.delay import DelayTracker
from ictus_models.model import Model
from ictus_signals.intervals import Interval
from ictus_signals.recording import Recording
from ictus_training.examples import Mask, new_seconds
from ictus_training.offline import detect_in
from ictus_training.teaching.lessons import Lesson

Trace = NDArray[np.float64]
"""Epochs × (end time, p_ictal, score), in order. The last two are NaN where an epoch was not judged."""

_TOLD_EVERY = 2000


class Outcome(NamedTuple):
    """A model's alarms on some lessons."""

    threshold: float
    delays_s: list[float | None]
    """Of each seizure in turn; None for a miss."""
    false_alarms: list[tuple[int, float]]
    """The lesson's index, and the time."""
    judged_s: float
    """Of the background."""


def trace_of(model: Model, recording: Recording, *, at: Callable[[float], None]) -> Trace:
    """Run the real detector over a recording. `at` hears the stream time now and then."""
    values = array("d")
    for number, result in enumerate(detect_in(model, recording)):
        values.extend(math.nan if each is None else each for each in (result.end_s, result.p_ictal, result.score))
        if not number % _TOLD_EVERY:
            at(result.end_s)
    return np.array(values).reshape(-1, 3)


def inside(times_s: NDArray[np.float64], intervals: Sequence[Interval]) -> Mask:
    """Tell which epochs end in a set."""
    return np.asarray(np.searchsorted(np.ravel(intervals), times_s) % 2 == 1)


def stitched(traces: Iterable[Trace]) -> Trace:
    """Make one trace of several that cover different times."""
    rows = np.vstack([np.empty((0, 3)), *traces])
    return rows[np.argsort(rows[:, 0], kind="stable")]


def outcome_at(threshold: float, model: Model, traces: Sequence[Trace], lessons: Sequence[Lesson]) -> Outcome:
    """Apply a model's alarm rule. An alarm is false if it rises in background and finds no seizure."""
    delays_s: list[float | None] = []
    false_alarms, judged_s = [], 0.0
    for index, (trace, lesson) in enumerate(zip(traces, lessons, strict=True)):
        tracker, raised_s, windows = DelayTracker(), [], lesson.windows
        for seizure in lesson.seizures:
            tracker.mark(*seizure)
        for start_s, stop_s in _alarms(trace, model, threshold):
            raised_s.append(start_s)
            if any(window.start_s <= start_s <= window.stop_s for window in windows):
                tracker.alarm_raised(start_s)
                tracker.alarm_fell(stop_s)
        marks = tracker.score().marks
        delays_s += [mark.delay_s for mark in marks]
        unclaimed_s = np.setdiff1d(raised_s, [mark.alarm_s for mark in marks if mark.alarm_s is not None])
        false_alarms += [(index, at_s) for at_s in unclaimed_s[inside(unclaimed_s, lesson.background)].tolist()]
        calm = inside(trace[:, 0], lesson.background) & ~np.isnan(trace[:, 2])
        judged_s += float(new_seconds(trace[:, 0], model.card().epoch_s)[calm].sum())
    return Outcome(threshold, delays_s, false_alarms, judged_s)


def _alarms(trace: Trace, model: Model, threshold: float) -> Iterator[Interval]:
    """Only an epoch that reaches the threshold can stir a rule at rest, so all others are skipped."""
    at, longest_step_s = 0, 1.5 * model.card().hop_s
    for first in np.flatnonzero(trace[:, 2] >= threshold).tolist():
        if first < at:
            continue
        rule, raised_s, last_s, at = model.alarm_rule(threshold), None, float(trace[first, 0]), first
        while at < len(trace):
            end_s, p_ictal, score = trace[at].tolist()
            if end_s - last_s > longest_step_s and not rule.blind(end_s):
                break
            on = rule.blind(end_s) if math.isnan(score) else rule.push(end_s, Verdict(p_ictal, None, score))
            at, last_s = at + 1, end_s
            if on and raised_s is None:
                raised_s = end_s
            elif not on and (raised_s is not None or not score >= threshold):
                break
        if raised_s is not None:
            yield Interval(raised_s, last_s + 1e-3)
