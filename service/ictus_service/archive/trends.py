"""Probabilities over days: each second's greatest values, a minute to a row."""

import math
import sqlite3
import time
from collections.abc import Sequence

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
CREATE INDEX IF NOT EXISTS trends_by_age ON trends (written_at)
"""
_STORED = np.dtype("<f2")
_SHAPE = (60, 4)
"""Seconds × (p_ictal, p_early, score, alarm); NaN where nothing was judged."""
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
    """Merge the epochs of each stream and run into the seconds in which they end."""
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


def read(
    connection: sqlite3.Connection, stream: str, run: str, *, end_s: float | None, duration_s: float, points: int
) -> Trend:
    """Return the stretch before `end_s`, by default before the last minute that is stored."""
    if end_s is None:
        query = "SELECT max(minute) FROM trends WHERE (stream, run) = (?, ?)"
        (last,) = connection.execute(query, (stream, run)).fetchone()
        end_s = 0.0 if last is None else 60.0 * (last + 1)
    step = math.ceil(duration_s / points)
    stop = math.ceil(end_s / step) * step
    start = max(0, stop - math.ceil(duration_s / step) * step)
    first_minute = start // 60
    minutes = np.full((stop // 60 + 1 - first_minute, *_SHAPE), np.nan, np.float32)
    query = "SELECT minute, seconds FROM trends WHERE (stream, run) = (?, ?) AND minute BETWEEN ? AND ?"
    for minute, blob in connection.execute(query, (stream, run, first_minute, stop // 60)):
        minutes[minute - first_minute] = _unpack(blob)
    seconds = minutes.reshape(-1, _SHAPE[1])[start - 60 * first_minute : stop - 60 * first_minute]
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
    query = "DELETE FROM trends WHERE rowid IN (SELECT rowid FROM trends WHERE written_at < ? LIMIT ?)"
    connection.execute(query, (before, _PRUNED_AT_ONCE))


def _unpack(blob: object) -> NDArray[np.float64]:
    if not isinstance(blob, bytes) or len(blob) != math.prod(_SHAPE) * _STORED.itemsize:
        raise DamageError("a stored minute is garbled")
    return np.frombuffer(blob, _STORED).reshape(_SHAPE).astype(np.float64)


def _listed(values: NDArray[np.floating]) -> list[float | None]:
    return [None if math.isnan(value) else round(value, 3) for value in values.tolist()]
