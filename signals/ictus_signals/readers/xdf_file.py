"""The chunks of an XDF file.

pyxdf loads every sample and allocates what a damaged count asks for, so the file is indexed here instead.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import MAX_CHANNELS

_HEADER, _SAMPLES, _CLOCK_OFFSET, _LAST_TAG = 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_DTYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


@dataclass
class Stream:
    """One stream: its description, the offset and size of its sample chunks, and its clock's offsets over time."""

    number: int
    name: str
    kind: str
    hostname: str
    rate_hz: float
    n_channels: int
    dtype: str | None
    """None for a stream of strings."""
    channels: list[dict[str, str]]
    chunks: list[tuple[int, int]] = field(default_factory=list)
    clock: list[tuple[float, float]] = field(default_factory=list)


def index_streams(path: Path, warnings: list[str]) -> list[Stream]:
    """Read the stream headers and clock offsets, and note where the samples are."""
    streams: dict[int, Stream] = {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise RecordingError(f"{path} does not begin as an XDF file does; copy or record it again")
        for tag, size in _chunks(file, path.stat().st_size, warnings):
            if tag not in (_HEADER, _SAMPLES, _CLOCK_OFFSET) or size < 6:
                continue
            number = int.from_bytes(file.read(4), "little")
            if tag == _HEADER:
                streams.setdefault(number, _parse_header(number, file.read(size - 4)))
            elif number in streams and tag == _CLOCK_OFFSET and size == 20:
                streams[number].clock.append(struct.unpack("<dd", file.read(16)))
            elif number in streams and tag == _SAMPLES and any(file.read(min(size - 4, 9))[1:]):
                streams[number].chunks.append((file.tell() - min(size - 4, 9), size - 4))
    return list(streams.values())


def parse_numbers(raw: bytes, stream: Stream) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """Return a chunk's stamps, NaN where left out, and its samples × channels. Raises ValueError if damaged."""
    count, position = _count(raw, 0)
    dtype = np.dtype(stream.dtype)
    width = stream.n_channels * dtype.itemsize
    if len(raw) - position == count * (width + 9):
        layout = np.dtype([("flag", "u1"), ("stamp", "<f8"), ("values", dtype, (stream.n_channels,))])
        table = np.frombuffer(raw, layout, offset=position)
        return table["stamp"].astype(np.float64), table["values"]
    if count * (width + 1) > len(raw) - position:
        raise ValueError("more samples than bytes")
    stamps, pieces = np.empty(count), []
    for index in range(count):
        stamps[index], position = _stamp(raw, position)
        pieces.append(raw[position : position + width])
        position += width
    if position != len(raw):
        raise ValueError("the samples do not fill the chunk")
    return stamps, np.frombuffer(b"".join(pieces), dtype).reshape(count, stream.n_channels)


def parse_strings(raw: bytes, stream: Stream) -> tuple[NDArray[np.float64], list[str]]:
    """Return a chunk's stamps, NaN where left out, and each sample's text. Raises ValueError if damaged."""
    count, position = _count(raw, 0)
    stamps, texts = [], []
    for _ in range(count):
        stamp, position = _stamp(raw, position)
        parts = []
        for _ in range(stream.n_channels):
            size, position = _count(raw, position)
            parts.append(raw[position : position + size].decode(errors="replace"))
            position += size
        stamps.append(stamp)
        texts.append(" ".join(parts))
    return np.array(stamps, np.float64), texts


def _chunks(file: BinaryIO, file_size: int, warnings: list[str]) -> Iterator[tuple[int, int]]:
    """Yield each chunk's tag and size, with the file at its content. After damage, go on from the next boundary."""
    position, n_damaged = 4, 0
    while position < file_size:
        file.seek(position)
        head = file.read(11)
        used = 1 + head[0]
        size = int.from_bytes(head[1:used], "little")
        tag = int.from_bytes(head[used : used + 2], "little")
        if head[0] in (1, 4, 8) and 1 <= tag <= _LAST_TAG and 2 <= size <= file_size - position - used:
            file.seek(position + used + 2)
            yield tag, size - 2
            position += used + size
        else:
            n_damaged += 1
            position = _after_boundary(file, position, file_size)
    if n_damaged:
        warnings.append(f"the file is damaged or cut short in {n_damaged} places; what is whole is read")


def _after_boundary(file: BinaryIO, position: int, file_size: int) -> int:
    step = 1 << 16
    for start in range(position, file_size, step):
        file.seek(start)
        if (found := file.read(step + len(_BOUNDARY)).find(_BOUNDARY)) >= 0:
            return start + found + len(_BOUNDARY)
    return file_size


def _parse_header(number: int, raw: bytes) -> Stream:
    text = raw.decode(errors="replace")
    if "<!DOCTYPE" in text:
        raise ValueError("entities could expand without bound")
    info = ElementTree.fromstring(text)
    n_channels, form = int(info.findtext("channel_count", "")), info.findtext("channel_format", "").strip()
    if not 0 < n_channels <= MAX_CHANNELS:
        raise ValueError("impossible number of channels")
    return Stream(
        number=number,
        name=info.findtext("name", "").strip(),
        kind=info.findtext("type", "").strip(),
        hostname=info.findtext("hostname", "").strip(),
        rate_hz=float(info.findtext("nominal_srate", "0").replace(",", ".")),
        n_channels=n_channels,
        dtype=None if form == "string" else _DTYPES[form],
        channels=[
            {child.tag.lower(): (child.text or "").strip() for child in channel}
            for channel in info.iterfind("desc/channels/channel")
        ],
    )


def _count(raw: bytes, position: int) -> tuple[int, int]:
    if raw[position : position + 1] not in (b"\1", b"\4", b"\x08"):
        raise ValueError("not a count")
    stop = position + 1 + raw[position]
    return int.from_bytes(raw[position + 1 : stop], "little"), stop


def _stamp(raw: bytes, position: int) -> tuple[float, int]:
    if raw[position : position + 1] == b"\0":
        return np.nan, position + 1
    if position + 9 > len(raw):
        raise ValueError("the chunk ends within a stamp")
    return struct.unpack_from("<d", raw, position + 1)[0], position + 9
