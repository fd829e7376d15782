"""MATLAB files: versions 5 to 7, which are tagged elements, and 7.3, which is HDF5.

SciPy's reader loads every array whole and trusts the sizes in a damaged file, so the elements are walked here.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ictus_signals.errors import RecordingError
from ictus_signals.readers.matrix import Matrix, flat_shape, in_file, in_memory
from ictus_signals.readers.variables import Variables, merge_items

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_LETTERS = {1: "u1", 2: "u1", 4: "u2", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_DEEPEST = 4


class _Element(NamedTuple):
    kind: int
    offset: int
    size: int


def read_matlab(path: Path, *, only: str = "") -> Variables:
    """Return the file's numbers and texts. Numbers stay on disk unless version 7 has compressed them.

    `only` names the one variable or field that is wanted, which spares a slow walk through version 7.3.
    """
    with path.open("rb") as file:
        header = file.read(128)
        order = {b"IM": "<", b"MI": ">"}.get(header[126:])
        if order is None:
            raise RecordingError(f"{path} is not a MATLAB file of version 5 or later; save it again with -v7.3")
        if struct.unpack(order + "H", header[124:126])[0] == 0x0200:
            from ictus_signals.readers.matlab_hdf5 import read_hdf5

            return read_hdf5(path, only)
        variables: Variables = {}
        outer = _Walker(file, order, path)
        for element in outer.elements(128, path.stat().st_size):
            if element.kind == _COMPRESSED:
                raw = zlib.decompress(outer.read(element))
                inner = _Walker(io.BytesIO(raw), order, raw)
                variables |= inner.variables(next(inner.elements(0, len(raw))))
            else:
                variables |= outer.variables(element)
        return variables


class _Walker:
    """Reads elements from a file, or from the bytes that a compressed element held."""

    def __init__(self, file: IO[bytes], order: str, source: Path | bytes) -> None:
        self._file, self._order, self._source = file, order, source

    def elements(self, position: int, stop: int) -> Iterator[_Element]:
        while position + 8 <= stop:
            self._file.seek(position)
            kind, size = struct.unpack(self._order + "II", self._file.read(8))
            if kind >> 16:  # up to four bytes share their tag's eight
                yield _Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4))
                position += 8
                continue
            if position + 8 + size > stop:
                raise ValueError("an element is longer than what holds it")
            yield _Element(kind, position + 8, size)
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def read(self, element: _Element) -> bytes:
        self._file.seek(element.offset)
        return self._file.read(element.size)

    def variables(self, element: _Element, name: str | None = None, depth: int = 0) -> Variables:
        if element.kind != _MATRIX or not element.size or depth > _DEEPEST:
            return {}
        parts = self.elements(element.offset, element.offset + element.size)
        flags = self._integers(next(parts))[0]
        kind = flags & 0xFF
        if flags & _COMPLEX or kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return {}
        sides, own_name = tuple(self._integers(next(parts))[:32]), self.read(next(parts)).decode("latin-1")
        name = own_name if name is None else name
        shape = flat_shape(sides)
        if shape is None or not name:
            return {name: [""]} if kind == _CHAR else {}
        if kind == _CELL:
            return merge_items([self.variables(part, name, depth + 1) for part in parts])
        if kind == _STRUCT:
            return self._fields(parts, name, depth)
        return {name: self._texts(next(parts), shape[0]) if kind == _CHAR else self._numbers(next(parts), shape)}

    def _fields(self, parts: Iterator[_Element], name: str, depth: int) -> Variables:
        width, names = self._integers(next(parts))[0], self.read(next(parts))
        fields = [
            names[at : at + width].partition(b"\0")[0].decode("latin-1").replace(".", "_")  # R writes dots in them
            for at in range(0, len(names), width or 1)
        ]
        items: list[Variables] = []
        for index, part in enumerate(parts):
            if index % len(fields) == 0:
                items.append({})
            items[-1] |= self.variables(part, f"{name}.{fields[index % len(fields)]}", depth + 1)
        return merge_items(items)

    def _integers(self, element: _Element) -> list[int]:
        values: list[int] = np.frombuffer(self.read(element), self._order + "i4").tolist()
        return values

    def _texts(self, element: _Element, rows: int) -> list[str]:
        raw = self.read(element)
        if element.kind == _UTF8:
            letters = raw.decode(errors="replace")
        else:
            letters = "".join(map(chr, np.frombuffer(raw, self._order + _LETTERS[element.kind]).tolist()))
        return [letters[row::rows].strip(" \0") for row in range(min(rows, len(letters)))]

    def _numbers(self, element: _Element, shape: tuple[int, int]) -> Matrix:
        dtype = np.dtype(self._order + _NUMBERS[element.kind])
        if math.prod(shape) * dtype.itemsize != element.size:
            raise ValueError("an array's size and shape disagree")
        if isinstance(self._source, Path):
            return in_file(self._source, element.offset, dtype, shape[::-1]).transposed()
        values = np.frombuffer(self._source, dtype, math.prod(shape), element.offset)
        return in_memory(values.reshape(shape[::-1])).transposed()
