"""Sets of stretches of time, as lists that are in order and apart."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Interval(NamedTuple):
    """A stretch of time."""

    start_s: float
    stop_s: float

    def widened(self, before_s: float, after_s: float) -> "Interval":
        """Return it with a margin on either side."""
        return Interval(self.start_s - before_s, self.stop_s + after_s)


def united(intervals: Iterable[Sequence[float]], *, bridged_s: float = 1e-6) -> list[Interval]:
    """Put any intervals in order, and join those that touch or are only `bridged_s` apart."""
    joined: list[Interval] = []
    for start_s, stop_s in sorted((each[0], each[1]) for each in intervals if each[1] > each[0]):
        if joined and start_s <= joined[-1].stop_s + bridged_s:
            joined[-1] = Interval(joined[-1].start_s, max(stop_s, joined[-1].stop_s))
        else:
            joined.append(Interval(start_s, stop_s))
    return joined


def without(intervals: Iterable[Sequence[float]], avoid: Iterable[Interval]) -> list[Interval]:
    """Return what is left of a set. What is to be avoided may overlap, and come in any order."""
    holes, left, at = sorted(avoid), [], 0
    reached_s = -math.inf
    for start_s, stop_s in intervals:
        while at < len(holes) and holes[at].start_s < stop_s:
            left.append(Interval(max(start_s, reached_s), holes[at].start_s))
            reached_s, at = max(reached_s, holes[at].stop_s), at + 1
        left.append(Interval(max(start_s, reached_s), stop_s))
    return [each for each in left if each.stop_s > each.start_s]


def common(some: Iterable[Sequence[float]], others: Iterable[Sequence[float]]) -> list[Interval]:
    """Return what lies in a set and in any of the others."""
    return without(some, without([(-math.inf, math.inf)], [Interval(*each) for each in others]))


def total_s(intervals: Iterable[Interval]) -> float:
    """Return the length of a set."""
    return sum(each.stop_s - each.start_s for each in intervals)
