"""The last half minute of all channels, for clips, live traces and changing a model."""

import asyncio

import numpy as np

from ictus_service.schemas.streams import Signal
from ictus_signals.stream import Samples
from ictus_signals.units import is_voltage, microvolts_per

BEFORE_S = 30.0
_VALUES_A_TURN = 256_000
_SLACK_S = 3.0
"""Samples are written a second at most at a time, so an alarm still finds `BEFORE_S` before it."""


def units_of(signal: Signal) -> list[str]:
    """Return a unit for each channel."""
    return [signal.unit] * len(signal.channels) if isinstance(signal.unit, str) else signal.unit


class History:
    """A ring of samples in the stream's own unit. It holds the indexes from `start` up to `stop`; gaps are NaN.

    Making it blocks, because all its memory is touched: on a virtual machine a first touch can take milliseconds, and
    should not fall on a live frame.
    """

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.start = self.stop = self.unbroken_from = 0
        self._length = int((BEFORE_S + _SLACK_S) * signal.rate_hz) + 1
        self._ring = np.full((self._length, len(signal.channels)), np.nan, np.float32)
        self._scale = np.array([microvolts_per(u) if is_voltage(u) else 1.0 for u in units_of(signal)], np.float32)

    def write(self, first: int, samples: Samples) -> None:
        """Append samples, fewer than the ring holds, at or after `stop`."""
        if first != self.stop:
            if self.start == self.stop or first - self.stop >= self._length:
                self.start = first
            else:
                self._ring[np.arange(self.stop, first) % self._length] = np.nan
            self.unbroken_from = first
        at, count = first % self._length, len(samples)
        if at + count <= self._length:
            self._ring[at : at + count] = samples
        else:
            self._ring[at:] = samples[: self._length - at]
            self._ring[: at + count - self._length] = samples[self._length - at :]
        self.stop = first + count
        if self.stop - self.start > self._length:
            self.start = self.stop - self._length

    def read(self, start: int, stop: int) -> Samples:
        """Return a copy of samples that it holds, as they arrived."""
        at = start % self._length
        end = at + stop - start
        return np.concatenate((self._ring[at:end], self._ring[: max(0, end - self._length)]))

    def microvolts(self, start: int, stop: int) -> Samples:
        """Return a copy in microvolts. Channels that are not voltages keep their unit."""
        return self.to_microvolts(self.read(start, stop))

    async def read_in_turns(self, start: int, stop: int) -> Samples:
        """`read`, with turns for the live streams in between. What they overwrite before it is reached is NaN."""
        samples = np.empty((stop - start, len(self.signal.channels)), np.float32)
        # A second at least, to keep ahead of the writing.
        piece = max(int(self.signal.rate_hz), _VALUES_A_TURN // samples.shape[1])
        for first in range(start, stop, piece):
            if first > start:
                await asyncio.sleep(0)
            last = min(first + piece, stop)
            held = min(max(first, self.start), last)
            samples[first - start : held - start] = np.nan
            samples[held - start : last - start] = self.read(held, last)
        return samples

    def to_microvolts(self, samples: Samples) -> Samples:
        """Scale samples that were read, in place."""
        with np.errstate(over="ignore", invalid="ignore"):
            samples *= self._scale
        return samples
