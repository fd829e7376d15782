"""What held-out models took for seizures in background that nobody has read. Some of it may be."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ictus_models.recipe import Recipe
from ictus_signals.intervals import Interval, common, total_s, without
from ictus_training.teaching.lessons import Lesson
from ictus_training.teaching.traces import Trace, inside

_NOTICED = 0.4
_APART_S = 20.0
_FRINGE_S = 3.0
"""A detection that reaches no further beyond a rejected one is that one."""
_NEAR_MISSES = 10
"""Detections are withheld if they would raise an alarm, and in any case so many of the strongest."""
BEFORE_S, AFTER_S = 30.0, 60.0
_LEAST_SHARE_LEFT = 0.1
_HARD_S = 5.0
"""On either side of a weak detection's peak."""


class Finding(NamedTuple):
    """A detection in the lesson at index `lesson`."""

    lesson: int
    interval: Interval
    score: float
    peak_s: float


class Screening(NamedTuple):
    """The strongest detections first, what is kept from training for their sake, and weak ones to be learnt."""

    findings: list[Finding]
    withheld: list[list[Interval]]
    hard: list[list[Interval]]
    n_crowded: int


def screen(traces: Sequence[Trace], lessons: Sequence[Lesson], recipe: Recipe) -> Screening:
    """Sort the detections into those that need a reader, and those too weak to be worth one."""
    found = [each for index, lesson in enumerate(lessons) for each in _detections(index, traces[index], lesson, recipe)]
    strong: list[Finding] = []
    weak: list[Finding] = []
    for rank, each in enumerate(sorted(found, key=lambda each: -each.score)):
        needs_reader = each.score >= recipe.alarm.threshold_range[0] or (rank < _NEAR_MISSES and each.score >= _NOTICED)
        (strong if needs_reader else weak).append(each)
    hard: list[list[Interval]] = [[] for _ in lessons]
    for each in weak[: int(recipe.training.most_confusing_s / (2 * _HARD_S))]:
        hard[each.lesson].append(Interval(each.peak_s - _HARD_S, each.peak_s + _HARD_S))
    withheld, n_crowded = _withhold(strong, lessons)
    return Screening(strong, withheld, hard, n_crowded)


def _withhold(findings: Sequence[Finding], lessons: Sequence[Lesson]) -> tuple[list[list[Interval]], int]:
    """Take every finding out of the background, and then their margins, for as long as some background is left."""
    left = [without(lesson.background, lesson.rejected) for lesson in lessons]
    spare_s = (1 - _LEAST_SHARE_LEFT) * sum(total_s(lesson.background) for lesson in lessons)
    withheld: list[list[Interval]] = [[] for _ in lessons]

    def take(lesson: int, interval: Interval) -> bool:
        nonlocal spare_s
        if fits := total_s(taken := common(left[lesson], [interval])) <= spare_s:
            spare_s -= total_s(taken)
            left[lesson] = without(left[lesson], taken)
            withheld[lesson] += taken
        return fits

    n_crowded = sum(not take(each.lesson, each.interval) for each in findings)
    for each in findings:
        take(each.lesson, each.interval.widened(BEFORE_S, AFTER_S))
    return withheld, n_crowded


def _detections(index: int, trace: Trace, lesson: Lesson, recipe: Recipe) -> Iterator[Finding]:
    rows = trace[inside(trace[:, 0], without(lesson.background, lesson.rejected)) & (trace[:, 1] >= _NOTICED)]
    for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > _APART_S) + 1) if len(rows) else ():
        interval = Interval(max(float(part[0, 0]) - recipe.epoch.length_s, 0.0), float(part[-1, 0]))
        peak_s, _, score = part[part[:, 2].argmax()].tolist()
        if without([interval], [each.widened(_FRINGE_S, _FRINGE_S) for each in lesson.rejected]):
            yield Finding(index, interval, score, peak_s)
