"""Telling a damaged database from a failing disk, and setting it aside."""

import itertools
import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

_MAGIC = b"SQLite format 3\0"
_SIGNS = ("no such table", "no such column", "Could not decode to UTF-8", "unsupported file format")
"""Damage that SQLite has no error code for."""

Document = TypeVar("Document", bound=BaseModel)


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite cannot see, since it keeps no checksums."""


def decode(kind: type[Document], text: str) -> Document:
    """Return a document that was stored as JSON."""
    try:
        return kind.model_validate_json(text)
    except ValidationError:
        raise DamageError(f"a stored {kind.__name__} is garbled") from None


def is_damage(error: BaseException) -> bool:
    """Tell whether an error blames the file's contents, which will not get better by waiting."""
    code = getattr(error, "sqlite_errorcode", 0)
    return isinstance(error, sqlite3.DatabaseError) and (
        isinstance(error, DamageError)
        or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or code == sqlite3.SQLITE_IOERR_SHORT_READ
        or str(error).startswith(_SIGNS)
    )


def describe(error: BaseException) -> str:
    """Put an error into words for the log, without the garbled text that SQLite quotes: it may be a note."""
    return str(error).partition(" with text ")[0]


def check_header(path: Path) -> None:
    """Refuse a file that is no database, before SQLite takes an emptied one for new and deletes its journal.

    Never call it on a file that this process has open: closing any handle of a file drops all POSIX locks on it.
    """
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise DamageError("file is not a database")


def check_tables(connection: sqlite3.Connection, path: Path) -> None:
    """Read the start of every table from the disk, since SQLite's cache can hide damage until the next start."""
    if not path.exists() or not path.stat().st_size:
        raise DamageError("the file has been deleted or emptied")
    connection.execute("PRAGMA shrink_memory")
    for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        connection.execute(f'SELECT * FROM "{table}" LIMIT 1').fetchall()


def set_aside(path: Path) -> Path | None:
    """Rename a closed database with its journal, to a name that is not taken. Return that, if there was a file."""
    stem = f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
    name = next(name for name in names if not any(path.parent.glob(f"{name}*")))
    # The journal goes first: left behind by a crash, it would be applied to the new file.
    for ending in ("-wal", "-shm", ""):
        if (part := path.with_name(path.name + ending)).exists():
            part.rename(path.with_name(name + ending))
    return aside if (aside := path.with_name(name)).exists() else None
