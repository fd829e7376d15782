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
_VALUES_AT_ONCE = 40_000
"""Of fewer, the calls would cost more than the arithmetic."""

Minutes = dict[int, NDArray[np.uint8]]


class Spectrograph:
    """Collects the spectra of one signal, which comes in order."""

    def __init__(self, rate_hz: float, columns: Sequence[int], scales: Samples) -> None:
        """`columns` are those of the EEG, and `scales` make microvolts of each."""
        self.minutes: Minutes = {}
        self._rate_hz, self._length, self._columns = rate_hz, int(rate_hz), list(columns)
        self._pieces: list[Samples] = []
        self._first = self._next = 0
        self._window = np.hanning(self._length + 1)[:-1].astype(np.float32)
        self._gains = 2 * scales.astype(np.float64) ** 2 / (rate_hz * float(self._window @ self._window) or 1.0)
        frequencies_hz = np.arange(min(self._length // 2, int(EDGES_HZ[-1]) + 1)) * rate_hz / max(self._length, 1)
        inside = (frequencies_hz[:, None] >= EDGES_HZ[:-1]) & (frequencies_hz[:, None] < EDGES_HZ[1:])
        self._bands = inside / np.maximum(inside.sum(axis=0), 1)

    def push(self, first: int, samples: Samples) -> None:
        """Take samples × channels from an index on."""
        if not (self._columns and self._bands.any()):
            return
        if first != self._next:
            self._analyse()
            self._pieces, self._first = [], first
        self._pieces.append(samples.T[self._columns])
        self._next = first + len(samples)
        if (self._next - self._first) * len(self._columns) >= _VALUES_AT_ONCE:
            self._analyse()

    def take(self) -> Minutes:
        """Return what has been collected, and start afresh."""
        self._analyse()
        minutes, self.minutes = self.minutes, {}
        return minutes

    def _analyse(self) -> None:
        first, length = self._first, self._length
        if not self._pieces or not (count := (self._next - first) // length):
            return
        rows = np.concatenate(self._pieces, axis=1)
        self._pieces, self._first = [rows[:, count * length :].copy()], first + count * length
        frames = rows[:, : count * length].reshape(len(rows), count, length)
        with np.errstate(all="ignore"):
            frames -= frames.mean(axis=2, keepdims=True)
            frames *= self._window
            spectra = np.fft.rfft(frames)[..., : len(self._bands)]
            power = spectra.real**2 + spectra.imag**2
            sound = np.isfinite(power.sum(axis=2))
            power[~sound] = 0
            bands = np.einsum("c,csf->sf", self._gains, power) / sound.sum(axis=0)[:, None] @ self._bands
            codes = np.where(bands > 0, np.clip((10 * np.log10(bands) - _FLOOR_DB) / _STEP_DB + 0.5, 1, 255), 0)
        for number, row in enumerate(codes):
            minute, second = divmod(int((first + (number + 0.5) * length) / self._rate_hz), 60)
            if minute not in self.minutes:
                self.minutes[minute] = np.zeros(_SHAPE, np.uint8)
            self.minutes[minute][second] = row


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
