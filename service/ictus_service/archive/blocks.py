"""The recording's files: a line of JSON, then blocks of about a second, each compressed by itself and checksummed.

A file is only appended to, so a crash costs its last block at most. It holds one minute of a run, or a part of one.
"""

import contextlib
import io
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from ictus_service.archive import codec
from ictus_signals.stream import Samples

FILE_S = 60
OVERHANG_S = 3
"""How far a file's last block may reach into the next minute."""
SUFFIX, PACK_SUFFIX = ".blocks", ".pack"

_HEAD = struct.Struct("<QII")
"""The index of the first sample, the number of samples, and the bytes of their data."""
_SUMS = struct.Struct("<II")
"""CRC-32 of the head, and of the data."""
_LENGTH = struct.Struct("<Q")


class Layout(BaseModel):
    """What a file's samples are. They are kept as they arrived, in these units."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]

    def line(self) -> bytes:
        """Return the beginning of a file."""
        return self.model_dump_json().encode() + b"\n"


class Block(NamedTuple):
    """Samples that are still compressed."""

    layout: Layout
    first: int
    length: int
    data: bytes

    @property
    def start_s(self) -> float:
        """The stream time of its first sample."""
        return self.first / self.layout.rate_hz

    @property
    def stop_s(self) -> float:
        """The stream time after its last sample."""
        return (self.first + self.length) / self.layout.rate_hz

    @classmethod
    def of(cls, layout: Layout, first: int, samples: Samples) -> "Block":
        """Compress samples × channels, bit for bit. The codec lets other threads run meanwhile."""
        return cls(layout, first, len(samples), codec.compress(samples))

    def samples(self) -> Samples:
        """Return samples × channels."""
        return codec.decompress(self.data, length=self.length, n_channels=len(self.layout.channels))

    def stored(self) -> bytes:
        """Return it as it stands in a file."""
        head = _HEAD.pack(self.first, self.length, len(self.data))
        return head + _SUMS.pack(zlib.crc32(head), zlib.crc32(self.data)) + self.data


class Source(NamedTuple):
    """Where a run's blocks are: in this node's files, and in what `pack` has made of other nodes' files."""

    paths: list[Path]
    packs: list[bytes]

    @classmethod
    def of(cls, path: Path) -> "Source":
        """Read one file, or a pack that was copied from another node to a file."""
        return cls([], [path.read_bytes()]) if path.suffix == PACK_SUFFIX else cls([path], [])

    def blocks(self, start_s: float = 0.0, stop_s: float = math.inf, *, data: bool = True) -> Iterator[Block]:
        """Yield the sound blocks that touch a span. They may overlap, where samples were sent again."""
        for pack in self.packs:
            packed = io.BytesIO(pack)
            while size := packed.read(_LENGTH.size):
                part = packed.read(_LENGTH.unpack(size)[0])
                yield from _read(io.BytesIO(part), len(part), start_s, stop_s, data=data)
        for path in self.paths:
            with contextlib.suppress(FileNotFoundError), path.open("rb", buffering=4096) as file:  # it may have expired
                yield from _read(file, path.stat().st_size, start_s, stop_s, data=data)


def pack(blocks: Iterable[Block]) -> bytes:
    """Return blocks in one piece, for another node."""
    parts: list[tuple[Layout, bytearray]] = []
    for block in blocks:
        if not parts or parts[-1][0] != block.layout:
            parts.append((block.layout, bytearray(block.layout.line())))
        parts[-1][1].extend(block.stored())
    return b"".join(_LENGTH.pack(len(part)) + part for _, part in parts)


def file_name(start_s: float, written_at: float) -> str:
    """Name a file by its stream time and its Unix time, so that none has to be opened to be found."""
    return f"{math.floor(start_s * 1000)}-{math.floor(written_at * 1000)}{SUFFIX}"


def parse_name(name: str) -> tuple[float, float] | None:
    """Undo `file_name`, or return None for a stranger's file."""
    start_ms, _, written_ms = name.removesuffix(SUFFIX).partition("-")
    if name.endswith(SUFFIX) and start_ms.isdecimal() and written_ms.isdecimal():
        return int(start_ms) / 1000, int(written_ms) / 1000
    return None


def _read(file: BinaryIO, size: int, start_s: float, stop_s: float, *, data: bool) -> Iterator[Block]:
    try:
        layout = Layout.model_validate_json(file.readline())
    except ValueError:
        return
    while len(raw := file.read(_HEAD.size + _SUMS.size)) == _HEAD.size + _SUMS.size:
        first, length, n_bytes = _HEAD.unpack_from(raw)
        head_sum, data_sum = _SUMS.unpack_from(raw, _HEAD.size)
        if zlib.crc32(raw[: _HEAD.size]) != head_sum or file.tell() + n_bytes > size:
            return
        block = Block(layout, first, length, b"")
        wanted = block.start_s < stop_s and block.stop_s > start_s
        if not (wanted and data):
            file.seek(n_bytes, io.SEEK_CUR)
            if wanted:
                yield block
        elif zlib.crc32(payload := file.read(n_bytes)) == data_sum:
            yield block._replace(data=payload)
