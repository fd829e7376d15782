"""Neuralynx: a file of records for each channel, with Neo's headers and record layouts.

Neo's own reader maps every file and touches each of its pages on opening, so that the whole session is resident, and
takes the padding of a short record for samples. So the records are fetched here, a window at a time.
"""

import re
from collections import defaultdict
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import by_number, check_rate, read_exactly
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces
from ictus_signals.readers.vendors.adapter import Format, Source, choose_rate
from ictus_signals.recording import Annotation, Channel

_HEADER_BYTES = 1 << 14
_RECORDS_AT_ONCE = 4096


class _Track:
    """One channel's records, in one file or in the several that a long session is split into."""

    def __init__(self, headers: dict[Path, Any]) -> None:
        from neo.rawio import NeuralynxRawIO

        self._dtype = np.dtype(NeuralynxRawIO._ncs_dtype).newbyteorder("<")
        self._files = sorted(headers, key=lambda file: int(self._fetch(file, 0, 1)["timestamp"][0]))
        sizes = [divmod(file.stat().st_size - _HEADER_BYTES, self._dtype.itemsize) for file in self._files]
        self._firsts = [0, *accumulate(count for count, _ in sizes)]
        self.n_records, self.cut_short = self._firsts[-1], any(rest for _, rest in sizes)
        self._gains = [
            headers[file]["bit_to_microVolt"][0] * (-1 if headers[file].get("input_inverted") else 1)
            for file in self._files
        ]
        rates = {float(header["sampling_rate"]) for header in headers.values()}
        if len(rates) > 1:
            raise NotImplementedError(f"the rate of {self._files[0].name} changes from one of its files to the next")
        self.rate_hz = check_rate(self._files[0], rates.pop())

    def records(self, start: int, stop: int) -> list[tuple[NDArray[Any], float]]:
        """Return the records in a range, file by file, each with its microvolts per count."""
        return [
            (self._fetch(file, max(start, first) - first, min(stop, last) - first), gain)
            for file, gain, first, last in zip(self._files, self._gains, self._firsts, self._firsts[1:], strict=False)
            if first < stop and start < last
        ]

    def stamp_us(self, record: int) -> int:
        """Return the time of a record's first sample."""
        return int(self.records(record, record + 1)[0][0]["timestamp"][0])

    def _fetch(self, file: Path, start: int, stop: int) -> NDArray[Any]:
        size = self._dtype.itemsize
        return np.frombuffer(read_exactly(file, _HEADER_BYTES + start * size, (stop - start) * size), self._dtype)


class NeuralynxSource(Source):
    """One `.ncs` file or a folder of them, with the events of the `.nev` files there."""

    def __init__(self, path: Path, format: Format, options: ReadOptions, warnings: list[str]) -> None:
        super().__init__(path, format, options, warnings)
        named = self._find_tracks()
        self._tracks, self.spans = list(named.values()), []
        if not named:
            return
        channels = [Channel(label, track.rate_hz, "uV") for label, track in named.items()]
        self.rate_hz, self.channels = choose_rate(channels, options)
        main = {index: track for index, track in enumerate(self._tracks) if track.rate_hz == self.rate_hz}
        stamps_us, self._valid = _index(max(main.values(), key=lambda track: track.n_records))
        self._firsts = np.concatenate([[0], np.cumsum(self._valid)])
        pieces = map(Piece, ((stamps_us - stamps_us[0]) / 1e6).tolist(), self._valid.tolist())
        self.spans = join_pieces(pieces, self.rate_hz, warnings)
        self._check_alignment(main, stamps_us)
        self.annotations = self._events(stamps_us)

    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in microvolts, with NaN where a channel has no record."""
        first = int(np.searchsorted(self._firsts, start, "right")) - 1
        last = int(np.searchsorted(self._firsts, stop))
        values = np.full((len(picks), int(self._firsts[last] - self._firsts[first])), np.nan, np.float32)
        for row, pick in zip(values, picks, strict=True):
            record = first
            for records, gain in self._tracks[pick].records(first, last) if pick not in self._astray else ():
                valid = self._valid[record : record + len(records)]
                if not np.array_equal(records["nb_valid"][:-1], valid[:-1]):
                    label = self.channels[pick].label
                    raise RecordingError(f"{self.path}: the records of {label} differ from the others'; move it away")
                slots = np.arange(records["samples"].shape[1])
                samples = np.where(slots < records["nb_valid"][:, None], records["samples"] * gain, np.nan)
                at = int(self._firsts[record] - self._firsts[first])
                row[at : at + int(valid.sum())] = samples[slots < valid[:, None]]
                record += len(records)
        return values[:, start - self._firsts[first] : stop - self._firsts[first]].T

    def _find_tracks(self) -> dict[str, _Track]:
        from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

        headers: dict[str, dict[Path, Any]] = defaultdict(dict)
        empty = []
        for file in _files(self.path, ".ncs") if self.path.is_dir() else [self.path]:
            if file.stat().st_size < _HEADER_BYTES + 1044:  # acquisition leaves a header for each unused input
                empty.append(file)
                continue
            header = NlxHeader(str(file), props_only=True)
            if "sampling_rate" not in header or "bit_to_microVolt" not in header:
                raise RecordingError(f"{file} has no Neuralynx header with a rate and a gain; copy it again")
            name = str(header["channel_names"][0]).strip('"')
            headers[file.stem if name == "unknown" else name][file] = header
        read = {file.stem for files in headers.values() for file in files}
        if lost := [file.name for file in empty if not any(_part_of(file.stem) == _part_of(s) for s in read)]:
            self.warnings.append(f"files that hold no samples are left out: {format_labels(lost, most=6)}")
        inputs = {name: str(next(iter(files.values()))["channel_ids"][0]) for name, files in headers.items()}
        in_order = sorted(headers, key=lambda name: by_number(f"{inputs[name]} {name}"))
        return {name: _Track(headers[name]) for name in in_order}

    def _check_alignment(self, main: dict[int, _Track], stamps_us: NDArray[np.int64]) -> None:
        self._astray = {
            index
            for index, track in main.items()
            for record in (0, track.n_records // 2, track.n_records - 1)
            if abs(track.stamp_us(record) - int(stamps_us[record])) > 1e6 / self.rate_hz
        }
        for index in self._astray:
            label = self.channels[index].label
            self.channels[index] = Channel(label, self.rate_hz, "uV", "its time stamps differ from the others'")
        short = [i for i, track in main.items() if track.n_records < len(stamps_us) and i not in self._astray]
        self.cut_short = any(track.cut_short for track in main.values())
        for indices, problem in (
            (self._astray, "are left out, as their time stamps differ from those of the longest"),
            (short, "end before the others"),
            ([index for index, track in main.items() if track.cut_short], "end within a record; what is whole is read"),
        ):
            if labels := [self.channels[index].label for index in sorted(indices)]:
                self.warnings.append(f"channels {problem}: {format_labels(labels, most=6)}")

    def _events(self, stamps_us: NDArray[np.int64]) -> list[Annotation]:
        """Place each event by the record that it falls in, so that a clock that drifts moves no mark."""
        from neo.rawio.neuralynxrawio.neuralynxrawio import nev_dtype

        lengths = [round(span.duration_s * self.rate_hz) for span in self.spans]
        stored = np.array([0, *accumulate(lengths)])
        spans = np.minimum(np.searchsorted(stored, self._firsts[:-1], "right"), len(lengths)) - 1
        starts_s = np.array([span.start_s for span in self.spans])
        notes = []
        for file in _files(self.path if self.path.is_dir() else self.path.parent, ".nev") if self.spans else ():
            count = max(file.stat().st_size - _HEADER_BYTES, 0) // np.dtype(nev_dtype).itemsize
            events = np.fromfile(file, nev_dtype, count, offset=_HEADER_BYTES) if count else np.zeros(0, nev_dtype)
            times_us = events["timestamp"].astype(np.int64)
            records = np.maximum(np.searchsorted(stamps_us, times_us, "right") - 1, 0)
            began_s = starts_s[spans[records]] + (self._firsts[records] - stored[spans[records]]) / self.rate_hz
            times_s = np.round(began_s + (times_us - stamps_us[records]) / 1e6, 6)
            for time_s, text in zip(times_s.tolist(), events["event_string"].tolist(), strict=True):
                notes.append(Annotation(time_s, None, text.partition(b"\0")[0].decode("latin-1")))
        return sorted(notes, key=lambda note: note.onset_s)


def _index(track: _Track) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each record's time and its number of samples."""
    stamps, counts = [], []
    for start in range(0, track.n_records, _RECORDS_AT_ONCE):
        for records, _ in track.records(start, start + _RECORDS_AT_ONCE):
            if records["nb_valid"].max() > records["samples"].shape[1]:
                raise ValueError("a record has more samples than it can hold")
            stamps.append(records["timestamp"].astype(np.int64))
            counts.append(records["nb_valid"].astype(np.int64))
    return np.concatenate(stamps), np.concatenate(counts)


def _files(folder: Path, suffix: str) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix.lower() == suffix and not file.name.startswith("."))


def _part_of(stem: str) -> str:
    return re.sub(r"_\d{4}$", "", stem)
