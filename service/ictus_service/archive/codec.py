"""Compressing samples bit for bit.

An amplifier's samples are whole numbers times a gain, plus an offset, and arrive as floats that hide this. So each
channel is split into levels on the grid that fits it best, and the last bits by which each float is off its level. Any
floats come back exactly; those on no grid only shrink less. Zstandard then takes each byte plane by itself.

The data are each channel's step and first level as two `float64`, and for each of eight planes a `uint32` length and
that many bytes. A negative step says that the levels are given as second differences rather than first. Where channels
share their grids, eight zero bytes come first, and the grids are packed like a plane. Where all that would save
nothing, the data are the `float32` samples themselves, which their length tells.
"""

import math
import struct
import threading

import numpy as np
import zstandard
from numpy.typing import NDArray

from ictus_service.archive.grids import Doubles, fit_grid, lies_on
from ictus_signals.lanes import kernel
from ictus_signals.stream import Samples

Planes = NDArray[np.uint8]

_LENGTH = struct.Struct("<I")
_N_PLANES = 8
_PACKED_GRIDS = bytes(8)
# Matches in noise cost more than they save, so only long ones are looked for.
_SETTINGS = zstandard.ZstdCompressionParameters(strategy=zstandard.STRATEGY_FAST, min_match=7, hash_log=8)


class _Contexts(threading.local):
    def __init__(self) -> None:
        self.packer = zstandard.ZstdCompressor(compression_params=_SETTINGS)
        self.unpacker = zstandard.ZstdDecompressor()


_contexts = _Contexts()


def compress(samples: Samples) -> bytes:
    """Return samples × channels as bytes. Other threads run meanwhile."""
    grids, planes = np.empty((samples.shape[1], 2), "<f8"), np.empty((_N_PLANES, samples.size), np.uint8)
    used = _split(np.require(samples.T, np.float32, ["C", "W"]), grids, planes)
    plain = grids.tobytes()
    head = _PACKED_GRIDS + _packed(plain)
    head = plain if len(plain) <= len(head) and not plain.startswith(_PACKED_GRIDS) else head
    data = b"".join([head, *(_packed(plane.data if used >> 8 * n & 255 else b"") for n, plane in enumerate(planes))])
    return data if len(data) < 4 * samples.size else np.asarray(samples, "<f4").tobytes()


def decompress(data: bytes, *, length: int, n_channels: int) -> Samples:
    """Undo `compress`."""
    if len(data) == 4 * length * n_channels:
        return np.frombuffer(data, "<f4").reshape(length, n_channels).copy()
    head, at = _unpacked(data, len(_PACKED_GRIDS)) if data.startswith(_PACKED_GRIDS) else (data, 16 * n_channels)
    grids = np.frombuffer(head, "<f8", 2 * n_channels).reshape(n_channels, 2).copy()
    planes = np.zeros((_N_PLANES, length * n_channels), np.uint8)
    for plane in planes:
        part, at = _unpacked(data, at)
        if part:
            plane[:] = np.frombuffer(part, np.uint8)
    rows = np.empty((n_channels, length), np.float32)
    _join(grids, planes, rows)
    return rows.T


def warm_up() -> None:
    """Load the kernels, or compile them."""
    decompress(compress(np.zeros((64, 2), np.float32)), length=64, n_channels=2)


def _packed(part: bytes | memoryview) -> bytes:
    frame = _contexts.packer.compress(part) if part else b""
    return _LENGTH.pack(len(frame)) + frame


def _unpacked(data: bytes, at: int) -> tuple[bytes, int]:
    """Return what was packed at a position, and the position after it."""
    start, stop = at + _LENGTH.size, at + _LENGTH.size + _LENGTH.unpack_from(data, at)[0]
    return _contexts.unpacker.decompress(data[start:stop]) if stop > start else b"", stop


@kernel
def _split(rows: Samples, grids: Doubles, planes: Planes) -> int:
    """Fill in the grids and the planes, and return a word whose zero bytes are the empty planes."""
    n = rows.shape[1]
    values, levels, fitted = np.empty(n), np.zeros(n + 2, np.int32), np.empty(n, np.float32)
    words, used = np.empty((2, n), np.uint32), np.zeros(2, np.uint32)
    known, is_found = (0.0, 0.0), True
    for channel in range(len(rows)):
        step, first = known
        if not (step and lies_on(rows[channel], step, first, levels[2:])):
            step, first, is_found = fit_grid(rows[channel], values, levels[2:], is_found)
            known = (abs(step), first) if is_found else known
        slopes = bends = 0
        for t in range(n):
            slopes += abs(levels[t + 2] - levels[t + 1])
            bends += abs(levels[t + 2] - 2 * levels[t + 1] + levels[t])
        grids[channel, 0], grids[channel, 1], twice = math.copysign(step, bends - slopes), first, int(bends < slopes)
        for t in range(n):
            fitted[t] = first + abs(step) * levels[t + 2]
        bits, fitted_bits = rows[channel].view(np.int32), fitted.view(np.int32)
        for t in range(n):
            words[0, t] = _folded(levels[t + 2] - levels[t + 1] - twice * (levels[t + 1] - levels[t]))
            words[1, t] = _folded(bits[t] - fitted_bits[t])
        for half in range(2):
            source, seen = words[half], np.uint32(0)
            for t in range(n):
                seen |= source[t]
            used[half] |= seen
            for byte in range(4):
                target = planes[4 * half + byte, channel * n : (channel + 1) * n]
                for t in range(n):
                    target[t] = source[t] >> np.uint32(8 * byte)
    return int(used[0]) | int(used[1]) << 32


@kernel
def _join(grids: Doubles, planes: Planes, rows: Samples) -> None:
    n = rows.shape[1]
    numbers = np.empty((2, n), np.int32)
    for channel in range(len(rows)):
        for half in range(2):
            start, target = channel * n, numbers[half]
            a, b = planes[4 * half, start : start + n], planes[4 * half + 1, start : start + n]
            c, d = planes[4 * half + 2, start : start + n], planes[4 * half + 3, start : start + n]
            for t in range(n):
                word = np.uint32(a[t] | b[t] << 8 | c[t] << 16 | d[t] << 24)
                target[t] = (word >> 1) ^ -np.int32(word & 1)
        step, first, levels, row = grids[channel, 0], grids[channel, 1], numbers[0], rows[channel]
        for _ in range(1 + (step < 0)):
            total = 0
            for t in range(n):
                total += levels[t]
                levels[t] = total
        for t in range(n):
            row[t] = first + abs(step) * levels[t]
        bits = row.view(np.int32)
        for t in range(n):
            bits[t] += numbers[1, t]


@kernel
def _folded(number: int) -> np.uint32:
    """Number 0, -1, 1, -2 and so on from 0 up, in 32 bits."""
    short = np.int32(number)
    return np.uint32((short << 1) ^ (short >> 31))
