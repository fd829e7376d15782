"""A file's labels and alarms under review, and the two files beside it that keep the outcome.

`STEM_reviewed.tsv` has the seizures, for training. `STEM_reviewed.json` has the verdicts and notes, and a checksum by
which a table that Ictus wrote is told from one that somebody made or changed. That one is never written over.
"""

import hashlib
import threading
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ictus.viewing.survey import RUN, Alarm
from ictus_models.delay import DelayTracker
from ictus_service.errors import ConflictError, NotFoundError, RefusalError
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.streams import Mark
from ictus_service.schemas.viewer import Event
from ictus_signals.errors import LabelError
from ictus_signals.labels import reviewed_path
from ictus_signals.labels.marks import unite
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events

_MOST_EVENTS = 5000
_ASSUMED_DELAY_S = 1.0


class _Kept(BaseModel):
    tables_sha256: list[str]
    """Of the table that goes with these events, and of the one before, in case the new one was never written."""
    events: list[Event]


class Reviews:
    """Its events are the marks, and the alarms that have a verdict. A change holds only once it is on the disk."""

    def __init__(self, recording: Recording, seizures: Sequence[Seizure]) -> None:
        """`seizures` are the file's labels. Verdicts from an earlier review take their place."""
        self.table = reviewed_path(recording.path)
        self.saved = False
        self._notes = self.table.with_suffix(".json")
        self._end_s = recording.end_s
        self._lock = threading.Lock()
        self._events = [
            Event(id=f"label-{number}", kind="mark", run_id=RUN, onset_s=onset_s, remark="From the file's labels")
            .model_copy(update={"end_s": onset_s + length_s if length_s else None})
            for number, (onset_s, length_s) in enumerate(seizures, 1)
        ]  # fmt: skip
        self._own: list[str] = []
        if self._notes.exists():
            try:
                kept = _Kept.model_validate_json(self._notes.read_bytes())
            except ValidationError:
                raise LabelError(f"{self._notes} is damaged, or is not from Ictus; move it away") from None
            # Without its table, the review has been undone.
            if _checksum(self.table) in kept.tables_sha256:
                self._events, self._own, self.saved = kept.events, kept.tables_sha256, True

    @property
    def obstacle(self) -> str | None:
        """Why no review can be saved, if so."""
        if _checksum(self.table) in (None, *self._own):
            return None
        return (
            f"{self.table.name} was made or changed outside this viewer, and is left alone; move it away to review here"
        )

    def events(self, alarms: Sequence[Alarm]) -> list[Event]:
        """Return all events. A mark carries the alarm that found it, which is then no event of its own."""
        kept = self._events
        marks = [event for event in kept if event.kind == "mark" and event.verdict != "rejected"]
        judged = {event.id for event in kept}
        fresh = {each.id: each for each in map(_event_of, alarms) if each.id not in judged}
        tracker = DelayTracker()
        for mark in marks:
            tracker.mark(mark.onset_s or 0.0, None if mark.end_s is None else mark.end_s - (mark.onset_s or 0.0))
        standing = [each for each in [*kept, *fresh.values()] if each.kind == "seizure" and each.verdict != "rejected"]
        for each in standing:
            tracker.alarm_raised(each.alarm_s or 0.0)
            tracker.alarm_fell(each.alarm_end_s or 0.0)
        by_time = {each.alarm_s: each for each in standing}
        answers = {score.onset_s: by_time.get(score.alarm_s) for score in tracker.score().marks}
        events = []
        for event in kept:
            if event in marks and (alarm := answers.get(event.onset_s or 0.0)):
                found = {"alarm_s": alarm.alarm_s, "alarm_end_s": alarm.alarm_end_s, "channels": alarm.channels}
                event = event.model_copy(update=found | {"same_as": None if fresh.pop(alarm.id, None) else alarm.id})
            events.append(event)
        return [*events, *fresh.values()][:_MOST_EVENTS]

    def mark(self, mark: Mark) -> str:
        """Add a seizure, which thereby is confirmed, and return its id."""
        if mark.onset_s is None:
            raise RefusalError("a mark needs 'onset_s', in seconds from the file's start")
        end_s = None if mark.duration_s is None else mark.onset_s + mark.duration_s
        event = Event(id=uuid.uuid4().hex, kind="mark", run_id=RUN)
        review = Review(verdict="confirmed", onset_s=mark.onset_s, offset_s=end_s, note=mark.note, by=mark.by)
        with self._lock:
            if len(self._events) >= _MOST_EVENTS:
                raise ConflictError(f"this file has its limit of {_MOST_EVENTS} marks and verdicts")
            self._save([*self._events, self._judged(event, review)])
        return event.id

    def review(self, event_id: str, review: Review, alarms: Sequence[Alarm]) -> None:
        """Give a mark or an alarm a verdict."""
        with self._lock:
            event = self._find(event_id, [*self._events, *map(_event_of, alarms)])
            self._save([*(each for each in self._events if each.id != event_id), self._judged(event, review)])

    def withdraw(self, event_id: str) -> None:
        """Take a mark out."""
        with self._lock:
            event = self._find(event_id, self._events)
            self._save([each for each in self._events if each is not event])

    def _find(self, event_id: str, events: Sequence[Event]) -> Event:
        if found := next((each for each in events if each.id == event_id), None):
            return found
        raise NotFoundError(f"this file has no event {event_id[:64]!r}; reload the page")

    def _judged(self, event: Event, review: Review) -> Event:
        signed = {"verdict": review.verdict, "note": review.note, "reviewed_by": review.by}
        times = {"onset_s": review.onset_s, "end_s": review.offset_s} if review.verdict == "confirmed" else {}
        if event.kind == "mark":
            times = {name: time_s for name, time_s in times.items() if time_s is not None}
        event = event.model_copy(update={**signed, **times, "reviewed": datetime.now(UTC)})
        if review.verdict == "confirmed":
            onset_s, length_s = _seizure_of(event)
            if event.end_s is None and event.kind == "mark":
                raise RefusalError("set the end too: training needs to know how long the seizure lasts")
            if length_s <= 0:
                raise RefusalError(f"the onset at {onset_s:.2f} s must be before the end at {onset_s + length_s:.2f} s")
            if onset_s >= self._end_s:
                raise RefusalError(
                    f"the onset at {onset_s:.2f} s is beyond the file, which ends at {self._end_s:.2f} s"
                )
        return event

    def _save(self, events: list[Event]) -> None:
        if obstacle := self.obstacle:
            raise ConflictError(obstacle)
        # A label stands until it is rejected, and an alarm counts once it is confirmed.
        standing = [e for e in events if e.verdict == "confirmed" or (e.kind == "mark" and e.verdict is None)]
        table = format_events(unite([_seizure_of(each) for each in standing]), recording_s=self._end_s).encode()
        own = [hashlib.sha256(table).hexdigest(), *filter(None, [_checksum(self.table)])]
        try:
            _replace(self._notes, _Kept(tables_sha256=own, events=events).model_dump_json(indent=1).encode())
            _replace(self.table, table)
        except OSError as error:
            raise ConflictError(
                f"{self.table} cannot be written ({error.strerror}); copy the recording to a folder of your own"
            ) from None
        self._events, self._own, self.saved = events, own, True


def _event_of(alarm: Alarm) -> Event:
    times = {"alarm_s": alarm.start_s, "alarm_end_s": alarm.end_s}
    kind = "suspect" if alarm.suspect else "seizure"
    return Event.model_validate(
        {"id": f"{kind}-{alarm.start_s:.3f}", "kind": kind, "run_id": RUN, "channels": alarm.channels, **times}
    )


def _seizure_of(event: Event) -> Seizure:
    onset_s = max(0.0, (event.alarm_s or 0.0) - _ASSUMED_DELAY_S) if event.onset_s is None else event.onset_s
    end_s = next((each for each in (event.end_s, event.alarm_end_s) if each is not None), onset_s)
    return Seizure(onset_s, end_s - onset_s)


def _checksum(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else None


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
