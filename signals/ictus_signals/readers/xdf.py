"""XDF, as LabRecorder writes it: one stream of samples, and the markers of the others."""

import bisect
import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels, is_eeg_type
from ictus_signals.declared import Counts, Declared, declared, other_than_eeg
from ictus_signals.errors import RateError, RecordingError
from ictus_signals.events import Decoder, carries_events
from ictus_signals.readers.base import Span, StoredRecording, check_rate, numbered_labels, read_exactly
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.timing import measure_rate, place_runs
from ictus_signals.readers.xdf_file import Stream, index_streams, parse_numbers, parse_strings
from ictus_signals.readers.xdf_stamps import (
    LATEST_STAMP_S,
    line_through,
    mend_start,
    on_timeline,
    small_losses,
    stamped_runs,
    synchronise,
)
from ictus_signals.recording import Annotation, Channel

_FAR_S = 3600.0
_MOST_CODES = 100_000
_BROKEN_UP_S = 5.0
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
        channels = self._declared(stream)
        self._counts = Counts(channels)
        self._counts.applies &= options.unit is None
        stamps_s, codes = self._scan([column for column, each in enumerate(channels) if each.is_trigger])
        rate_hz, spans, place = self._lay_out(stamps_s)
        notes = [Annotation(place(float(stamps_s[row])), None, code) for row, code in codes]
        if options.ignore_stamps:
            notes = [Annotation(row / rate_hz, None, code) for row, code in codes]
        for other in self._marker_streams(streams):
            notes += self._near(
                [note._replace(onset_s=place(note.onset_s)) for note in self._markers(other)], other, spans
            )
        self.annotations = sorted(notes, key=lambda note: note.onset_s)
        self.describe(_channels(channels, rate_hz), spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        first, last = bisect.bisect_right(self._firsts, start) - 1, bisect.bisect_left(self._firsts, stop)
        pieces = [parse_numbers(read_exactly(self.path, *chunk), self._stream)[1] for chunk in self._chunks[first:last]]
        values = self._counts.push(np.concatenate(pieces) if len(pieces) > 1 else pieces[0])
        return values[start - self._firsts[first] : stop - self._firsts[first], list(picks)]

    def _choose(self, streams: list[Stream]) -> Stream:
        signals = [stream for stream in streams if stream.dtype and stream.chunks]
        if not signals:
            raise RecordingError(f"{self.path} has no stream with samples; choose a recording that has EEG")
        if self.options.stream is None:
            signals = [stream for stream in signals if not _is_markers(stream)] or signals
            eeg = [stream for stream in signals if is_eeg_type(stream.kind)]
            fitting = eeg or [stream for stream in signals if stream.kind.lower() == "exg"] or signals
        else:
            wanted = self.options.stream.strip().casefold()
            fitting = [stream for stream in signals if str(stream.number) == wanted]
            fitting = fitting or [
                s for s in signals if wanted in (s.name.casefold(), f"{s.name}@{s.hostname}".casefold())
            ]
            if len({stream.hostname for stream in fitting}) == 1:
                fitting = [stream for stream in fitting if is_eeg_type(stream.kind)] or fitting
        on = " on {}" if len({stream.hostname for stream in signals}) > 1 else ""
        listed = format_labels([f"{stream.number} {stream.name!r}{on.format(stream.hostname)}" for stream in signals])
        if len(fitting) != 1:
            raise RecordingError(
                f"{self.path} has the streams {listed}; choose one by name or number with --xdf-stream"
            )
        if len(signals) > 1 and self.options.stream is None:
            self.warnings.append(f"of the streams {listed}, {fitting[0].number} is read; --xdf-stream picks another")
        return fitting[0]

    def _scan(self, triggers: list[int]) -> tuple[NDArray[np.float64], list[tuple[int, str]]]:
        """Note the sound chunks, and return their stamps, and the rows and codes of the trigger channels' events."""
        collected, codes, decoder = array("d"), list[tuple[int, str]](), Decoder("", (), is_sampled=True)
        for chunk, stamps_s, values in self._parsed(self._stream, parse_numbers):
            self._counts.push(values)
            if triggers and self.options.seizure_words and len(codes) < _MOST_CODES:
                codes += [(self._firsts[-1] + row, code) for row, code, _ in decoder.push(values[:, triggers])]
            self._chunks.append(chunk)
            self._firsts.append(self._firsts[-1] + len(stamps_s))
            collected.frombytes(stamps_s.tobytes())
        if not collected:
            raise RecordingError(
                f"stream {self._stream.name!r} of {self.path} has no whole sample; copy or record it again, "
                "or use --ignore-stamps if its stamps are not in seconds"
            )
        return np.frombuffer(collected), codes

    def _lay_out(self, stamps_s: NDArray[np.float64]) -> tuple[float, list[Span], Callable[[float], float]]:
        """Return the rate, the spans, and the way from a stamp on the recorder's clock to a time in the recording."""
        stream, given_hz = self._stream, self.options.rate_hz
        if stream.rate_hz:
            mend_start(stamps_s, stream.rate_hz)
        losses = small_losses(stamps_s, stream.rate_hz) if stream.rate_hz and not self.options.ignore_stamps else None
        synchronise(stamps_s, stream.clock)
        if self.options.ignore_stamps:
            rate_hz, (first_s, step) = given_hz or self._rate(None), line_through(stamps_s)
            period = step * rate_hz if step > 0 else math.nan
            return rate_hz, [Span(0.0, len(stamps_s) / rate_hz)], lambda at_s: round((at_s - first_s) / period, 6)
        runs = stamped_runs(stamps_s, stream.rate_hz, losses)
        rate_hz = self._rate(measure_rate(stamps_s, runs))
        spans = place_runs(stamps_s, runs, rate_hz, self.warnings)
        if len(runs) > 3 and len(stamps_s) / len(runs) < _BROKEN_UP_S * rate_hz:
            self.warnings.append(f"its stamps break it into {len(runs)} pieces; if it is whole, use --ignore-stamps")
        return rate_hz, spans, lambda at_s: on_timeline(at_s, stamps_s, runs, spans, rate_hz)

    def _parsed(
        self, stream: Stream, parse: Callable[[bytes, Stream], tuple[NDArray[np.float64], Values]]
    ) -> Iterator[tuple[tuple[int, int], NDArray[np.float64], Values]]:
        """Yield each sound chunk, with the stamps that the writer left out filled in."""
        period_s = 1 / check_rate(self.path, stream.rate_hz) if stream.rate_hz else 0.0
        latest_s = math.inf if self.options.ignore_stamps else LATEST_STAMP_S
        last_s, n_damaged = 0.0, 0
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
            if len(stamps_s) and np.abs(stamps_s).max() < latest_s:
                last_s = stamps_s[-1]
                yield chunk, stamps_s, values
            else:
                n_damaged += bool(len(stamps_s))
        if n_damaged:
            self.warnings.append(f"{n_damaged} damaged chunks of stream {stream.name!r} are left out")

    def _marker_streams(self, streams: list[Stream]) -> list[Stream]:
        """A computer with another amplifier of this name has markers for another patient."""
        own = self._stream
        others = {each.hostname for each in streams if each.name == own.name and not _is_markers(each)} - {own.hostname}
        markers = [each for each in streams if each is not own and _is_markers(each)]
        if foreign := [f"{each.name!r} on {each.hostname}" for each in markers if each.hostname in others]:
            self.warnings.append(f"the markers of {format_labels(foreign)} go with another amplifier, and are left out")
        return [each for each in markers if each.hostname not in others]

    def _markers(self, stream: Stream) -> list[Annotation]:
        """Return a stream's events, at their stamps on the recorder's clock."""
        events: list[tuple[float, float | None, str]] = []
        if stream.dtype is None:
            for _, stamps_s, texts in self._parsed(stream, parse_strings):
                events += zip(stamps_s.tolist(), [None] * len(texts), texts, strict=True)
        else:
            labels = [entry.get("label", "") for entry in stream.channels]
            labels = labels if len(labels) == stream.n_channels else [""]
            decoder = Decoder(stream.kind, labels, is_sampled=stream.rate_hz > 0)
            for _, stamps_s, values in self._parsed(stream, parse_numbers):
                if len(events) < _MOST_CODES and (decoder.has_words or self.options.seizure_words):
                    events += [(stamps_s[row], length_s, text) for row, text, length_s in decoder.push(values)]
        stamps_s = np.array([event[0] for event in events], np.float64)
        synchronise(stamps_s, stream.clock)
        return [Annotation(at_s, *event[1:]) for at_s, event in zip(stamps_s.tolist(), events, strict=True)]

    def _near(self, notes: list[Annotation], stream: Stream, spans: list[Span]) -> list[Annotation]:
        near = [note for note in notes if -_FAR_S < note.onset_s < sum(spans[-1]) + _FAR_S]
        if len(near) < len(notes):
            self.warnings.append(
                f"{len(notes) - len(near)} markers of {stream.name!r} are left out, since they are stamped by another "
                "clock than the signal; give the seizures' times with --labels"
            )
        return near

    def _rate(self, measured_hz: float | None) -> float:
        stated_hz, given_hz = self._stream.rate_hz, self.options.rate_hz
        rate_hz = stated_hz or given_hz
        if not rate_hz:
            hint = f" (its stamps suggest {measured_hz:.4g})" if measured_hz else ""
            raise RateError(f"stream {self._stream.name!r} of {self.path} states no rate; give it with --rate{hint}")
        if measured_hz and abs(measured_hz / rate_hz - 1) > 0.01:
            if given_hz and abs(measured_hz / given_hz - 1) <= 0.01:
                return given_hz
            self.warnings.append(
                f"the stream states {rate_hz:g} Hz, which is used, but ran at {measured_hz:.2f} Hz; if that is its "
                "true rate give it with --rate, and if its stamps are wrong use --ignore-stamps"
            )
        return rate_hz

    def _declared(self, stream: Stream) -> list[Declared]:
        described = stream.channels
        if described and len(described) != stream.n_channels:
            self.warnings.append(
                f"the stream describes {len(described)} channels, not all of its own; names are unused"
            )
            described = []
        integers = np.issubdtype(np.dtype(stream.dtype), np.integer)
        return [declared(entry, integers=integers) for entry in described or [{}] * stream.n_channels]


def _is_markers(stream: Stream) -> bool:
    return stream.dtype is None or carries_events(stream.kind, stream.rate_hz)


def _channels(channels: list[Declared], rate_hz: float) -> list[Channel]:
    others = other_than_eeg([channel.type for channel in channels])
    return [
        Channel(each.label or number, rate_hz, each.unit, f"type {each.type.upper()}" if index in others else None)
        for index, (each, number) in enumerate(zip(channels, numbered_labels(len(channels)), strict=True))
    ]
