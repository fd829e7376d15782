"""What is kept of a stream, so that another process can carry it on."""

import sqlite3
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime

from pydantic import BaseModel, Field

from ictus_models.delay import DelayTracker
from ictus_service.schemas.streams import Attachment, Delays, ScoredMark, Signal
from ictus_service.storage.damage import decode

SCHEMA = "CREATE TABLE IF NOT EXISTS streams (id TEXT PRIMARY KEY, record TEXT NOT NULL)"


class StreamRecord(BaseModel):
    """One run of a stream. `model` is the one in use, and `signal.model` the one that the client asked for."""

    id: str
    run: str = Field(default_factory=lambda: uuid.uuid4().hex)
    model: str
    signal: Signal | None = None
    lsl: Attachment | None = None
    given: Attachment | None = None
    """What `--lsl` asked for. While that stays the same, changes made through the API outlive a restart."""
    started_at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    saved_at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    next_sample: int = 0
    ended: bool = False
    replay: bool = False
    suspect_until_s: float = -1.0
    """The end of the last spell of suspect signal."""
    marks: list[tuple[float, float | None]] = []
    """Onset and duration."""
    alarms: list[tuple[float, float | None]] = []
    """Rise and fall."""

    def delays(self) -> Delays:
        """Score the alarms against the marks."""
        tracker = DelayTracker()
        for onset_s, duration_s in self.marks:
            tracker.mark(onset_s, duration_s)
        for raised_s, fell_s in self.alarms:
            tracker.alarm_raised(raised_s)
            if fell_s is not None:
                tracker.alarm_fell(fell_s)
        score = tracker.score()
        return Delays(
            seizures=score.seizures,
            detected=score.detected,
            delays_s=list(score.delays_s),
            false_alarms=score.false_alarms,
            marks=[ScoredMark.model_validate(mark, from_attributes=True) for mark in score.marks],
        )


def save(connection: sqlite3.Connection, rows: Sequence[tuple[str, str]]) -> None:
    """Store pairs of an id and a record's JSON."""
    connection.executemany("INSERT OR REPLACE INTO streams VALUES (?, ?)", rows)


def delete(connection: sqlite3.Connection, stream_id: str) -> None:
    """Forget a stream."""
    connection.execute("DELETE FROM streams WHERE id = ?", (stream_id,))


def load_all(connection: sqlite3.Connection) -> list[StreamRecord]:
    """Return every stream that was stored."""
    return [decode(StreamRecord, text) for (text,) in connection.execute("SELECT record FROM streams")]
