"""The one interface behind which every file format is read."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ictus_signals.channels import by_position, format_labels
from ictus_signals.errors import RecordingError, UnitError
from ictus_signals.stream import Chunk, Seizure
from ictus_signals.units import is_voltage

NO_UNIT = "no unit"
NOT_A_VOLTAGE = "not a voltage"
NOT_EEG_BY_NAME = "not EEG, by its name"


@dataclass(frozen=True)
class Channel:
    """One signal of a recording. `unused` says why detection would leave it out, or is None for good EEG."""

    label: str
    rate_hz: float
    unit: str
    unused: str | None = None
    typed: bool = False
    """Whether the file states that it is EEG, which wins over what its name suggests."""
    position: tuple[float, ...] | None = None
    """Where the file puts the electrode, in any unit and frame that its neighbours share."""
    grid: tuple[int, int] | None = None
    """The stated size of the grid, strip or shaft that it is on."""


def position_of(coordinates: Iterable[float | None]) -> tuple[float, ...] | None:
    """Return stated coordinates as a position, or None if any is missing."""
    values = tuple(math.nan if value is None else float(value) for value in coordinates)
    return values if all(map(math.isfinite, values)) else None


class Annotation(NamedTuple):
    """A note inside a recording, in seconds from the first sample. Its text may name the patient: never show it."""

    onset_s: float
    duration_s: float | None
    text: str


class Recording(ABC):
    """An open recording. Samples stay on disk until they are asked for, and no file handle is held between reads."""

    path: Path
    channels: Sequence[Channel]
    segments_s: Sequence[tuple[float, float]]
    """Start and end of every contiguous stretch, in seconds from the first sample."""
    warnings: list[str]
    """What was odd about the file. Reading its labels adds to the list."""
    format: str = ""
    annotations: Sequence[Annotation] = ()
    start_clock_s: float | None = None
    """Time of day of the first sample, in seconds since midnight, for labels in clock times. No date is kept."""
    own_seizures: Sequence[Seizure] | None = None
    """Labels that the format itself implies, as the names of clips do."""
    on_disk = True
    """False for signal handed over in memory: `path` is then only a name, and nothing is looked for beside it."""
    cut_short = False
    """True if the file has lost its end, so that sound labels may lie beyond it."""
    labels_withheld = False
    """True for a competition's test clips, some of which are seizures: they may not be assumed free of them."""

    from_rows = False
    """True for a toolbox's array, whose channels a model of unnamed ones may take by their positions."""

    def __repr__(self) -> str:
        used = [channel for channel in self.channels if channel.unused is None]
        rate = f" at {used[0].rate_hz:g} Hz" if used else ""
        signal_s = sum(end_s - start_s for start_s, end_s in self.segments_s)
        return (
            f"<Recording {self.path.name!r}: {signal_s:.10g} s in {len(self.segments_s)} segment(s), "
            f"{len(used)} of {len(self.channels)} channel(s) used{rate}>"
        )

    @property
    def end_s(self) -> float:
        """The time at which the last segment ends."""
        return self.segments_s[-1][1] if self.segments_s else 0.0

    @property
    def eeg(self) -> list[int]:
        """Positions of the channels that detection would use. They share one rate. Raises if there is none."""
        if picks := [index for index, channel in enumerate(self.channels) if channel.unused is None]:
            return picks
        reasons = {channel.unused for channel in self.channels}
        if NO_UNIT in reasons:
            raise UnitError(f"{self.path} does not say what unit its samples are in; give it with --unit, as in uV")
        found = format_labels([f"{channel.label} ({channel.unused})" for channel in self.channels], most=6)
        cure = "give the true unit with --unit" if NOT_A_VOLTAGE in reasons else "choose a recording that has EEG"
        raise RecordingError(f"{self.path} has no usable EEG channel (it has {found}); {cure}")

    @property
    def doubtful(self) -> list[int]:
        """Positions of the channels that are left out for their names alone, which a user may know better."""
        rate_hz = self.channels[self.eeg[0]].rate_hz
        return [
            index
            for index, channel in enumerate(self.channels)
            if channel.unused == NOT_EEG_BY_NAME and channel.rate_hz == rate_hz and is_voltage(channel.unit)
        ]

    def renaming_for(self, needed: Sequence[str]) -> dict[str, str]:
        """Return the renaming that fits a toolbox's array to a model of unnamed channels, with a warning, or {}."""
        rename = by_position(needed, [channel.label for channel in self.channels]) if self.from_rows else {}
        warning = "the model's channels have no names, so ch1 is taken to be the file's first, and so on"
        if rename and warning not in self.warnings:
            self.warnings.append(warning)
        return rename

    @abstractmethod
    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        """Yield the picked channels, which must share a rate, in microvolts and in chunks of a few MB at most."""
