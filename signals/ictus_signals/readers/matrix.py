"""Two-dimensional arrays that are read a window at a time, wherever they are kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import read_exactly


@dataclass(frozen=True)
class Matrix:
    """An array of numbers. `fetch` takes a slice of stored rows and one of stored columns."""

    stored_shape: tuple[int, int]
    fetch: Callable[[slice, slice], NDArray[Any]]
    flipped: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.stored_shape[::-1] if self.flipped else self.stored_shape

    @property
    def size(self) -> int:
        """The number of values."""
        return self.shape[0] * self.shape[1]

    def transposed(self) -> "Matrix":
        """Return the same values with rows for columns."""
        return replace(self, flipped=not self.flipped)

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        """Read whole rows."""
        if self.flipped:
            return self.fetch(slice(0, self.shape[1]), slice(start, stop)).T
        return self.fetch(slice(start, stop), slice(0, self.shape[1]))


def flat_shape(shape: tuple[int, ...]) -> tuple[int, int] | None:
    """Return a shape as rows and columns, or None if it is empty or truly has more dimensions."""
    sides = [side for side in shape if side != 1] if len(shape) > 2 else list(shape)
    if len(sides) > 2 or any(side < 1 for side in sides):
        return None
    rows, columns, *_ = *sides, 1, 1
    return rows, columns


def in_memory(values: NDArray[Any]) -> Matrix:
    """Wrap a two-dimensional array."""
    return Matrix((values.shape[0], values.shape[1]), partial(_from_memory, values))


def in_file(path: Path, offset: int, dtype: np.dtype[Any], shape: tuple[int, int]) -> Matrix:
    """Point to an array stored row after row."""
    if offset + shape[0] * shape[1] * dtype.itemsize > path.stat().st_size:
        raise RecordingError(f"{path} is too short for its {shape[0]} × {shape[1]} array; copy or export it again")
    return Matrix(shape, partial(_from_file, path, offset, dtype, shape[1]))


def _from_memory(values: NDArray[Any], rows: slice, columns: slice) -> NDArray[Any]:
    return values[rows, columns]


def _from_file(path: Path, offset: int, dtype: np.dtype[Any], width: int, rows: slice, columns: slice) -> NDArray[Any]:
    def read(first: int, count: int) -> NDArray[Any]:
        return np.frombuffer(read_exactly(path, offset + first * dtype.itemsize, count * dtype.itemsize), dtype)

    count = columns.stop - columns.start
    if count == width:
        return read(rows.start * width, (rows.stop - rows.start) * width).reshape(-1, width)
    return np.stack([read(row * width + columns.start, count) for row in range(rows.start, rows.stop)])
