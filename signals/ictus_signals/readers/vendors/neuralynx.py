"""A Neuralynx session: a file for each channel, or several in a row, put on one timeline."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import by_number, check_rate
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces, overlaps
from ictus_signals.readers.vendors.adapter import Format, Source, choose_rate
from ictus_signals.readers.vendors.neuralynx_files import SLOTS, NcsFile, Records, events_of, holds_samples
from ictus_signals.recording import Annotation, Channel


class _Track:
    """One channel's records, in one file or in the several that a long session is split into."""

    def __init__(self, files: list[NcsFile]) -> None:
        self._files = files
        self._firsts = [0, *accumulate(file.n_records for file in files)]
        self.n_records, self.cut_short = self._firsts[-1], any(file.cut_short for file in files)
        if len({file.rate_hz for file in files}) > 1:
            raise NotImplementedError(f"the rate of {files[0].path.name} changes from one of its files to the next")
        self.rate_hz = check_rate(files[0].path, files[0].rate_hz)

    def records(self, start: int, stop: int) -> Iterator[Records]:
        """Yield the records in a range, as far as the channel has them."""
        for number, low, high in overlaps(self._firsts, min(start, self.n_records), min(stop, self.n_records)):
            yield from self._files[number].records(low, high)

    def stamp_us(self, record: int) -> int:
        """Return the time of a record's first sample."""
        ((number, within, _),) = overlaps(self._firsts, record, record + 1)
        return self._files[number].stamp_us(within)

    def index(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return each record's time and its number of samples."""
        stamps_us, counts = zip(*(part for file in self._files for part in file.index()), strict=True)
        return np.concatenate(stamps_us), np.concatenate(counts)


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
        stamps_us, self._valid = max(main.values(), key=lambda track: track.n_records).index()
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
            for samples, n_valid in self._tracks[pick].records(first, last) if pick not in self._astray else ():
                valid = self._valid[record : record + len(samples)]
                if not np.array_equal(n_valid[:-1], valid[:-1]):
                    label = self.channels[pick].label
                    raise RecordingError(f"{self.path}: the records of {label} differ from the others'; move it away")
                if min(n_valid.min(), valid.min()) < SLOTS:
                    slots = np.arange(SLOTS)
                    samples = np.where(slots < n_valid[:, None], samples, np.nan)[slots < valid[:, None]]
                at = int(self._firsts[record] - self._firsts[first])
                row[at : at + samples.size] = samples.ravel()
                record += len(valid)
        return values[:, start - self._firsts[first] : stop - self._firsts[first]].T

    def _find_tracks(self) -> dict[str, _Track]:
        from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

        headers: dict[str, dict[Path, Any]] = defaultdict(dict)
        empty = []
        for file in _files(self.path, ".ncs") if self.path.is_dir() else [self.path]:
            if not holds_samples(file):
                empty.append(file)
                continue
            try:
                header = NlxHeader(str(file), props_only=True)
            except AssertionError as error:  # as for a channel with a space in its name
                raise NotImplementedError(f"Neo cannot follow the header of {file.name}") from error
            if "sampling_rate" not in header or "bit_to_microVolt" not in header:
                raise RecordingError(f"{file} has no Neuralynx header with a rate and a gain; copy it again")
            name = str(header["channel_names"][0]).strip('"')
            headers[file.stem if name == "unknown" else name][file] = header
        read = {file.stem for files in headers.values() for file in files}
        if lost := [file.name for file in empty if not any(_part_of(file.stem) == _part_of(s) for s in read)]:
            self.warnings.append(f"files that hold no samples are left out: {format_labels(lost, most=6)}")
        inputs = {name: str(next(iter(files.values()))["channel_ids"][0]) for name, files in headers.items()}
        in_order = sorted(headers, key=lambda name: by_number(f"{inputs[name]} {name}"))
        return {label: _Track(files) for name in in_order for label, files in _in_a_row(name, headers[name]).items()}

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
        lengths = [round(span.duration_s * self.rate_hz) for span in self.spans]
        stored = np.array([0, *accumulate(lengths)])
        spans = np.minimum(np.searchsorted(stored, self._firsts[:-1], "right"), len(lengths)) - 1
        starts_s = np.array([span.start_s for span in self.spans])
        notes = []
        for file in _files(self.path if self.path.is_dir() else self.path.parent, ".nev") if self.spans else ():
            times_us, texts = events_of(file)
            records = np.maximum(np.searchsorted(stamps_us, times_us, "right") - 1, 0)
            began_s = starts_s[spans[records]] + (self._firsts[records] - stored[spans[records]]) / self.rate_hz
            times_s = np.round(began_s + (times_us - stamps_us[records]) / 1e6, 6)
            notes += [Annotation(time_s, None, text) for time_s, text in zip(times_s.tolist(), texts, strict=True)]
        return sorted(notes, key=lambda note: note.onset_s)


def _in_a_row(name: str, headers: dict[Path, Any]) -> dict[str, list[NcsFile]]:
    """Put a channel's files in order of time. One that overlaps the one before, as a copy does, takes its own name."""
    files = [NcsFile(path, header) for path, header in headers.items()]
    if len(files) > 1:
        files.sort(key=lambda file: (file.stamp_us(0), len(file.path.name)))
    rows = {name: files[:1]}
    for file in files[1:]:
        before = rows[name][-1]
        follows = file.stamp_us(0) > before.stamp_us(before.n_records - 1)
        rows.setdefault(name if follows else file.path.name, []).append(file)
    return rows


def _files(folder: Path, suffix: str) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.suffix.lower() == suffix and not file.name.startswith("."))


def _part_of(stem: str) -> str:
    return re.sub(r"_\d{4}$", "", stem)
