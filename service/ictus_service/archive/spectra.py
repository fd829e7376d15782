"""The spectrogram over days: each second's mean spectrum of the EEG channels, a minute to a row.

It is taken as the signal is recorded. A day's recording could not be read again while somebody waits.
"""

import sqlite3
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_signals.stream import Samples

EDGES_HZ = np.array([*range(1, 17), *range(17, 33, 2), 33, 37, 41, 47, 55, 65, 77, 91, 111]) - 0.5
_SHAPE = (60, len(EDGES_HZ) - 1)
ROW = np.dtype([("minute", "<i8"), ("seconds", "u1", _SHAPE)])
_FLOOR_DB, _STEP_DB = -40.0, 0.5
POWER = np.concatenate([[0.0], 10 ** ((_FLOOR_DB + _STEP_DB * np.arange(1, 256)) / 10)]).astype(np.float32)
"""µV²/Hz by the stored byte. 0 stands for no signal."""

Minutes = dict[int, NDArray[np.uint8]]


class Spectrograph:
    """Collects the spectra of one signal, which comes in order."""

    def __init__(self, rate_hz: float, columns: Sequence[int], scales: Samples) -> None:
        """`columns` are those of the EEG, and `scales` make microvolts of each."""
        self.minutes: Minutes = {}
        self._rate_hz, self._length, self._columns = rate_hz, int(rate_hz), list(columns)
        self._rest, self._next = np.empty((len(columns), 0), np.float32), 0
        self._window = np.hanning(self._length + 1)[:-1].astype(np.float32)
        self._gains = 2 * scales.astype(np.float64) ** 2 / (rate_hz * float(self._window @ self._window) or 1.0)
        frequencies_hz = np.arange(min(self._length // 2, int(EDGES_HZ[-1]) + 1)) * rate_hz / max(self._length, 1)
        inside = (frequencies_hz[:, None] >= EDGES_HZ[:-1]) & (frequencies_hz[:, None] < EDGES_HZ[1:])
        self._bands = inside / np.maximum(inside.sum(axis=0), 1)

    def push(self, first: int, samples: Samples) -> None:
        """Take samples × channels from an index on."""
        if not (self._columns and self._bands.any()):
            return
        rows, length = samples.T[self._columns], self._length
        if first == self._next and self._rest.shape[1]:
            rows, first = np.concatenate([self._rest, rows], axis=1), first - self._rest.shape[1]
        self._next, count = first + rows.shape[1], rows.shape[1] // length
        self._rest = rows[:, count * length :].copy()
        if not count:
            return
        frames = rows[:, : count * length].reshape(len(rows), count, length)
        with np.errstate(all="ignore"):
            spectra = np.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * self._window)
            power = np.abs(spectra[..., : len(self._bands)]) ** 2 * self._gains[:, None, None]
            sound = np.isfinite(power.sum(axis=2, keepdims=True))
            bands = np.where(sound, power, 0).sum(axis=0) / sound.sum(axis=0) @ self._bands
            codes = np.where(bands > 0, np.clip((10 * np.log10(bands) - _FLOOR_DB) / _STEP_DB + 0.5, 1, 255), 0)
        for number, row in enumerate(codes):
            minute, second = divmod(int((first + (number + 0.5) * length) / self._rate_hz), 60)
            if minute not in self.minutes:
                self.minutes[minute] = np.zeros(_SHAPE, np.uint8)
            self.minutes[minute][second] = row

    def take(self) -> Minutes:
        """Return what has been collected, and start afresh."""
        minutes, self.minutes = self.minutes, {}
        return minutes


def write(connection: sqlite3.Connection, run_id: str, minutes: Minutes) -> None:
    """Merge seconds into those that a run has."""
    for minute, seconds in minutes.items():
        found = connection.execute("SELECT seconds FROM spectra WHERE (run, minute) = (?, ?)", (run_id, minute))
        if (stored := found.fetchone()) and _is_sound(stored[0]):
            seconds = np.maximum(seconds, np.frombuffer(stored[0], np.uint8).reshape(_SHAPE))
        row = (run_id, minute, seconds.tobytes(), time.time())
        connection.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?, ?, ?)", row)


def read(connection: sqlite3.Connection, run_id: str, start_s: float, stop_s: float) -> bytes:
    """Return a run's minutes that touch a span, each a `ROW`. One that is garbled is left out."""
    query = "SELECT minute, seconds FROM spectra WHERE run = ? AND minute BETWEEN ? AND ?"
    rows = connection.execute(query, (run_id, start_s // 60, stop_s // 60))
    return b"".join(int(minute).to_bytes(8, "little", signed=True) + blob for minute, blob in rows if _is_sound(blob))


def _is_sound(blob: object) -> bool:
    return isinstance(blob, bytes) and len(blob) == ROW["seconds"].itemsize
