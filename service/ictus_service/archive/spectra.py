"""The spectrogram over days: each second's mean spectrum of the EEG channels, a minute to a row.

It is taken as the signal is recorded. A day's recording could not be read again while somebody waits.
"""

import math
import sqlite3
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.fourier import fourier_table, power_spectrum
from ictus_signals.lanes import WIDTH, column_mean, kernel, load, scratch, store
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
        self._rate_hz, self._length = rate_hz, int(rate_hz)
        self._rest, self._next = np.empty((0, 0), np.float32), 0
        frequencies_hz = np.arange(1, min(self._length // 2, int(EDGES_HZ[-1]) + 1)) * rate_hz / max(self._length, 1)
        inside = (frequencies_hz[:, None] >= EDGES_HZ[:-1]) & (frequencies_hz[:, None] < EDGES_HZ[1:])
        self._settings = None
        if len(columns) and inside.any():
            window = np.hanning(self._length + 1)[:-1].astype(np.float32)
            gains = 2 * scales.astype(np.float64) ** 2 / (rate_hz * float(window @ window))
            table = fourier_table(self._length, len(frequencies_hz), tapered=False)
            edges = np.searchsorted(frequencies_hz, EDGES_HZ)
            self._settings = np.array(columns, np.uintp), gains, window, table, edges

    def push(self, first: int, samples: Samples) -> None:
        """Take samples × channels from an index on."""
        if self._settings is None:
            return
        if first == self._next and len(self._rest):
            first, samples = first - len(self._rest), np.concatenate((self._rest, samples))
        samples, length = np.require(samples, np.float32, ["C", "W"]), self._length
        whole = len(samples) // length * length
        for start in range(0, whole, length):
            minute, second = divmod(int((first + start + length / 2) / self._rate_hz), 60)
            if minute not in self.minutes:
                self.minutes[minute] = np.zeros(_SHAPE, np.uint8)
            _encode(samples[start : start + length], *self._settings, self.minutes[minute][second])
        self._rest, self._next = samples[whole:].copy(), first + len(samples)

    def take(self) -> Minutes:
        """Return what has been collected, and start afresh."""
        minutes, self.minutes = self.minutes, {}
        return minutes


def warm_up() -> None:
    """Load the kernel, or compile it."""
    Spectrograph(64, [0], np.ones(1, np.float32)).push(0, np.zeros((64, 1), np.float32))


@kernel
def _encode(
    second: Samples,
    columns: NDArray[np.uintp],
    gains: NDArray[np.float64],
    window: NDArray[np.float32],
    table: Samples,
    edges: NDArray[np.intp],
    codes: NDArray[np.uint8],
) -> None:
    """Write each band's mean power over the channels whose samples are all finite."""
    tapered, total, n_sound = scratch(len(second), WIDTH), np.zeros(edges[-1]), 0
    tapered[:] = 0
    for lane in range(0, len(columns), WIDTH):
        picks = columns[lane : lane + WIDTH]
        for t in range(len(second)):
            for place in range(len(picks)):
                tapered[t, place] = second[t, picks[place]]
        mean = column_mean(tapered, 0)
        for t in range(len(second)):
            store(tapered, t, 0, (load(tapered, t, 0) - mean) * window[t])
        power = power_spectrum(tapered, len(second), table)[: len(total)]
        for place in range(len(picks)):
            if math.isfinite(power[:, place].sum()):
                n_sound += 1
                for row in range(len(total)):
                    total[row] += gains[lane + place] * power[row, place]
    for band in range(len(codes)):
        density = total[edges[band] : edges[band + 1]].sum() / (n_sound * (edges[band + 1] - edges[band]))
        codes[band] = min(max((10 * math.log10(density) - _FLOOR_DB) / _STEP_DB + 0.5, 1), 255) if density > 0 else 0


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
