"""Whatever one of Neo's raw readers reads from a single file."""

import contextlib
import io
import weakref
from collections.abc import Iterator
from itertools import accumulate, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.readers.base import check_rate, read_exactly
from ictus_signals.readers.companions import beside, under_names
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces, overlaps, true_time
from ictus_signals.readers.vendors.adapter import Format, Source, choose_rate
from ictus_signals.recording import Annotation, Channel

_PIECES_ZONE = 248  # where a Micromed header gives the place and size of its TRONCA zone


class NeoSource(Source):
    """The first block of a file. Its segments become spans, and its streams at the main rate give the channels."""

    def __init__(self, path: Path, format: Format, options: ReadOptions, warnings: list[str]) -> None:
        super().__init__(path, format, options, warnings)
        self._reader: Any = None
        reader = self._open()
        try:
            self._describe(reader)
        finally:
            _let_go(vars(reader))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_reader": None}

    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's unit."""
        reader = self._reader = self._reader or self._open()
        values = np.full((stop - start, len(picks)), np.nan)
        try:
            for segment, low, high in overlaps(self._firsts, start, stop):
                shift = self._firsts[segment] - start
                for stream in {self._places[pick][0] for pick in picks}:
                    columns = [column for column, pick in enumerate(picks) if self._places[pick][0] == stream]
                    within = [self._places[picks[column]][1] for column in columns]
                    counts = reader.get_analogsignal_chunk(0, segment, low, high, stream, within)
                    values[low + shift : high + shift, columns] = reader.rescale_signal_raw_to_float(
                        counts, "float64", stream, within
                    )
        finally:
            _let_go(vars(reader))
        return values

    def _open(self) -> Any:
        return self._parsed(self.path)

    def _parsed(self, path: Path, **arguments: object) -> Any:
        import neo.rawio

        reader = getattr(neo.rawio, self.format.reader)(str(path), **arguments)
        try:
            reader.parse_header()
        finally:
            _let_go(vars(reader))
        return reader

    def _describe(self, reader: Any) -> None:
        if (n_blocks := reader.block_count()) > 1:
            self.warnings.append(f"the file holds {n_blocks} recordings, of which the first is read")
        entries, streams = reader.header["signal_channels"], list(reader.header["signal_streams"]["id"])
        self.spans = []
        if not len(entries):
            return
        owners = [streams.index(stream) for stream in entries["stream_id"]]
        self._places = [(stream, owners[:index].count(stream)) for index, stream in enumerate(owners)]
        channels = [
            Channel(str(entry["name"]), check_rate(self.path, float(entry["sampling_rate"])), self._unit(entry))
            for entry in entries
        ]
        self.rate_hz, self.channels = choose_rate(channels, self.options)
        main = next(owner for owner, each in zip(owners, channels, strict=True) if each.rate_hz == self.rate_hz)
        pieces = [
            Piece(float(reader.get_signal_t_start(0, segment, main)), int(reader.get_signal_size(0, segment, main)))
            for segment in range(reader.segment_count(0))
        ]
        self._firsts = [0, *accumulate(piece.n_samples for piece in pieces)]
        self.spans = join_pieces(self._parted(pieces), self.rate_hz, self.warnings)
        if self.spans:
            self.annotations = sorted(self._events(reader, pieces), key=lambda note: note.onset_s)

    def _parted(self, pieces: list[Piece]) -> list[Piece]:
        return pieces

    def _unit(self, entry: Any) -> str:
        return str(entry["units"])

    def _events(self, reader: Any, pieces: list[Piece]) -> Iterator[Annotation]:
        for segment in range(len(pieces)):
            for channel in range(reader.event_channels_count()):
                stamps, lengths, texts = reader.get_event_timestamps(0, segment, channel)
                times_s = reader.rescale_event_timestamp(stamps, "float64", channel)
                lengths_s = (
                    0 * times_s if lengths is None else reader.rescale_epoch_duration(lengths, "float64", channel)
                )
                for time_s, length_s, text in zip(times_s.tolist(), lengths_s.tolist(), texts, strict=True):
                    yield Annotation(self._event_time(time_s, segment, pieces), length_s or None, str(text))

    def _event_time(self, time_s: float, segment: int, pieces: list[Piece]) -> float:
        """Count from the segment's own start, since a clock may begin again after a pause."""
        segments_s = [(start_s, start_s + duration_s) for start_s, duration_s in self.spans]
        return round(true_time(segments_s, self._firsts[segment] / self.rate_hz) + time_s - pieces[segment].start_s, 9)


class MicromedSource(NeoSource):
    """A `.TRC` file, whose notes count stored samples."""

    def _describe(self, reader: Any) -> None:
        super()._describe(reader)
        began = reader.raw_annotations["blocks"][0]["rec_datetime"]  # of the acquisition, of which this may be a part
        of_day_s = began.hour * 3600 + began.minute * 60 + began.second
        self.start_clock_s = (of_day_s + float(reader.segment_t_start(0, 0))) % 86_400

    def _parted(self, pieces: list[Piece]) -> list[Piece]:
        """Neo takes a first piece that begins at time 0 for the end of the list of pieces, and so closes every gap.

        It keeps neither the rest of that list nor where it is, so in this one case the list is read here.
        """
        if len(pieces) > 1 or pieces[0].start_s:
            return pieces
        offset, size = np.frombuffer(read_exactly(self.path, _PIECES_ZONE, 8), "<u4").tolist()
        listed = np.frombuffer(read_exactly(self.path, offset, min(size, 800) // 8 * 8), "<u4").reshape(-1, 2).tolist()
        starts = [
            (0, 0),
            *takewhile(lambda row: 0 < row[1] < pieces[0].n_samples, listed[1:]),
            (0, pieces[0].n_samples),
        ]
        return [Piece(time / self.rate_hz, stop - start) for (time, start), (_, stop) in pairwise(starts)]

    def _unit(self, entry: Any) -> str:
        return "V" if entry["units"] == "1" else str(entry["units"])

    def _event_time(self, time_s: float, segment: int, pieces: list[Piece]) -> float:
        segments_s = [(start_s, start_s + duration_s) for start_s, duration_s in self.spans]
        return true_time(segments_s, time_s - pieces[0].start_s)


class BlackrockSource(NeoSource):
    """One `.ns1` to `.ns6` file, with the comments of the `.nev` beside it."""

    _described = False

    def _open(self) -> Any:
        files = {self.path.stem + self.path.suffix.lower(): self.path}  # Neo knows the suffixes in lower case only
        if events := beside(self.path, f"{self.path.stem}.nev"):
            files[f"{self.path.stem}.nev"] = events
        with contextlib.ExitStack() as links:
            reader = self._with_comments(links.enter_context(under_names(files)) / next(iter(files)))
            weakref.finalize(reader, links.pop_all().close)  # it opens the file again for each read
        return reader

    def _with_comments(self, path: Path) -> Any:
        stream = {"nsx_to_load": int(self.path.suffix[-1]), "gap_tolerance_ms": 0.0}
        if not self._described and path.with_suffix(".nev").is_file():
            self._described = True  # the spikes in it are not worth keeping while the samples are read
            try:
                return self._parsed(path, **stream)
            except Exception:
                self.warnings.append(f"{self.path.stem}.nev does not fit the recording, so its comments are not read")
        return self._parsed(path, load_nev=False, **stream)


def _let_go(attributes: dict[Any, Any]) -> None:
    """Close the files that a reader keeps open, which it opens again when it needs them, and unmap its headers."""
    for key, value in list(attributes.items()):
        if isinstance(value, io.IOBase):
            attributes.pop(key).close()
        elif isinstance(value, np.memmap) and value.nbytes < 1 << 20:
            attributes[key] = np.array(value)
        elif isinstance(value, np.void):
            attributes[key] = value.copy()
        elif isinstance(value, dict):
            _let_go(value)
