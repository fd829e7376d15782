"""The one interface behind which every file format is read."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ictus_signals.stream import Chunk


@dataclass(frozen=True)
class Channel:
    """One signal of a recording. `unused` says why detection would leave it out, or is None for good EEG."""

    label: str
    rate_hz: float
    unit: str
    unused: str | None = None


class Recording(ABC):
    """An open recording. Samples stay on disk until they are asked for, and no file handle is held between reads."""

    path: Path
    channels: Sequence[Channel]
    segments_s: Sequence[tuple[float, float]]
    """Start and end of every contiguous stretch, in seconds from the first sample."""
    warnings: list[str]

    @property
    def eeg(self) -> list[int]:
        """Positions of the channels that detection would use. They share one rate."""
        return [index for index, channel in enumerate(self.channels) if channel.unused is None]

    @abstractmethod
    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        """Yield the picked channels, which must share a rate, in microvolts and in chunks of a few MB at most."""
