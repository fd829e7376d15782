"""Ways in which a database's file goes bad."""

import contextlib
import random
import sqlite3

PAGE = 4096


def _overwrite(path, start):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(random.Random(0).randbytes(path.stat().st_size - start))


def _cut(path, size):
    with path.open("r+b") as file:
        file.truncate(size)


def _garble_rows(path):
    """What a flipped bit inside a value does: SQLite sees nothing wrong."""
    statements = {
        "alerts": "UPDATE alerts SET body = substr(body, 2); UPDATE events SET text = CAST(x'ff' AS TEXT)",
        "trends": "UPDATE trends SET seconds = x'00'",
    }
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(statements[path.stem])


WAYS = {
    "noise": lambda path: _overwrite(path, 0),
    "tables": lambda path: _overwrite(path, PAGE),
    "halved": lambda path: _cut(path, path.stat().st_size // 2 - 1000),
    "emptied": lambda path: _cut(path, 0),
    "rows": _garble_rows,
    "deleted": lambda path: path.unlink(),
}


def damage(path, way):
    """Damage all that is stored, also under a running service, whose journal would otherwise hide it."""
    with contextlib.closing(sqlite3.connect(path, timeout=10)) as connection:
        assert connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
    WAYS[way](path)


def set_aside(path):
    return [found for found in path.parent.glob(f"{path.name}.damaged-*") if not found.name.endswith(("-wal", "-shm"))]
