"""MATLAB 7.3 files, which are HDF5 with every array transposed."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ictus_signals.readers.base import MAX_CHANNELS
from ictus_signals.readers.matrix import Matrix, flat_shape
from ictus_signals.readers.variables import Variables, merge_items

_DEEPEST = 4
_BEST_COMPRESSION = 1100  # deflate reaches 1,032 to 1
_MOST_ITEMS = 50_000
_TRIAL_S = 15.0


def read_hdf5(path: Path, only: str = "") -> Variables:
    """Return the file's numbers, which stay on disk, and its texts."""
    try:
        return _walk(path, only, trusted=False)
    except _NeedsTrialError:
        # Damaged texts of variable length, which MATLAB never writes but h5py does, can hang or crash the HDF5
        # library. So a child process reads them first.
        command = [sys.executable, "-P", "-m", __name__, str(path), only]
        subprocess.run(command, capture_output=True, timeout=_TRIAL_S, check=True)
        return _walk(path, only, trusted=True)


def _walk(path: Path, only: str, *, trusted: bool) -> Variables:
    with h5py.File(path, "r", locking=False) as file:
        return _Walker(path, only, trusted=trusted).variables(file, "", 0)


class _NeedsTrialError(Exception):
    pass


class _Walker:
    def __init__(self, path: Path, only: str, *, trusted: bool) -> None:
        self._path, self._only, self._trusted = path, only, trusted
        self._most_bytes = path.stat().st_size * _BEST_COMPRESSION
        self._n_items = 0

    def variables(self, node: Any, name: str, depth: int) -> Variables:
        self._n_items += 1
        if depth > _DEEPEST or self._n_items > _MOST_ITEMS:
            return {}
        if name.endswith("cfg.previous"):  # FieldTrip's history, which can be larger than its data
            return {}
        if self._only and not isinstance(node, h5py.Group) and name.rpartition(".")[2] != self._only:
            return {}
        if isinstance(node, h5py.Group):
            found: Variables = {}
            for key in node:
                # Other kinds of link lead out of the file.
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    found |= self.variables(node[key], f"{name}.{key}".lstrip("."), depth + 1)
            return found
        shape = flat_shape(node.shape) if isinstance(node, h5py.Dataset) and node.shape is not None else None
        if shape is None or node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
            return {}
        if node.nbytes > self._most_bytes or (node.chunks and np.prod(node.chunks, dtype=float) > self._most_bytes):
            raise ValueError("an array is larger than the file could hold")
        return self._dataset(node, name, shape, depth)

    def _dataset(self, node: Any, name: str, shape: tuple[int, int], depth: int) -> Variables:
        tagged_loosely = "MATLAB_class" in node.attrs and node.attrs.get_id("MATLAB_class").dtype.kind != "S"
        if not self._trusted and (tagged_loosely or h5py.check_string_dtype(node.dtype)):
            raise _NeedsTrialError
        kind = node.attrs.get("MATLAB_class", "")
        if kind not in ("char", b"char") and node.dtype.kind in "iuf":
            if node.ndim > 2 or "MATLAB_object_decode" in node.attrs:
                return {}
            return {name: Matrix(shape, partial(_fetch, self._path, node.name)).transposed()}
        if node.size > MAX_CHANNELS * 64:
            return {}
        if node.dtype.kind in "iu":
            return {name: ["".join(map(chr, row)).strip(" \0") for row in node[()].reshape(shape).T.tolist()]}
        if h5py.check_ref_dtype(node.dtype):
            targets = [target for target in np.ravel(node[()])[:MAX_CHANNELS] if target]
            return merge_items([self.variables(node.file[target], name, depth + 1) for target in targets])
        if h5py.check_string_dtype(node.dtype):
            return {name: [str(text) for text in np.ravel(node.asstr(errors="replace")[()])]}
        return {}


def _fetch(path: Path, name: str, rows: slice, columns: slice) -> NDArray[Any]:
    with h5py.File(path, "r", locking=False) as file:
        node = file[name]
        return np.reshape(node[(rows, columns)[: node.ndim]], (rows.stop - rows.start, columns.stop - columns.start))


if __name__ == "__main__":
    _walk(Path(sys.argv[1]), sys.argv[2], trusted=True)
