"""Compressing samples bit for bit.

An amplifier's samples are whole numbers times a gain, plus an offset, and arrive as floats that hide this. So each
channel is split into levels on the grid that fits it best, and the last bits by which each float is off its level. Any
floats come back exactly; those on no grid only shrink less. Zstandard then takes each byte plane by itself.

The data are each channel's step and first level as two `float64`, and for each of eight planes a `uint32` length and
that many bytes. A negative step says that the levels are given as second differences rather than first. Where
all that would save nothing, the data are the `float32` samples themselves, which their length tells.
"""

import math
import struct
import threading

import numpy as np
import zstandard
from numpy.typing import NDArray

from ictus_signals.lanes import kernel
from ictus_signals.stream import Samples

Doubles = NDArray[np.float64]
Planes = NDArray[np.uint8]

_LENGTH = struct.Struct("<I")
_N_PLANES = 8
_N_TRIED = 24
"""Of a channel's differences, so many are searched for their common step."""
_LOOSE = 1 / 200
"""Of the least difference: the rounding that an offset far larger than the signal can leave."""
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
    parts = [_contexts.packer.compress(plane.data) if used >> 8 * n & 255 else b"" for n, plane in enumerate(planes)]
    data = b"".join([grids.tobytes(), *(_LENGTH.pack(len(part)) + part for part in parts)])
    return data if len(data) < 4 * samples.size else np.asarray(samples, "<f4").tobytes()


def decompress(data: bytes, *, length: int, n_channels: int) -> Samples:
    """Undo `compress`."""
    if len(data) == 4 * length * n_channels:
        return np.frombuffer(data, "<f4").reshape(length, n_channels).copy()
    grids = np.frombuffer(data, "<f8", 2 * n_channels).reshape(n_channels, 2).copy()
    planes, at = np.zeros((_N_PLANES, length * n_channels), np.uint8), grids.nbytes
    for plane in planes:
        start, at = at + _LENGTH.size, at + _LENGTH.size + _LENGTH.unpack_from(data, at)[0]
        if at > start:
            plane[:] = np.frombuffer(_contexts.unpacker.decompress(data[start:at]), np.uint8)
    rows = np.empty((n_channels, length), np.float32)
    _join(grids, planes, rows)
    return rows.T


def warm_up() -> None:
    """Load the kernels, or compile them."""
    decompress(compress(np.zeros((64, 2), np.float32)), length=64, n_channels=2)


@kernel
def _split(rows: Samples, grids: Doubles, planes: Planes) -> int:
    """Fill in the grids and the planes, and return a word whose zero bytes are the empty planes."""
    n = rows.shape[1]
    values, levels, fitted = np.empty(n), np.zeros(n + 2, np.int32), np.empty(n, np.float32)
    words, used = np.empty((2, n), np.uint32), np.zeros(2, np.uint32)
    for channel in range(len(rows)):
        step, first = _fit(rows[channel], values, levels[2:])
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


@kernel
def _fit(row: Samples, values: Doubles, levels: NDArray[np.int32]) -> tuple[float, float]:
    """Write each sample's level, and return the step and the value of level 0. What is not finite repeats a level."""
    last, largest, least = 0.0, 1e-30, math.inf
    for t in range(len(row)):
        value = float(row[t]) if abs(row[t]) < math.inf else last
        largest = max(largest, abs(value))
        least = min(least, abs(value - last) if t and value != last else math.inf)
        values[t] = last = value
    if least == math.inf:
        levels[:] = 0
        return 1.0, last
    rounding = largest * 2.0**-22
    step, reach = _common_step(values, least, rounding)
    if not reach:
        step, reach = _common_step(values, least, max(rounding, _LOOSE * least))
    # The search may end anywhere on floats that lie on no grid. Levels must still fit their 32 bits.
    step = step if reach and step > rounding else 4 * rounding
    per_step, origin = 1 / step, values[0]
    sum_k = sum_kk = sum_x = sum_kx = 0.0
    for t in range(len(row)):
        x = values[t] - origin
        k = np.rint(x * per_step)
        if abs(k) > 2 * reach > 0:  # each longer distance gives the step more exactly
            per_step, reach = k / x, abs(k)
        levels[t] = k
        sum_k, sum_kk, sum_x, sum_kx = sum_k + k, sum_kk + k * k, sum_x + x, sum_kx + k * x
    n = len(row)
    if sum_kk == 0:
        return step, origin
    step = (n * sum_kx - sum_k * sum_x) / (n * sum_kk - sum_k * sum_k)
    offset = (sum_x - step * sum_k) / n
    # Most grids pass through zero, or half a step from it. Knowing that makes the small values exact too.
    place = np.rint(2 * (origin + offset) / step) / 2
    if abs(origin + offset - place * step) < rounding / 12:
        step = (sum_kx + origin * sum_k + place * (sum_x + n * origin)) / (sum_kk + place * (2 * sum_k + n * place))
        return step, place * step
    return step, origin + offset


@kernel
def _common_step(values: Doubles, least: float, rounding: float) -> tuple[float, float]:
    """Return what divides the differences, each of which is off by `rounding`, and how many steps it is sure for.

    That number is 0 if no step stands clear of the rounding.
    """
    step, doubt, n_tried, n_fitting = least, rounding, 0, 0
    for t in range(1, len(values)):
        if values[t] != values[t - 1] and n_tried < _N_TRIED:
            divisor, doubt, fits = _divisor(step, doubt, abs(values[t] - values[t - 1]), rounding)
            step, n_tried, n_fitting = divisor, n_tried + 1, n_fitting * (divisor > 0.75 * step) + fits
    return step, max(rounding / doubt, 1.0) if 3 * n_fitting >= n_tried else 0.0


@kernel
def _divisor(step: float, doubt: float, size: float, error: float) -> tuple[float, float, bool]:
    """Euclid's algorithm on two inexact numbers. Returns the divisor, its error, and False if that grew too large."""
    while True:
        count = np.rint(size / step)
        rest, slack = abs(size - count * step), error + count * doubt
        if slack >= step / 4:
            return step, doubt, False
        if rest <= slack:
            return (size / count, error / count, True) if count * doubt > error else (step, doubt, True)
        size, error, step, doubt = step, doubt, rest, slack
