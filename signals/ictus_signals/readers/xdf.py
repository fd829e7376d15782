"""XDF, as LabRecorder writes it: one stream of samples, and the markers of the others."""

import bisect
from array import array
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers.base import Span, StoredRecording, check_rate, numbered_labels, read_exactly
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.timing import find_runs, measure_rate, place_runs
from ictus_signals.readers.xdf_file import Stream, index_streams, parse_numbers, parse_strings
from ictus_signals.recording import Annotation, Channel

_EEG_KINDS = {"eeg", "ieeg", "seeg", "ecog", "lfp", "dbs", "exg"}
_OTHER_KINDS = {"ecg", "ekg", "eog", "emg", "trigger", "trg", "stim", "marker", "markers", "aux", "misc", "counter"}
_LATEST_STAMP_S = 1e11
_BLOCK = 1 << 18
Values = TypeVar("Values")


class XdfRecording(StoredRecording):
    """One stream, on the recorder's clock. Its stamps take 8 bytes a sample while the file is being opened."""

    format = "XDF"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        streams = index_streams(path, self.warnings)
        self._stream = stream = self._choose(streams)
        self._chunks: list[tuple[int, int]] = []
        self._firsts = [0]
        collected = array("d")
        for chunk, stamps_s, _ in self._parsed(stream, parse_numbers):
            self._chunks.append(chunk)
            self._firsts.append(self._firsts[-1] + len(stamps_s))
            collected.frombytes(stamps_s.tobytes())
        if not collected:
            raise RecordingError(f"stream {stream.name!r} of {path} has no whole sample; copy or record it again")
        stamps_s = np.frombuffer(collected)
        _synchronise(stamps_s, stream.clock)
        runs = find_runs(stamps_s)
        rate_hz = self._rate(measure_rate(stamps_s, runs))
        spans = place_runs(stamps_s, runs, rate_hz, self.warnings)
        marks = [mark for other in streams if other.dtype is None for mark in self._markers(other)]
        self.annotations = sorted(
            (Annotation(_on_timeline(stamp_s, stamps_s, runs, spans, rate_hz), None, text) for stamp_s, text in marks),
            key=lambda note: note.onset_s,
        )
        self.describe(self._channels(rate_hz), spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        first, last = bisect.bisect_right(self._firsts, start) - 1, bisect.bisect_left(self._firsts, stop)
        pieces = [parse_numbers(read_exactly(self.path, *chunk), self._stream)[1] for chunk in self._chunks[first:last]]
        values = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
        return values[start - self._firsts[first] : stop - self._firsts[first], list(picks)]

    def _choose(self, streams: list[Stream]) -> Stream:
        signals = [stream for stream in streams if stream.dtype and stream.chunks]
        if not signals:
            raise RecordingError(f"{self.path} has no stream with samples; choose a recording that has EEG")
        if self.options.stream is None:
            eeg = [stream for stream in signals if stream.kind.lower() in _EEG_KINDS]
            fitting = eeg or [stream for stream in signals if stream.rate_hz > 0] or signals
        else:
            wanted = self.options.stream.strip().casefold()
            fitting = [stream for stream in signals if str(stream.number) == wanted]
            fitting = fitting or [stream for stream in signals if stream.name.casefold() == wanted]
        listed = format_labels([f"{stream.number} {stream.name!r}" for stream in signals])
        if len(fitting) != 1:
            raise RecordingError(
                f"{self.path} has the streams {listed}; choose one by name or number with --xdf-stream"
            )
        if len(signals) > 1 and self.options.stream is None:
            self.warnings.append(f"of the streams {listed}, {fitting[0].number} is read; --xdf-stream picks another")
        return fitting[0]

    def _parsed(
        self, stream: Stream, parse: Callable[[bytes, Stream], tuple[NDArray[np.float64], Values]]
    ) -> Iterator[tuple[tuple[int, int], NDArray[np.float64], Values]]:
        """Yield each sound chunk, with the stamps that the writer left out filled in."""
        period_s = 1 / check_rate(self.path, stream.rate_hz) if stream.rate_hz else 0.0
        last_s, n_damaged = -period_s, 0
        for chunk in stream.chunks:
            try:
                stamps_s, values = parse(read_exactly(self.path, *chunk), stream)
            except ValueError:
                n_damaged += 1
                continue
            known = np.concatenate([[last_s], stamps_s])
            steps = np.arange(len(known))
            anchors = np.maximum.accumulate(np.where(np.isnan(known), 0, steps))
            stamps_s = (known[anchors] + (steps - anchors) * period_s)[1:]
            if len(stamps_s) and np.abs(stamps_s).max() < _LATEST_STAMP_S:
                last_s = stamps_s[-1]
                yield chunk, stamps_s, values
            else:
                n_damaged += bool(len(stamps_s))
        if n_damaged:
            self.warnings.append(f"{n_damaged} damaged chunks of stream {stream.name!r} are left out")

    def _markers(self, stream: Stream) -> list[tuple[float, str]]:
        parsed = list(self._parsed(stream, parse_strings))
        stamps_s = np.concatenate([np.empty(0), *(stamps_s for _, stamps_s, _ in parsed)])
        _synchronise(stamps_s, stream.clock)
        return list(zip(stamps_s.tolist(), [text for *_, texts in parsed for text in texts], strict=True))

    def _rate(self, measured_hz: float | None) -> float:
        rate_hz = self._stream.rate_hz or self.options.rate_hz
        if not rate_hz:
            hint = f" (its stamps suggest {measured_hz:.4g})" if measured_hz else ""
            raise RateError(f"stream {self._stream.name!r} of {self.path} states no rate; give it with --rate{hint}")
        if measured_hz and abs(measured_hz / rate_hz - 1) > 0.01:
            self.warnings.append(f"the stream states {rate_hz:g} Hz, which is used, but ran at {measured_hz:.2f} Hz")
        return rate_hz

    def _channels(self, rate_hz: float) -> list[Channel]:
        described = self._stream.channels
        if described and len(described) != self._stream.n_channels:
            self.warnings.append(
                f"the stream describes {len(described)} channels, not all of its own; names are unused"
            )
            described = []
        channels = []
        for index, number in enumerate(numbered_labels(self._stream.n_channels)):
            entry = described[index] if described else {}
            kind = entry.get("type", "").lower()
            unused = f"type {kind.upper()}" if kind in _OTHER_KINDS else None
            channels.append(Channel(entry.get("label") or number, rate_hz, entry.get("unit", ""), unused))
        return channels


def _synchronise(stamps_s: NDArray[np.float64], clock: list[tuple[float, float]]) -> None:
    """Move stamps to the recorder's clock, in place, with a fresh line through the offsets after each clock reset."""
    offsets = np.array([pair for pair in clock if all(abs(value) < _LATEST_STAMP_S for value in pair)]).reshape(-1, 2)
    if not len(offsets):
        return
    resets = (np.diff(offsets[:, 0]) < 0) | (np.abs(np.diff(offsets[:, 1])) > 1)
    eras = np.split(offsets, np.flatnonzero(resets) + 1)
    start = 0
    for era, following in zip(eras, [*eras[1:], None], strict=True):
        stop = len(stamps_s) if following is None else _end_of_era(stamps_s, start, era, following)
        # Medians, because a busy network makes single measurements wild.
        (early_s, early), (late_s, late) = (
            np.median(half, axis=0) for half in (era[: len(era) // 2 + 1], era[len(era) // 2 :])
        )
        drift = (late - early) / (late_s - early_s) if late_s - early_s > 1 else 0.0
        for block in range(start, stop, _BLOCK):
            piece = stamps_s[block : min(block + _BLOCK, stop)]
            piece += early + drift * (piece - early_s)
        start = stop


def _end_of_era(stamps_s: NDArray[np.float64], start: int, era: NDArray[Any], following: NDArray[Any]) -> int:
    """Return the position of the first stamp that was taken after the reset between two eras of offsets."""
    last_s, next_s = era[-1, 0], following[0, 0]
    for block in range(start, len(stamps_s), _BLOCK):
        piece = stamps_s[block : block + _BLOCK]
        if next_s < last_s and next_s >= era[0, 0] - 60:
            # Both eras cover the same clock readings, so only the step back tells them apart.
            later = np.diff(piece, prepend=stamps_s[max(block - 1, start)]) < -0.5
        else:
            later = np.abs(piece - next_s) < np.abs(piece - last_s)
        if later.any():
            return block + int(later.argmax())
    return len(stamps_s)


def _on_timeline(
    stamp_s: float, stamps_s: NDArray[np.float64], runs: list[tuple[int, int]], spans: list[Span], rate_hz: float
) -> float:
    """Place a marker by the samples around it, so that it stays with them when the stated rate is not the true one."""
    index = max(bisect.bisect_right(runs, stamp_s, key=lambda run: float(stamps_s[run[0]])) - 1, 0)
    start, stop = runs[index]
    before = max(int(np.searchsorted(stamps_s[start:stop], stamp_s, side="right")) - 1, 0)
    return round(spans[index].start_s + before / rate_hz + stamp_s - float(stamps_s[start + before]), 6)
