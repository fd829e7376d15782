"""What all readers share: marking unused channels, keeping true time, and converting to microvolts."""

import math
import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels, looks_like_eeg
from ictus_signals.errors import ChannelError, IctusError, RateError, RecordingError, UnitError
from ictus_signals.readers.bids import apply_channel_table, apply_electrode_table
from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import NO_UNIT, NOT_A_VOLTAGE, NOT_EEG_BY_NAME, Channel, Recording
from ictus_signals.stream import Chunk
from ictus_signals.units import is_voltage, microvolts_per

CHUNK_VALUES = 1 << 19
MAX_CHANNELS = 10_000
MIN_RATE_HZ, MAX_RATE_HZ = 1e-6, 1e7


class Span(NamedTuple):
    """A contiguous stretch. A file stores its spans back to back; `start_s` is the true time."""

    start_s: float
    duration_s: float


class StoredRecording(Recording):
    """Base of the readers. A reader describes its file with `describe` and implements `read_physical`."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.options = options
        self.warnings = []

    @abstractmethod
    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit. `start` and `stop` count stored samples, without gaps."""

    def describe(self, channels: Sequence[Channel], spans: Sequence[Span]) -> None:
        """Set the channels and segments, and mark the channels that detection would leave out."""
        for channel in channels:
            if not channel.unused:
                check_rate(self.path, channel.rate_hz)
        channels = [
            replace(channel, label=_printable(channel.label), unit=_printable(channel.unit)) for channel in channels
        ]
        if self.on_disk:
            channels = apply_channel_table(self.path, channels, self.options, self.warnings)
            channels = apply_electrode_table(self.path, channels, self.options, self.warnings)
        channels = _with_unit(channels, self.options.unit)
        self.channels = _at_one_rate([replace(channel, unused=_why_unused(channel)) for channel in channels])
        self._spans = list(spans)
        self.segments_s = [(round(start_s, 9), round(start_s + duration_s, 9)) for start_s, duration_s in spans]
        self._warn_of_channels()

    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        """Yield the picked channels, which must share a rate, in microvolts and in chunks of a few MB at most."""
        rate_hz, factors = self._rate_and_factors(picks)
        # Sized by all channels, since most formats must read past those that were not picked.
        step = max(1, CHUNK_VALUES // max(len(self.channels), len(picks)))
        low = _first_sample_from(start_s, rate_hz)
        high = math.inf if stop_s is None or stop_s == math.inf else _first_sample_from(stop_s, rate_hz)
        stored = previous_stop = 0
        for span in self._spans:
            first, length = max(round(span.start_s * rate_hz), previous_stop), round(span.duration_s * rate_hz)
            stop = int(min(first + length, high))
            for start in range(max(first, low), stop, step):
                offset = stored + start - first
                with reading(self.path, self.format), np.errstate(over="ignore", invalid="ignore"):
                    values = self.read_physical(picks, offset, offset + min(step, stop - start))
                    samples = np.empty(values.shape, np.float32)
                    np.multiply(values, factors, out=samples, casting="unsafe")
                yield Chunk(start, samples)
            stored += length
            previous_stop = first + length + 1  # a gap shorter than a sample must stay a gap

    def _rate_and_factors(self, picks: Sequence[int]) -> tuple[float, NDArray[np.float64]]:
        picked = [self.channels[index] for index in picks]
        if not picked:
            raise ChannelError(f"no channel of {self.path} was chosen; `ictus inspect` lists them")
        if len({channel.rate_hz for channel in picked}) > 1:
            by_rate = {channel.rate_hz: f"{channel.label} at {channel.rate_hz:g} Hz" for channel in picked}
            raise RateError(f"{self.path} has {format_labels(list(by_rate.values()))}; choose channels of one rate")
        if others := [channel.label for channel in picked if not is_voltage(channel.unit)]:
            raise UnitError(f"{self.path} gives no unit of voltage for {format_labels(others)}; give it with --unit")
        return picked[0].rate_hz, np.array([microvolts_per(channel.unit) for channel in picked])

    def _warn_of_channels(self) -> None:
        usable = Counter(channel.label for channel in self.channels if channel.unused is None)
        if repeated := [label for label, count in usable.items() if count > 1]:
            self.warnings.append(f"more than one channel is labelled {format_labels(repeated)}")
        if odd := [each.label for each in self.channels if not (each.unused or looks_like_eeg(each.label))]:
            self.warnings.append(
                f"{format_labels(odd, most=6)} may not be EEG, by the name, but the file's type says so, which counts"
            )
        if not usable and any(channel.unused == NO_UNIT for channel in self.channels):
            self.warnings.append("the file does not say what unit its samples are in; give it with --unit, as in uV")
        rate_hz = next((channel.rate_hz for channel in self.channels if channel.unused is None), None)
        if rate_hz and self.options.rate_hz and not math.isclose(rate_hz, self.options.rate_hz, rel_tol=1e-4):
            self.warnings.append(f"the file states {rate_hz:g} Hz, so --rate {self.options.rate_hz:g} is not used")


def check_rate(path: Path, rate_hz: float) -> float:
    """Return a rate that a file states, unless no amplifier could have it."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise RecordingError(f"{path} has an impossible sampling rate of {rate_hz:g} Hz; export it again")
    return rate_hz


def by_number(name: str) -> str:
    """Return a key that sorts `LA2` before `LA10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def numbered_labels(count: int) -> list[str]:
    """Return the labels of channels that a file leaves unnamed."""
    return [f"ch{number}" for number in range(1, count + 1)]


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into a clear error, leaving out words that may quote the file."""
    try:
        yield
    except IctusError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise RecordingError(f"cannot read {error.filename}: {error.strerror}") from error
        raise RecordingError(
            f"{path} cannot be read as {kind}: it is damaged, cut short or of another format; copy or export it again"
        ) from error


def read_exactly(path: Path, offset: int, size: int) -> bytes:
    """Read bytes that the file was seen to hold when it was opened."""
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size)
    if len(data) < size:
        raise RecordingError(f"{path} became shorter while it was being read; try again when it is complete")
    return data


def _first_sample_from(time_s: float, rate_hz: float) -> int:
    return math.ceil(max(time_s, 0.0) * rate_hz - 1e-6)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _with_unit(channels: list[Channel], unit: str | None) -> list[Channel]:
    if unit is None:
        return channels
    # Beside real voltages, a unit such as % or bpm is meant as written.
    trusted = any(is_voltage(channel.unit) for channel in channels)
    return [
        channel if trusted and channel.unit and not is_voltage(channel.unit) else replace(channel, unit=unit)
        for channel in channels
    ]


def _why_unused(channel: Channel) -> str | None:
    if channel.unused:
        return channel.unused
    if not channel.label.strip(".- "):
        return "dummy channel"
    if not (channel.typed or looks_like_eeg(channel.label)):
        return NOT_EEG_BY_NAME
    if not is_voltage(channel.unit):
        return NOT_A_VOLTAGE if channel.unit else NO_UNIT
    return None


def _at_one_rate(channels: list[Channel]) -> list[Channel]:
    counts = Counter(channel.rate_hz for channel in channels if channel.unused is None)
    main_hz = max(counts, key=lambda rate_hz: (counts[rate_hz], rate_hz), default=0.0)
    reason = f"not at the main rate of {main_hz:g} Hz"
    return [
        channel if channel.unused or channel.rate_hz == main_hz else replace(channel, unused=reason)
        for channel in channels
    ]
