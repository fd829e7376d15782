"""The tables of alerts and their events. Every function is a job for `Database.run`."""

import sqlite3
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, Field, model_validator

from ictus_service.alerts.changes import Change, Event
from ictus_service.schemas.alerts import Alert, Kind, State, Verdict
from ictus_service.schemas.common import Name, unix_time
from ictus_service.storage.damage import decode

MAX_SEQ = 2**53
SCHEMA = """
CREATE TABLE IF NOT EXISTS alerts (
    id TEXT PRIMARY KEY, first_seq INTEGER NOT NULL, seq INTEGER NOT NULL, stream TEXT, run TEXT, kind TEXT NOT NULL,
    state TEXT NOT NULL, active INTEGER NOT NULL, acknowledged INTEGER NOT NULL, open INTEGER NOT NULL,
    verdict TEXT NOT NULL, raised_at REAL NOT NULL, body TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS alerts_in_order ON alerts (first_seq);
CREATE INDEX IF NOT EXISTS alerts_by_stream ON alerts (stream, first_seq);
CREATE INDEX IF NOT EXISTS open_alerts ON alerts (first_seq) WHERE open;
CREATE TABLE IF NOT EXISTS events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, change_id TEXT NOT NULL, stream TEXT, author TEXT NOT NULL,
    text TEXT NOT NULL, repeats INTEGER, alert_id TEXT NOT NULL, shared INTEGER NOT NULL, unshared_change TEXT
);
CREATE INDEX IF NOT EXISTS events_by_alert ON events (alert_id);
CREATE INDEX IF NOT EXISTS events_by_change ON events (change_id);
CREATE INDEX IF NOT EXISTS unshared_events ON events (seq) WHERE unshared_change IS NOT NULL
"""
_EVENT = "seq, change_id, stream, author, text, repeats"
_REVIEWABLE = """(kind = 'seizure' OR instr(body, '"cause":"suspect"') > 0)"""
_OF_STAY = """instr(body, '"admission":"' || :admission || '"') > 0"""
_MATCHED = ("stream", "run", "kind", "state", "active", "acknowledged", "open", "verdict")


class Entry(NamedTuple):
    """An event on its way to the disk, with the alert as it then stood."""

    event: Event
    alert: Alert
    shared: bool
    """Whether a cluster gave it its number."""
    unshared: Change | None
    """The change, if a cluster has yet to hear of it."""


class AlertFilter(BaseModel):
    """Which alerts are wanted."""

    stream: Name | None = None
    run: Name | None = None
    admission: Name | None = None
    kind: Kind | None = None
    state: State | None = None
    active: bool | None = None
    acknowledged: bool | None = None
    open: Annotated[bool | None, Field(description="Active, or unacknowledged and perhaps a seizure")] = None
    verdict: Verdict | Literal["none"] | None = None
    reviewable: Annotated[bool | None, Field(description="A seizure alert, or one of suspect signal")] = None
    since: Annotated[datetime | None, Field(description="Raised at or after; UTC unless it has a zone")] = None
    until: Annotated[datetime | None, Field(description="Raised before")] = None

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, given: object) -> object:
        """Forms, and clients with a value of None, send `stream=` for no filter."""
        return {name: value for name, value in given.items() if value != ""} if isinstance(given, dict) else given

    def accepts(self, alert: Alert) -> bool:
        """Tell whether an alert passes."""
        columns = _columns(alert)
        start, stop = self.period()
        passes = all(getattr(self, name) in (None, columns[name]) for name in _MATCHED)
        passes = passes and self.reviewable in (None, alert.may_be_seizure)
        passes = passes and self.admission in (None, alert.admission)
        return passes and start <= alert.raised_at.timestamp() < stop

    def period(self) -> tuple[float, float]:
        """Return `since` and `until` as Unix times."""
        return unix_time(self.since, -1e18), unix_time(self.until, 1e18)


def append(connection: sqlite3.Connection, entries: Sequence[Entry]) -> None:
    """Store events, and bring their alerts up to date. Storing one twice does no harm."""
    for event, alert, shared, unshared in entries:
        connection.execute(
            "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*event, alert.id, shared, unshared and unshared.model_dump_json()),
        )
        if event.repeats is not None:
            connection.execute("UPDATE events SET unshared_change = NULL WHERE change_id = ?", (event.change_id,))
            continue
        _put_alerts(connection, [(alert.seq, alert)])


def refill(connection: sqlite3.Connection, entries: Sequence[Entry], in_view: Sequence[tuple[int, Alert]]) -> None:
    """Give a new file the latest events, and the open alerts with their first `seq`, however old they are."""
    _put_alerts(connection, in_view)
    append(connection, entries)


def find(connection: sqlite3.Connection, wanted: AlertFilter, *, before: int, limit: int) -> list[tuple[int, Alert]]:
    """Return alerts that were raised before the event `before`, newest first, each with its first `seq`."""
    return list(each(connection, wanted, before=before, limit=limit))


def each(
    connection: sqlite3.Connection, wanted: AlertFilter, *, before: int, limit: int
) -> Iterator[tuple[int, Alert]]:
    """`find`, one at a time."""
    start, stop = wanted.period()
    rows = connection.execute(
        "SELECT first_seq, body FROM alerts WHERE first_seq < :before AND raised_at >= :start AND raised_at < :stop"
        + "".join(f" AND {name} = :{name}" for name in _MATCHED if getattr(wanted, name) is not None)
        + ("" if wanted.reviewable is None else f" AND {_REVIEWABLE} = :reviewable")
        + ("" if wanted.admission is None else f" AND {_OF_STAY}")
        + " ORDER BY first_seq DESC LIMIT :limit",
        {**wanted.model_dump(), "before": before, "start": start, "stop": stop, "limit": limit},
    )
    return ((first_seq, decode(Alert, body)) for first_seq, body in rows)


def get(connection: sqlite3.Connection, alert_id: str) -> Alert | None:
    """Return one alert."""
    row = connection.execute("SELECT body FROM alerts WHERE id = ?", (alert_id,)).fetchone()
    return decode(Alert, row[0]) if row else None


def events_between(connection: sqlite3.Connection, after: int, last: int, *, limit: int) -> list[Event]:
    """Return the events later than `after`, up to `last`."""
    query = f"SELECT {_EVENT} FROM events WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
    return [_event(row) for row in connection.execute(query, (after, last, limit))]


def events_of(connection: sqlite3.Connection, alert_id: str) -> list[Event]:
    """Return the history of one alert."""
    query = f"SELECT {_EVENT} FROM events WHERE alert_id = ? AND repeats IS NULL ORDER BY seq"
    return [_event(row) for row in connection.execute(query, (alert_id,))]


def latest_changes(connection: sqlite3.Connection, *, limit: int) -> list[tuple[str, int, bool]]:
    """Return the id, the `seq` and whether it was shared, of the latest changes, oldest first."""
    rows = connection.execute("SELECT change_id, seq, shared FROM events ORDER BY seq DESC LIMIT ?", (limit,))
    return [(change_id, seq, bool(shared)) for change_id, seq, shared in rows][::-1]


def last_seq(connection: sqlite3.Connection) -> int:
    """Return the greatest `seq` that was ever stored, even if its event has been pruned."""
    row = connection.execute("SELECT seq FROM sqlite_sequence WHERE name = 'events'").fetchone()
    return int(row[0]) if row else 0


def last_shared_seq(connection: sqlite3.Connection) -> int:
    """Return the greatest `seq` that came from a cluster."""
    row = connection.execute("SELECT seq FROM events WHERE shared ORDER BY seq DESC LIMIT 1").fetchone()
    return int(row[0]) if row else 0


def unshared(connection: sqlite3.Connection) -> list[Change]:
    """Return the changes that a cluster has yet to hear of."""
    rows = connection.execute("SELECT unshared_change FROM events WHERE unshared_change IS NOT NULL ORDER BY seq")
    return [decode(Change, text) for (text,) in rows]


def prune(connection: sqlite3.Connection, *, before: float) -> None:
    """Delete alerts that were raised before a Unix time and are no longer open."""
    old = "FROM alerts WHERE raised_at < ? AND NOT open"
    connection.execute(f"DELETE FROM events WHERE alert_id IN (SELECT id {old})", (before,))
    connection.execute(f"DELETE {old}", (before,))


def erase(connection: sqlite3.Connection, stream: str, admission: str) -> None:
    """Delete a stay's alerts."""
    of_stay, values = f"FROM alerts WHERE stream = :stream AND {_OF_STAY}", {"stream": stream, "admission": admission}
    connection.execute(f"DELETE FROM events WHERE alert_id IN (SELECT id {of_stay})", values)
    connection.execute(f"DELETE {of_stay}", values)


def _put_alerts(connection: sqlite3.Connection, alerts: Sequence[tuple[int, Alert]]) -> None:
    """Store alerts. One that is there already keeps its first `seq`, and is not set back to an earlier change."""
    connection.executemany(
        "INSERT OR REPLACE INTO alerts SELECT :id, coalesce((SELECT first_seq FROM alerts WHERE id = :id), :first_seq),"
        " :seq, :stream, :run, :kind, :state, :active, :acknowledged, :open, :verdict, :raised_at, :body"
        " WHERE NOT EXISTS (SELECT 1 FROM alerts WHERE id = :id AND seq > :seq)",
        ({**_columns(alert), "first_seq": first, "body": alert.model_dump_json()} for first, alert in alerts),
    )


def _event(row: tuple[Any, ...]) -> Event:
    event = Event(*row)
    decode(Alert, event.text)  # it goes to subscribers and webhooks as it is
    return event


def _columns(alert: Alert) -> dict[str, object]:
    return {
        **{name: getattr(alert, name) for name in ("id", "seq", "stream", "run", "kind", "state", "active")},
        "acknowledged": alert.acknowledged_at is not None,
        "open": alert.is_open,
        "verdict": alert.verdict or "none",
        "raised_at": alert.raised_at.timestamp(),
    }
