"""What a stream is, and the pieces in which it arrives."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import ChannelError, RateError

Samples = NDArray[np.float32]
"""Samples × channels."""


@dataclass(frozen=True)
class StreamInfo:
    """A stream's nominal rate and channel labels, in the order of its columns."""

    rate_hz: float
    channels: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise RateError(f"the sampling rate must be a positive number of hertz, not {self.rate_hz}")
        if not self.channels:
            raise ChannelError("a stream needs at least one channel")
        labels: tuple[object, ...] = self.channels
        if others := [label for label in labels if not isinstance(label, str)]:
            raise ChannelError(f"channels must be given by their labels, as in 'LA1', not as {others[0]!r}")


class Chunk(NamedTuple):
    """Contiguous samples in microvolts. `first_sample / rate_hz` is their stream time, so a jump is a gap."""

    first_sample: int
    samples: Samples

    @property
    def stop_sample(self) -> int:
        """The index that the next chunk has if nothing is lost."""
        return self.first_sample + len(self.samples)


class Seizure(NamedTuple):
    """A labelled seizure, in seconds from the first sample."""

    onset_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        """The time at which it is over."""
        return self.onset_s + self.duration_s
