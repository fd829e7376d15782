"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import math
import struct
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from ictus_signals.readers.matrix import Matrix, flat_shape, in_file, in_memory
from ictus_signals.readers.variables import Variables


def read_numpy(path: Path) -> Variables:
    """Return the file's arrays. Numbers stay on disk unless they are compressed."""
    found: dict[str, Matrix | list[str] | None] = {}
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
        file.seek(0)
        if not zipped:
            found[""] = _read_array(path, file, 0)
        else:
            with zipfile.ZipFile(path) as archive:
                for member in archive.infolist():
                    if member.filename.endswith(".npy"):
                        with archive.open(member) as content:
                            found[member.filename[:-4]] = _read_array(path, content, _stored_at(file, member))
    return {name: value for name, value in found.items() if value is not None}


def _stored_at(file: IO[bytes], member: zipfile.ZipInfo) -> int | None:
    if member.compress_type != zipfile.ZIP_STORED:
        return None
    file.seek(member.header_offset + 26)  # the lengths of the name and the extra field end a 30-byte header
    return member.header_offset + 30 + int(sum(struct.unpack("<HH", file.read(4))))


def _read_array(path: Path, content: IO[bytes], stored_at: int | None) -> Matrix | list[str] | None:
    if np.lib.format.read_magic(content) == (1, 0):
        full_shape, by_column, dtype = np.lib.format.read_array_header_1_0(content)
    else:
        if int.from_bytes(content.read(4), "little") > 1 << 16:
            raise ValueError("the header is too long")
        content.seek(8)
        full_shape, by_column, dtype = np.lib.format.read_array_header_2_0(content)
    shape = flat_shape(full_shape)
    if shape is None or dtype.kind not in "iufSU":
        return None
    stored_shape = shape[::-1] if by_column else shape
    if dtype.kind in "iuf" and stored_at is not None:
        matrix = in_file(path, stored_at + content.tell(), dtype, stored_shape)
    else:
        raw, size = bytearray(), math.prod(shape) * dtype.itemsize
        # In pieces, so that memory follows what the file holds and not what its header claims.
        while len(raw) < size and (piece := content.read(min(size - len(raw), 1 << 20))):
            raw += piece
        values = np.frombuffer(raw, dtype).reshape(stored_shape)
        if dtype.kind in "SU":
            return [text.decode("latin-1") if isinstance(text, bytes) else text for text in values.ravel().tolist()]
        matrix = in_memory(values)
    return matrix.transposed() if by_column else matrix
