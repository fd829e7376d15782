"""What FieldTrip and Brainstorm share: arrays of channels × samples, each with a vector of times."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RateError
from ictus_signals.readers.base import StoredRecording, check_rate
from ictus_signals.readers.matrix import Matrix
from ictus_signals.readers.pieces import Piece, join_pieces, overlaps
from ictus_signals.readers.timing import pieces_from_stamps
from ictus_signals.recording import Channel

_PROBES = 16
"""So many times are looked at before all are: a jump anywhere moves most of them off the line between the ends."""


class TrialRecording(StoredRecording):
    """Arrays of channels × samples, one after another."""

    from_rows = True

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        parts = overlaps(self._firsts, start, stop)
        return np.concatenate([self._trials[index].rows(low, high)[:, list(picks)] for index, low, high in parts])

    def _lay_out(self, trials: list[Matrix], pieces: Sequence[Piece], channels: list[Channel]) -> None:
        self._trials = [trial.transposed() for trial in trials]
        self._firsts = [0, *accumulate(trial.shape[1] for trial in trials)]
        self.describe(channels, join_pieces(pieces, channels[0].rate_hz, self.warnings))

    def _rate_of(self, times: Matrix, n_samples: int, stated_hz: float | None = None) -> float:
        first_s, last_s = ends_of(times)
        if times.size != n_samples or not last_s > first_s:
            if rate_hz := stated_hz or self.options.rate_hz:
                return check_rate(self.path, rate_hz)
            raise RateError(f"the times in {self.path} do not fit its samples; give its rate in hertz with --rate")
        rate_hz = _stamped(times)[0]
        # People who fill in a struct themselves may give its times in milliseconds.
        if stated_hz and any(abs(stated_hz / (rate_hz * per_s) - 1) < 0.01 for per_s in (1, 1000)):
            return check_rate(self.path, stated_hz)
        if stated_hz:
            self.warnings.append(f"fsample is {stated_hz:g} Hz, but the times give {rate_hz:g} Hz, which is used")
        # Brainstorm has rounded its times to the microsecond.
        whole = abs(rate_hz - round(rate_hz)) <= rate_hz * 2e-6 / (last_s - first_s)
        return check_rate(self.path, float(round(rate_hz)) if whole else float(f"{rate_hz:.9g}"))


def _stamped(times: Matrix) -> tuple[float, list[Piece]]:
    """Return the samples per unit of time, and the stretches between the jumps of a vector of times."""
    column, (first, last) = _as_column(times), ends_of(times)
    even = (times.size - 1) / (last - first)
    probes = np.linspace(0, times.size - 1, _PROBES).astype(int).tolist()
    if all(abs((float(column.rows(at, at + 1)[0, 0]) - first) * even - at) < 0.25 for at in probes):
        return even, [Piece(first, times.size)]
    return pieces_from_stamps(column.rows, times.size)


def pieces_within(times: Matrix, n_samples: int, rate_hz: float) -> list[Piece]:
    """Return a trial's stretches, in seconds from its start. Cutting samples out of it leaves jumps in its times."""
    first, last = ends_of(times)
    if times.size != n_samples or not last > first:
        return [Piece(0.0, n_samples)]
    per_unit, pieces = _stamped(times)
    return [Piece((piece.start_s - first) * per_unit / rate_hz, piece.n_samples) for piece in pieces]


def _as_column(vector: Matrix) -> Matrix:
    return vector if vector.shape[0] > 1 else vector.transposed()


def ends_of(vector: Matrix) -> tuple[float, float]:
    column = _as_column(vector)
    return float(column.rows(0, 1)[0, 0]), float(column.rows(column.shape[0] - 1, column.shape[0])[0, 0])
