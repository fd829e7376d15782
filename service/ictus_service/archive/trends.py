"""Probabilities over days: each second's greatest values, a minute to a row."""

import math
import sqlite3
import time
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_models.results import EpochResult
from ictus_service.schemas.streams import Trend
from ictus_service.storage.damage import DamageError

SCHEMA = """
CREATE TABLE IF NOT EXISTS trends (
    stream TEXT NOT NULL, run TEXT NOT NULL, minute INTEGER NOT NULL, seconds BLOB NOT NULL, written_at REAL NOT NULL,
    PRIMARY KEY (stream, run, minute)
);
CREATE INDEX IF NOT EXISTS trends_by_age ON trends (written_at);
CREATE TABLE IF NOT EXISTS spectra (
    run TEXT NOT NULL, minute INTEGER NOT NULL, seconds BLOB NOT NULL, written_at REAL NOT NULL,
    PRIMARY KEY (run, minute)
);
CREATE INDEX IF NOT EXISTS spectra_by_age ON spectra (written_at)
"""
_STORED = np.dtype("<f2")
_SHAPE = (60, 4)
"""Seconds × (p_ictal, p_early, score, alarm); NaN where nothing was judged."""
ROW = np.dtype([("minute", "<i8"), ("seconds", _STORED, _SHAPE)])
_MINUTES_AT_ONCE = 500
"""Indexing holds the interpreter, and this is a thread beside the event loop."""
_PRUNED_AT_ONCE = 20_000

Row = tuple[float, float, float | None, float | None, bool]
"""An epoch's end, p_ictal, p_early, score and alarm."""


class TrendRecorder:
    """Collects one stream's judged epochs until they are taken away."""

    def __init__(self) -> None:
        self._rows: list[Row] = []

    def push(self, result: EpochResult) -> None:
        """Add an epoch."""
        if result.p_ictal is not None:
            self._rows.append((result.end_s, result.p_ictal, result.p_early, result.score, result.alarm))

    def __len__(self) -> int:
        return len(self._rows)

    def take(self) -> list[Row]:
        """Return what has been collected, and start afresh."""
        rows, self._rows = self._rows, []
        return rows


def write(connection: sqlite3.Connection, batches: Sequence[tuple[str, str, list[Row]]]) -> None:
    """Merge the epochs of each stream and run id into the seconds in which they end."""
    now = time.time()
    for stream, run, rows in batches:
        table = np.array(rows, np.float64)
        minutes, seconds = np.divmod(np.ceil(table[:, 0]).astype(np.int64) - 1, 60)
        for minute in set(minutes.tolist()):
            key, within = (stream, run, minute), minutes == minute
            found = connection.execute("SELECT seconds FROM trends WHERE (stream, run, minute) = (?, ?, ?)", key)
            values = _unpack(stored[0]) if (stored := found.fetchone()) else np.full(_SHAPE, np.nan)
            np.fmax.at(values, seconds[within], table[within, 1:])
            connection.execute(
                "INSERT OR REPLACE INTO trends VALUES (?, ?, ?, ?, ?)", (*key, values.astype(_STORED).tobytes(), now)
            )


def read(connection: sqlite3.Connection, stream: str, run_id: str, start_s: float, stop_s: float) -> bytes:
    """Return a run's minutes that touch a span, in one piece for `compose`."""
    query = "SELECT minute, seconds FROM trends WHERE (stream, run) = (?, ?) AND minute BETWEEN ? AND ?"
    rows = connection.execute(query, (stream, run_id, start_s // 60, stop_s // 60))
    return b"".join(int(minute).to_bytes(8, "little", signed=True) + _checked(blob) for minute, blob in rows)


def steps_for(end_s: float, *, earliest_s: float, duration_s: float, points: int) -> range:
    """Return the start of each step in the stretch before `end_s`."""
    step = math.ceil(duration_s / points)
    stop = math.ceil(end_s / step) * step
    return range(
        min(max(math.floor(earliest_s / step), stop // step - math.ceil(duration_s / step)) * step, stop), stop, step
    )


def compose(parts: Iterable[tuple[int, bytes]], grid: range, *, run: str) -> Trend:
    """Return the trend of what `read` gave. Each part is moved along by some seconds."""
    start, step = grid.start, grid.step
    seconds = np.full((len(grid) * step, _SHAPE[1]), np.nan, np.float32)
    size = _MINUTES_AT_ONCE * ROW.itemsize
    for shift_s, piece in (
        (shift_s, data[at : at + size]) for shift_s, data in parts for at in range(0, len(data), size)
    ):
        rows = np.frombuffer(piece, ROW)
        places = (60 * rows["minute"][:, None] + np.arange(60) + shift_s - start).ravel()
        inside = (places >= 0) & (places < len(seconds))
        seconds[places[inside]] = np.fmax(seconds[places[inside]], rows["seconds"].reshape(-1, _SHAPE[1])[inside])
    steps = seconds.reshape(-1, step, _SHAPE[1])
    greatest = np.fmax.reduce(steps, axis=1)
    judged, alarmed = np.isfinite(steps[..., 0]).sum(axis=1), (steps[..., 3] == 1).sum(axis=1)
    return Trend(
        run=run,
        start_s=start,
        step_s=step,
        p_ictal=_listed(greatest[:, 0]),
        p_early=_listed(greatest[:, 1]),
        score=_listed(greatest[:, 2]),
        burden=_listed(alarmed / np.where(judged, judged, np.nan)),
        seizure_s=float(alarmed.sum()),
        judged_s=float(judged.sum()),
    )


def prune(connection: sqlite3.Connection, *, before: float) -> None:
    """Delete minutes that were written before a Unix time, a bounded number at once."""
    for table in ("trends", "spectra"):
        query = f"DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE written_at < ? LIMIT ?)"
        connection.execute(query, (before, _PRUNED_AT_ONCE))


def erase(connection: sqlite3.Connection, stream: str, run_ids: Sequence[str]) -> None:
    """Delete the trends and the spectra of some runs."""
    connection.executemany("DELETE FROM trends WHERE (stream, run) = (?, ?)", [(stream, each) for each in run_ids])
    connection.executemany("DELETE FROM spectra WHERE run = ?", [(each,) for each in run_ids])


def _checked(blob: object) -> bytes:
    if not isinstance(blob, bytes) or len(blob) != math.prod(_SHAPE) * _STORED.itemsize:
        raise DamageError("a stored minute is garbled")
    return blob


def _unpack(blob: object) -> NDArray[np.float64]:
    return np.frombuffer(_checked(blob), _STORED).reshape(_SHAPE).astype(np.float64)


def _listed(values: NDArray[np.floating]) -> list[float | None]:
    return [None if math.isnan(value) else round(value, 3) for value in values.tolist()]
