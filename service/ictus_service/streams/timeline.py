"""Where a run's samples lie on the clock. Clocks are passed in."""

import time
from typing import NamedTuple

from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Anchor, Run
from ictus_service.streams.record import StreamRecord

_EARLY_S = 0.25
_LATE_S = 0.5
_CATCH_UP_WITHIN_S = 3.0
_CATCHING_UP_S = 0.3
_MOST_ANCHORS = 256
_NOTE_EVERY_S = 1.0


class _Lateness(NamedTuple):
    since: float
    by_s: float
    before: Anchor


class RunClock:
    """Samples follow each other at their rate, but none is from later than its arrival.

    So a backlog keeps the times at which it was taken, and a replay has those at which it was sent. Samples that stay
    late without catching up come from a sender that stood still, or whose clock is slow, and are moved on.
    """

    def __init__(self, anchors: list[Anchor], tip: Anchor) -> None:
        self.anchors = list(anchors)
        self._tip = self._on_time = tip
        self._late: _Lateness | None = None

    def push(self, stream_s: float, now: float) -> float:
        """Note that the signal has reached a stream time, and return the seconds by which it has outrun the clock."""
        last_s, last_at = before = self._tip
        if stream_s <= last_s:
            return 0.0
        expected = last_at + stream_s - last_s
        at = max(last_at, min(expected, now))
        ahead_s, late_s, late = expected - at, now - at, self._late
        if late_s < _LATE_S:
            self._late = None
        elif late is None:
            self._late = _Lateness(now, late_s, before)
        elif now - late.since >= _CATCH_UP_WITHIN_S:
            self._late = _Lateness(now, late_s, (stream_s, at))
            if late_s > late.by_s - _CATCHING_UP_S:
                step_s, self._late = min(late_s, late.by_s), None
                self._add(self._on_time, late.before, (late.before[0], late.before[1] + step_s))
                at += step_s
        self._tip = (stream_s, at)
        if self._early_s() <= _EARLY_S:
            self._on_time = self._tip
        return ahead_s

    def settle(self) -> list[Anchor]:
        """Return the anchors, with one for the latest sample if the others would misplace it."""
        if self._early_s() > _EARLY_S:
            self._add(self._on_time, self._tip)
            self._on_time = self._tip
        return self.anchors

    def _early_s(self) -> float:
        (anchor_s, anchor_at), (tip_s, tip_at) = self.anchors[-1], self._tip
        return anchor_at + tip_s - anchor_s - tip_at

    def _add(self, *points: Anchor) -> None:
        anchors, last_s = list(self.anchors), points[-1][0]
        for point in points:
            if point != anchors[-1] and anchors[-1][0] <= point[0] <= last_s and point[1] >= anchors[-1][1]:
                anchors.append(point)
        while len(anchors) > _MOST_ANCHORS:
            del anchors[min(range(1, len(anchors) - 2), key=lambda at: _bend(*anchors[at - 1 : at + 2]))]
        self.anchors = anchors


class Timeline:
    """Keeps the ledger's `Run` of a live stream. There is none until a sample or a mark needs it."""

    def __init__(self, record: StreamRecord, ledger: Ledger, *, node: str) -> None:
        self._record = record
        self._ledger = ledger
        self._node = node
        self._clock: RunClock | None = None
        self._opened_at = self._noted_at = time.time()

    @property
    def known(self) -> Run | None:
        """The run, if the ledger has it."""
        run = self._ledger.find(self._record.stay.admission.id, self._record.run_id)
        return run if isinstance(run, Run) else None

    def run(self) -> Run:
        """Return the run, entering it in the ledger if need be."""
        if (run := self.known) is None:
            self._ledger.put(run := self.blank())
        return run

    def time_of(self, stream_s: float) -> float:
        """Return the Unix time of a sample that has come. A replay outruns the ledger's clock, so that is settled."""
        self.settle()
        return self.run().time_of(stream_s)

    def push(self, start_s: float, stop_s: float, now: float) -> float:
        """Note a frame. See `RunClock.push`."""
        if self._clock is None:
            self._clock = self._begin(start_s, max(self._opened_at, now - (stop_s - start_s)))
        return self._clock.push(stop_s, now)

    def keep_up(self, now: float) -> None:
        """`settle`, now and then."""
        if abs(now - self._noted_at) >= _NOTE_EVERY_S:
            self._noted_at = now
            self.settle()

    def settle(self) -> None:
        """Bring the ledger's clock up to the latest sample."""
        if self._clock is not None and (run := self.known) and (anchors := self._clock.settle()) != run.clock:
            self._ledger.put(run.model_copy(update={"clock": anchors}))

    def end(self, end_s: float) -> None:
        """Note where the run stops, unless its sender takes it up again."""
        self.settle()
        self._clock = None
        if (run := self.known) and run.end_s != end_s:
            self._ledger.put(run.model_copy(update={"end_s": end_s}))

    def blank(self) -> Run:
        """Return the run as it would be entered now."""
        record = self._record
        start_s = record.seconds(record.first_sample)
        place = {"admission": record.stay.admission.id, "stream": record.id, "name": record.run}
        return Run(id=record.run_id, start_s=start_s, clock=[(start_s, time.time())], **place)

    def _begin(self, start_s: float, at: float) -> RunClock:
        run = self.known or self.blank()
        anchors, nodes, tip = run.clock, run.nodes, (start_s, at)
        if nodes:
            reached_s = max(anchors[-1][0], self._record.seconds(self._record.next_sample))
            tip = (reached_s, min(run.time_of(reached_s), max(at, anchors[-1][1])))
        else:
            anchors = [tip]
        if not nodes or nodes[-1][0] != self._node:
            nodes = [*nodes, (self._node, start_s)]
        self._ledger.put(run.model_copy(update={"clock": anchors, "nodes": nodes, "end_s": None}))
        return RunClock(anchors, tip)


def _bend(before: Anchor, point: Anchor, after: Anchor) -> float:
    """Return the seconds by which the clock would be off without an anchor."""
    share = (point[0] - before[0]) / (after[0] - before[0]) if after[0] > before[0] else 0.5
    return abs(before[1] + share * (after[1] - before[1]) - point[1])
