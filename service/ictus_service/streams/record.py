"""What is kept of a stream, so that another process can carry it on."""

import sqlite3
import uuid
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from pydantic import BaseModel, Field, model_validator

from ictus_models.delay import DelayTracker
from ictus_service.schemas.common import released_id
from ictus_service.schemas.stays import MarkFacts
from ictus_service.schemas.streams import Attachment, Delays, LslOrigin, ScoredMark, Signal
from ictus_service.storage.damage import decode
from ictus_service.streams.stay import Stay

SCHEMA = "CREATE TABLE IF NOT EXISTS streams (id TEXT PRIMARY KEY, record TEXT NOT NULL)"


class Overdue(BaseModel):
    """The samples before `until` were taken before the Unix time `at`, when a pause or a stay ended."""

    until: int
    at: float
    stay: tuple[str, str, int] | None = None
    """If it was a stay: its admission, the id of its run, and the sample at which it ended."""


class StreamRecord(BaseModel):
    """One run of a stream. `model` is the one in use."""

    id: str
    run: str = Field(default_factory=lambda: uuid.uuid4().hex)
    run_id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """Of the ledger's `Run`, which is as much of this one as falls into the present stay."""
    stay: Stay
    model: str
    signal: Signal | None = None
    lsl: Attachment | None = None
    given: Attachment | None = None
    """What `--lsl` asked for. While that stays the same, changes made through the API outlive a restart."""
    origin: LslOrigin | None = None
    outlet_uid: str | None = None
    """Tells that outlet from a twin with the same origin, for as long as it runs."""
    markers_host: str | None = None
    bridged: bool = False
    blanks: list[tuple[int, int]] = []
    """The recent and coming spans of samples with stimulation. The detectors hold this very list."""
    started_at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    saved_at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    next_sample: int = 0
    first_sample: int = 0
    """Where the present stay began."""
    blind_until: int = 0
    """Where the last pause ended, or the stay began. No detector is given what came before."""
    overdue: Overdue | None = None
    recorded_until: int | None = None
    """Where the recording may have a hole after a crash."""
    ended: bool = False
    replay: bool = False
    suspect_until_s: float = -1.0
    """The end of the last spell of suspect signal."""
    marks: list[tuple[float, float | None]] = []
    """Onset and duration, as the first release kept them. They move to the ledger when the stream is brought back."""
    alarms: list[tuple[float, float | None]] = []
    """Rise and fall."""

    @model_validator(mode="before")
    @classmethod
    def _place_in_a_stay(cls, given: object) -> object:
        """The first release knew no stays, and its records are in state folders and in clusters' brokers."""
        if not isinstance(given, dict) or "stay" in given or not {"id", "run", "model", "started_at"} <= given.keys():
            return given
        sender = given.get("given") or given.get("signal") or {}
        admission = {"id": released_id(given["id"]), "stream": given["id"], "admitted_at": given["started_at"]}
        stay = {"admission": admission, "model": given["model"], "asked": sender.get("model", given["model"])}
        return {**given, "stay": stay, "run_id": released_id(given["id"], given["run"])}

    @property
    def is_replay(self) -> bool:
        """Whether its sender says that it is a recording."""
        return self.replay or (self.lsl is not None and self.lsl.replay)

    @property
    def is_from_lsl(self) -> bool:
        """Whether an LSL outlet is behind it, here or at a bridge."""
        return self.bridged or self.lsl is not None

    def seconds(self, index: int) -> float:
        """Return the stream time of a sample."""
        return index / self.signal.rate_hz if self.signal else 0.0

    def needs_model(self, name: str) -> bool:
        """Tell whether a model judges the bed, if only in shadow, or is to when its patient's signal is back."""
        names = (self.model, self.stay.model, self.stay.shadow and self.stay.shadow.model)
        return name in names and (not self.ended or self.stay.admission.patient is not None)

    def name_model(self, model: str) -> None:
        """Note the model that is in use."""
        self.model = model
        if self.lsl is not None:
            self.lsl = self.lsl.model_copy(update={"model": self.stay.model})

    def begin_stay(self, stay: Stay, *, first_sample: int) -> None:
        """Go on counting for another stay. What its sender asks for is not news to that."""
        stay.asked, self.stay, self.run_id = self.stay.asked, stay, uuid.uuid4().hex
        self.next_sample = self.first_sample = self.blind_until = first_sample
        self.alarms, self.recorded_until = [], None
        self.name_model(stay.model)

    def delays(self, marks: Iterable[MarkFacts]) -> Delays:
        """Score the alarms against the marks that nobody has rejected."""
        tracker = DelayTracker()
        for mark in marks:
            if mark.verdict != "rejected":
                tracker.mark(mark.onset_s, mark.duration_s)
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
            marks=[ScoredMark.model_validate(each, from_attributes=True) for each in score.marks],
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
