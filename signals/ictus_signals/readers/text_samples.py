"""Samples in CSV and other text: a column for each channel, and perhaps a header and a column of times."""

import bisect
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers.base import CHUNK_VALUES, MAX_CHANNELS, Span, StoredRecording, check_rate
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.text import (
    HEAD_BYTES,
    MISSING,
    detect_encoding,
    is_comment,
    parse_clock,
    parse_number,
    split_line,
)
from ictus_signals.readers.text_layout import find_layout
from ictus_signals.readers.timing import find_runs, measure_rate, place_runs
from ictus_signals.recording import Channel

_TIME = re.compile(
    r"(?:t|time|times|time ?stamps?|elapsed(?: time)?|date ?time|sec|secs|seconds)(?: (s|sec|seconds|ms|us))?"
)
_INDEX = re.compile(r"|#|n|no|nr|row|index|unnamed: 0|samples?(?: (?:index|number|no))?")
_LABEL = re.compile(r"(?:is )?(?:labels?|class|target|y|seizures?|sz|ictal)")
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "min": 60.0}
_DAY_S = 86_400


class TextTable:
    """The numbers of a text file, parsed a block at a time."""

    def __init__(self, path: Path, options: ReadOptions, warnings: list[str]) -> None:
        self.path = path
        with path.open("rb") as raw:
            self._encoding = detect_encoding(path, raw.read(HEAD_BYTES), options, warnings)
        with self._open() as file:
            head = [line.rstrip("\n").lstrip("\ufeff") for line in file.readlines(HEAD_BYTES)]
        layout = find_layout(head)
        if layout is None or not layout.numeric:
            raise RecordingError(f"{path} holds no table of numbers; a text recording has a column for each channel")
        self.layout = layout
        self._warnings = warnings
        if layout.guess:
            warnings.append(layout.guess)

    def blocks(self) -> Iterator[tuple[tuple[int, int], NDArray[np.float64]]]:
        """Yield every block's bookmark, with which `block` reads it again, and its rows × numeric columns."""
        with self._open() as file:
            for _ in range(self.layout.first_line):
                file.readline()
            number = self.layout.first_line + 1
            while True:
                bookmark = (file.tell(), number)
                if not (lines := self._next_lines(file)):
                    return
                yield bookmark, self._parse(lines, number)
                number += len(lines)

    def block(self, bookmark: tuple[int, int]) -> NDArray[np.float64]:
        """Read one block again."""
        with self._open() as file:
            file.seek(bookmark[0])
            return self._parse(self._next_lines(file), bookmark[1])

    def row_names(self) -> list[str]:
        """Return the first cell of every row of numbers."""
        with self._open() as file:
            lines = [line[:100] for number, line in enumerate(file) if number >= self.layout.first_line]
        rows = [split_line(line, self.layout.delimiter) for line in lines if not is_comment(line)]
        return [cells[0] for cells in rows if any(cells)]

    def _open(self) -> IO[str]:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _next_lines(self, file: IO[str]) -> list[str]:
        # Iterating over the file would be shorter, but it turns `tell` off.
        count = max(2, CHUNK_VALUES // 4 // self.layout.width)
        return [line for _, line in zip(range(count), iter(file.readline, ""), strict=False)]

    def _parse(self, lines: list[str], first_number: int) -> NDArray[np.float64]:
        layout = self.layout
        if layout.decimal == "." or (layout.delimiter != "," and not any("." in line for line in lines)):
            plain = [line.replace(layout.decimal, ".") for line in lines if not line.isspace()]
            try:
                values = np.loadtxt(
                    plain or ["?"], delimiter=layout.delimiter.strip(" ") or None, comments=None, ndmin=2
                )
                if values.shape[1] == layout.width:
                    return values[:, list(layout.numeric)]
            except ValueError:
                pass  # the careful way, below, either copes or names the line
        rows = [self._parse_line(line, number) for number, line in enumerate(lines, first_number)]
        return np.array([row for row in rows if row], np.float64).reshape(-1, len(layout.numeric))

    def _parse_line(self, line: str, number: int) -> list[float] | None:
        layout = self.layout
        cells = split_line(line, layout.delimiter)
        if is_comment(line) or not any(cells):
            return None
        if len(cells) <= layout.numeric[-1] and not line.endswith("\n"):
            if (warning := f"the last line, {number}, is cut short and left out") not in self._warnings:
                self._warnings.append(warning)
            return None
        if len(cells) <= layout.numeric[-1] or (any(cells[layout.width :]) and len(layout.numeric) == layout.width):
            raise RecordingError(
                f"{self.path}, line {number}: {len(cells)} values where the others have {layout.width}; "
                "correct or remove that line"
            )
        return [self._parse_cell(cells[column], number, column) for column in layout.numeric]

    def _parse_cell(self, cell: str, number: int, column: int) -> float:
        if (value := parse_number(cell, self.layout.decimal)) is not None:
            return value
        if cell.lower() in MISSING:
            return math.nan
        if clock := parse_clock(cell):
            return (clock.of_day_s if clock.elapsed_s is None else clock.elapsed_s) or 0.0
        raise RecordingError(
            f"{self.path}, line {number}, column {column + 1}: not a number with '{self.layout.decimal}' as its "
            "decimal mark and no thousands separator; correct it, or leave the cell empty"
        )


class TextRecording(StoredRecording):
    """A text file, checked from end to end when it is opened and parsed again when it is read."""

    format = "text"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._table = TextTable(path, options, self.warnings)
        layout = self._table.layout
        names = [
            layout.names[column] if layout.names else f"ch{index + 1}" for index, column in enumerate(layout.numeric)
        ]
        units = [layout.units[column] for column in layout.numeric]
        keys = [name.lower().replace("_", " ") for name in names]
        time = next((index for index, key in enumerate(keys) if _TIME.fullmatch(key)), None)
        self._columns = [
            index for index, key in enumerate(keys) if index != time and (index or not _INDEX.fullmatch(key))
        ]
        if len(keys) == 1:
            time, self._columns = None, [0]
        stamps = self._index(time)
        n_samples = self._firsts[-1]
        if not n_samples or not self._columns:
            raise RecordingError(f"{path} holds no samples; a text recording has a column for each channel")
        self._by_row: NDArray[np.float64] | None = None
        if options.channels_first or (options.channels_first is None and not layout.names and len(keys) > n_samples):
            names, units, n_samples = self._transpose()
        else:
            names, units = [names[index] for index in self._columns], [units[index] for index in self._columns]
            self._warn_of_text_columns()
        if len(names) > MAX_CHANNELS:
            raise RecordingError(f"{path} would have {len(names)} channels; check --channels-first or --samples-first")
        if time is None or self._by_row is not None:
            rate_hz = self._stated_rate()
            spans = [Span(0.0, n_samples / rate_hz)]
        else:
            unit = layout.units[layout.numeric[time]].lower() or keys[time].rpartition(" ")[2]
            rate_hz, spans = self._from_stamps(stamps * _SECONDS.get(unit, 1.0), unit_known=unit != keys[time])
        channels = [
            Channel(
                name or f"ch{index + 1}",
                rate_hz,
                unit,
                "a column of labels" if _LABEL.fullmatch(name.lower().replace("_", " ")) else None,
            )
            for index, (name, unit) in enumerate(zip(names, units, strict=True))
        ]
        self.describe(channels, spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        if self._by_row is not None:
            return self._by_row[list(picks), start:stop].T
        first, last = bisect.bisect_right(self._firsts, start) - 1, bisect.bisect_left(self._firsts, stop)
        values = np.concatenate([self._table.block(bookmark) for bookmark in self._bookmarks[first:last]])
        return values[start - self._firsts[first] : stop - self._firsts[first], [self._columns[pick] for pick in picks]]

    def _index(self, time: int | None) -> NDArray[np.float64]:
        """Note where each block starts, and return the column of times."""
        self._bookmarks: list[tuple[int, int]] = []
        self._firsts = [0]
        stamps, n_missing = [np.empty(0)], 0
        for bookmark, values in self._table.blocks():
            self._bookmarks.append(bookmark)
            self._firsts.append(self._firsts[-1] + len(values))
            n_missing += int(np.isnan(values).sum())
            if time is not None:
                stamps.append(values[:, time].copy())
        if n_missing:
            self.warnings.append(f"{n_missing} values are missing")
        return np.concatenate(stamps)

    def _transpose(self) -> tuple[list[str], list[str], int]:
        layout = self._table.layout
        self._by_row = np.concatenate([self._table.block(bookmark) for bookmark in self._bookmarks])
        n_channels, n_samples = self._by_row.shape
        names = [""] * n_channels
        if layout.numeric[0] == 1 and n_channels <= MAX_CHANNELS:
            names = self._table.row_names()
        return names, [layout.units[-1]] * n_channels, n_samples

    def _warn_of_text_columns(self) -> None:
        layout = self._table.layout
        others = [column for column in range(layout.width) if column not in layout.numeric]
        if numbers := [str(column + 1) for column in others if layout.names and layout.names[column]]:
            self.warnings.append(f"columns that hold text are left out: {format_labels(numbers)}")

    def _stated_rate(self) -> float:
        rate_hz = self.options.rate_hz or self._table.layout.rate_hz
        if not rate_hz:
            raise RateError(f"{self.path} does not state its sampling rate; give it in hertz with --rate")
        return check_rate(self.path, rate_hz)

    def _from_stamps(self, stamps_s: NDArray[np.float64], *, unit_known: bool) -> tuple[float, list[Span]]:
        if not (np.abs(stamps_s) < 1e18).all():
            raise RecordingError(f"{self.path} has a row without a time; fill it in, or remove the column of times")
        steps_s = np.diff(stamps_s, prepend=stamps_s[0])
        stamps_s = stamps_s + _DAY_S * np.cumsum(np.abs(steps_s + _DAY_S) < 60)  # clock times wrap at midnight
        stated_hz = self.options.rate_hz or self._table.layout.rate_hz
        step = float(stamps_s[-1] - stamps_s[0]) / max(len(stamps_s) - 1, 1)
        if not unit_known and float(np.median(steps_s)) > 0.09:
            # No EEG is that slow, so the column counts milliseconds or samples: only the true rate tells which.
            stamps_s = stamps_s / (float(np.median(steps_s)) * self._stated_rate())
        runs = find_runs(stamps_s)
        measured_hz = measure_rate(stamps_s, runs) if step else None
        if measured_hz is None or (stated_hz and abs(measured_hz / stated_hz - 1) > 0.05):
            rate_hz = self._stated_rate()
            self.warnings.append(f"the column of times does not fit {rate_hz:g} Hz and is not used")
            return rate_hz, [Span(0.0, len(stamps_s) / rate_hz)]
        rate_hz = check_rate(self.path, stated_hz or _roundest_rate(measured_hz, stamps_s, runs))
        return rate_hz, place_runs(stamps_s, runs, rate_hz, self.warnings)


def _roundest_rate(measured_hz: float, stamps_s: NDArray[np.float64], runs: list[tuple[int, int]]) -> float:
    """Return the rate with the fewest decimals that rounded times allow: 256, not 255.9987."""
    start, stop = max(runs, key=lambda run: run[1] - run[0])
    rounding_s = float(np.ptp(np.diff(stamps_s[start:stop])))
    doubt_hz = measured_hz * (1e-9 + rounding_s * len(runs) * measured_hz / len(stamps_s))
    return next(
        (near for digits in range(7) if abs((near := round(measured_hz, digits)) - measured_hz) <= doubt_hz),
        measured_hz,
    )
