"""The last half minute of all channels, for the recording, live traces and changing a model."""

import asyncio
import math

import numpy as np

from ictus_service.archive.clips import BEFORE_S
from ictus_service.archive.reading import microvolt_scales
from ictus_service.schemas.streams import Signal
from ictus_signals.stream import Samples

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
        self.scales = microvolt_scales(units_of(signal))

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

    def clip_start_s(self, alarm_s: float) -> float:
        """Return the stream time at which the clip of an alarm begins."""
        return max(self.start, math.floor((alarm_s - BEFORE_S) * self.signal.rate_hz)) / self.signal.rate_hz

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
