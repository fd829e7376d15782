"""The ledger's table. Every function is a job for `Database.run`."""

import sqlite3
from collections.abc import Sequence

from ictus_service.ledger.documents import Document, Entry

SCHEMA = """
CREATE TABLE IF NOT EXISTS entries (
    id TEXT PRIMARY KEY, kind TEXT NOT NULL, admission TEXT NOT NULL, version INTEGER NOT NULL, body TEXT NOT NULL,
    shared_at REAL
);
CREATE INDEX IF NOT EXISTS entries_by_stay ON entries (admission, kind, version);
CREATE INDEX IF NOT EXISTS entries_by_sharing ON entries (shared_at)
"""
_ENTRY = "id, kind, admission, version, body"

Row = tuple[Entry, float | None]
"""An entry, and the broker's time of it if a cluster has heard of it."""


def write(connection: sqlite3.Connection, rows: Sequence[Row]) -> None:
    """Store entries, but none in place of a later version. An erasure takes the rest of its stay with it."""
    connection.executemany(
        "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET version = excluded.version,"
        " body = excluded.body, shared_at = excluded.shared_at WHERE excluded.version >= version",
        [(*entry, shared_at) for entry, shared_at in rows],
    )
    erased = [(entry.admission,) for entry, _ in rows if entry.kind == "erasure"]
    connection.executemany("DELETE FROM entries WHERE admission = ? AND kind != 'erasure'", erased)


def load(connection: sqlite3.Connection) -> list[tuple[Document, int]]:
    """Return every document but the spells, with its version."""
    entries = map(Entry._make, connection.execute(f"SELECT {_ENTRY} FROM entries WHERE kind != 'spell'"))
    return [(entry.document(), entry.version) for entry in entries]


def spells(connection: sqlite3.Connection, admission: str, *, least_version: int) -> list[str]:
    """Return the JSON of a stay's spells."""
    query = "SELECT body FROM entries WHERE admission = ? AND kind = 'spell' AND version >= ?"
    return [body for (body,) in connection.execute(query, (admission, least_version))]


def unshared(connection: sqlite3.Connection) -> list[Entry]:
    """Return the entries that a cluster has yet to hear of."""
    return list(map(Entry._make, connection.execute(f"SELECT {_ENTRY} FROM entries WHERE shared_at IS NULL")))


def last_shared_at(connection: sqlite3.Connection) -> float:
    """Return the broker's time of the latest entry that came from it, or 0."""
    return float(connection.execute("SELECT max(shared_at) FROM entries").fetchone()[0] or 0.0)


def delete(connection: sqlite3.Connection, admissions: Sequence[str]) -> None:
    """Delete all of some stays."""
    connection.executemany("DELETE FROM entries WHERE admission = ?", [(each,) for each in admissions])
