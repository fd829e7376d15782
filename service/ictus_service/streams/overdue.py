"""Signal that was taken before a stay or a pause ended, and arrives after. Clocks are passed in."""

from typing import NamedTuple

import numpy as np

from ictus_service.archive.blocks import Layout
from ictus_service.archive.recordings import Track
from ictus_service.ledger.documents import Run
from ictus_service.schemas.stays import Pause
from ictus_service.streams.context import Context
from ictus_service.streams.history import units_of
from ictus_service.streams.record import Overdue, StreamRecord
from ictus_signals.stream import Samples

_LEAST_S = 0.5
"""The clock is no more exact than this."""
_GRACE_S = 1.0
_LEAST_PACE = 2.0


class Reach(NamedTuple):
    """How far a run's signal has come, and whether its sender is there."""

    run: Run | None
    next_sample: int
    connected: bool


class Latecomers:
    """Tells a backlog from a sender that stood still and counts on, whose samples are new: only a backlog hurries."""

    def __init__(self, record: StreamRecord, context: Context) -> None:
        self._record = record
        self._context = context
        self._due_at: float | None = None
        self._track: Track | None = None

    def expect_after_pause(self, pause: Pause, reach: Reach, now: float) -> None:
        """A backlog that reaches back before the pause is judged whole, since a seizure may lie in that part."""
        if self._record.overdue is None and not self._owed(reach, pause.started_at.timestamp()):
            self._record.overdue = self._owed(reach, min(now, pause.ends_at.timestamp()))

    def expect_after_stay(self, reach: Reach, now: float) -> None:
        """Note what the sender still owes the stay that ends now."""
        record, owed = self._record, self._record.overdue
        if owed is not None and owed.stay is not None and record.signal is not None:
            owed.until, owed.at = owed.until + round((now - owed.at) * record.signal.rate_hz), now
        elif owed := self._owed(reach, now):
            owed.stay = (record.stay.admission.id, record.run_id, owed.until)
        record.overdue = owed

    def count(self, first: int, length: int, now: float) -> int:
        """Return how many of a frame's samples are overdue. `now` is monotonic."""
        overdue = self._record.overdue
        due_at = now + _GRACE_S if self._due_at is None else self._due_at
        if overdue is None or first >= overdue.until or now > due_at or self._record.is_replay:
            self.close()
            self._record.overdue = None
            return 0
        self._due_at = min(due_at, now + _GRACE_S) + self._record.seconds(length) / _LEAST_PACE
        return min(length, overdue.until - first)

    def file(self, first: int, samples: Samples) -> int:
        """Record overdue samples in the stay that they were taken in, and return how many had none to go to."""
        context, overdue, signal = self._context, self._record.overdue, self._record.signal
        if overdue is None or overdue.stay is None or signal is None:
            return len(samples)
        admission, run_id, stop = overdue.stay
        kept, run = samples[: max(stop - first, 0)], context.ledger.find(admission, run_id)
        if not len(kept) or not isinstance(run, Run):
            return len(samples)
        if self._track is None:
            layout = Layout(rate_hz=signal.rate_hz, channels=tuple(signal.channels), units=tuple(units_of(signal)))
            self._track = Track(admission, run_id, layout)
        if context.settings.recording and context.recordings.accepts(urgent=False):
            context.recordings.write(self._track, first, np.array(kept, np.float32))
        elif context.settings.recording:
            context.recordings.give_up(self._record.seconds(len(kept)))
        context.ledger.put(run.model_copy(update={"end_s": self._record.seconds(first + len(kept))}))
        return len(samples) - len(kept)

    def close(self) -> None:
        """Let go of the last stay's recording, and time the next frames afresh."""
        if self._track is not None:
            self._context.recordings.finish(self._track)
        self._track = self._due_at = None

    def _owed(self, reach: Reach, moment: float) -> Overdue | None:
        """Return what has yet to come of the signal up to a Unix time. Only a live websocket sender has a backlog."""
        record, run = self._record, reach.run
        if run is None or not run.nodes or record.signal is None or record.is_replay or record.lsl or record.ended:
            return None
        until = round(run.position_at(moment) * record.signal.rate_hz)
        least_s = self._context.settings.signal_lost_s if reach.connected else _LEAST_S
        return Overdue(until=until, at=moment) if record.seconds(until - reach.next_sample) > least_s else None
