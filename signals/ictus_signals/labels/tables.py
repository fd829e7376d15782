"""Tables of events: BIDS and SzCORE `events.tsv`, TUH `csv_bi`, and whatever someone typed into a spreadsheet."""

import math
import re
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.labels.clock import DAY_S, since, start_of
from ictus_signals.labels.files import LabelFile, is_named
from ictus_signals.labels.kinds import Kinds
from ictus_signals.labels.marks import Labels, Mark, Reading, as_points, pair_marks
from ictus_signals.labels.words import Meaning
from ictus_signals.readers.event_columns import EventTable
from ictus_signals.readers.label_layouts import names_files
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import true_time
from ictus_signals.readers.text import MISSING, Clock, decimal_mark, parse_clock, parse_number
from ictus_signals.recording import Recording

_TIMES = ("onset", "end", "duration")
_UNIT_AFTER = re.compile(r"(?<=\d) ?(?:s|secs?|seconds?)\.?$", re.IGNORECASE)
_IGNORED = (Meaning.OTHER, Meaning.BACKGROUND)
_LARGEST = 1e12


class TableFile(LabelFile):
    """A table with a row for each event, about one recording or, with a column of file names, about several."""

    def __init__(self, path: Path, table: EventTable, options: ReadOptions) -> None:
        self._kinds = Kinds(path, table, options.seizure_words, is_chosen=options.labels is not None)
        self.path, self._table, self._options = path, self._kinds.table, options
        self.names_files = names_files(table)
        self._cells = {number: self._by_role(number, row) for number, row in self._table.rows.items()}
        numbers = [_UNIT_AFTER.sub("", row[role]) for row in self._cells.values() for role in _TIMES]
        self._decimal = decimal_mark(numbers)
        name = ""
        for row in self._cells.values():  # people write a file's name once, above its seizures
            row["file"] = name = row["file"] or name

    def labels_for(self, recording: Recording | None, warnings: list[str]) -> Labels | None:
        """Return what the table says about a recording, or None if it lists only others."""
        rows = self._cells
        if self.names_files and recording:
            rows = {number: row for number, row in rows.items() if is_named(recording.path, row["file"])}
            if not rows:
                return None
        rows = {number: row for number, row in rows.items() if any(row[role] for role in (*_TIMES, "kind"))}
        kinds = self._kinds.of({number: row["kind"] for number, row in rows.items()}, warnings)
        meanings = {number: meaning for number, (meaning, _) in kinds.items()}
        wanted = {number: rows[number] for number, meaning in meanings.items() if meaning not in _IGNORED}
        of_day = self._clocks_are_times_of_day(wanted, recording, warnings)
        marks = [
            self._mark(number, row, meanings[number], recording, of_day)._replace(guess=kinds[number][1])
            for number, row in wanted.items()
        ]
        if recording and recording.format == "EEGLAB" and any(row["kind"] == "boundary" for row in rows.values()):
            # EEGLAB's own table of events, which counts time as if nothing had been cut out.
            marks = [mark._replace(onset_s=true_time(recording.segments_s, mark.onset_s)) for mark in marks]
        labels = pair_marks(as_points(marks, recording) if recording else marks, warnings)
        labels.readings += [
            Reading(f"line {number}", None, "not counted, as it does not name a seizure", guess)
            for number, (meaning, guess) in kinds.items()
            if meaning is Meaning.OTHER
        ]
        labels.conclusive = bool(labels) or not rows or Meaning.BACKGROUND in meanings.values()
        return labels

    def _by_role(self, number: int, row: list[str]) -> dict[str, str]:
        if self._table.delimiter == "," and any(cell.isdecimal() for cell in row[len(self._table.header) :]):
            raise self._error(number, "it has more cells than the header", "write decimals with a point")
        cells = dict.fromkeys((*_TIMES, "kind", "file", "date"), "")
        for role, column in self._table.columns.items():
            cell = row[column.position] if column.position < len(row) else ""
            cells[role] = "" if cell.lower() in MISSING and (role != "kind" or cell.lower() != "none") else cell
        return cells

    def _clocks_are_times_of_day(
        self, rows: dict[int, dict[str, str]], recording: Recording | None, warnings: list[str]
    ) -> bool:
        """Decide whether 01:30:00 is a time of day or the time since the start, by which fits the recording."""
        clocks = {number: clock for number, row in rows.items() if (clock := parse_clock(row["onset"]))}
        if not clocks:
            return False
        start_s, end_s = start_of(recording, self._options), recording.end_s if recording else math.inf
        number, stated = next(iter(clocks)), self._table.columns["onset"].of_day
        elapsed_s = [clock.elapsed_s for clock in clocks.values()]
        placed_s = [
            None if None in (start_s, c.of_day_s) else since(start_s or 0, c.of_day_s or 0) for c in clocks.values()
        ]
        if stated is None and self._options.start_time is not None:
            stated = True
        as_elapsed = stated is not True and _fit(elapsed_s, math.inf if stated is False else end_s)
        as_of_day = stated is not False and _fit(placed_s, math.inf if stated else end_s)
        if as_elapsed and as_of_day and elapsed_s != placed_s:
            cure = "head the column 'onset (clock)' or 'onset (elapsed)'"
            raise self._error(number, "its times could be times of day or count from the recording's start", cure)
        if as_elapsed:
            if start_s is None and stated is None:
                warnings.append(f"{self.path.name}: times count from the start; for times of day give --start-time")
            return False
        if not as_of_day:
            problem = "is unknown" if start_s is None else "puts some of them outside it"
            cure = "check the times, or give the time of day of the first sample with --start-time"
            raise self._error(number, f"it has clock times, but the recording's start time {problem}", cure)
        days = {clock.date or rows[number]["date"] for number, clock in clocks.items()} - {""}
        if any((time_s or 0) + DAY_S < end_s for time_s in placed_s) or not _one_stretch(days, start_s or 0, end_s):
            raise self._error(number, "its times of day could fall on more than one day", "give seconds from the start")
        return True

    def _mark(
        self, number: int, row: dict[str, str], meaning: Meaning, recording: Recording | None, of_day: bool
    ) -> Mark:
        start_s = start_of(recording, self._options) if of_day else None
        onset_s, end_s, duration_s = (self._seconds(number, role, row[role], recording, start_s) for role in _TIMES)
        if onset_s is None:
            raise self._error(number, "the seizure has no onset", "fill it in, or remove the row")
        if end_s is not None:
            if duration_s and abs(end_s - onset_s - duration_s) > 1.5:
                raise self._error(number, "its onset, end and duration disagree", "correct one of them")
            duration_s = duration_s or round(end_s - onset_s, 9)
        if duration_s is not None and duration_s < 0:
            raise self._error(number, "the seizure ends before it begins", "correct its end or duration")
        return Mark(onset_s, duration_s or None, meaning, row["kind"], f"line {number}")

    def _seconds(
        self, number: int, role: str, cell: str, recording: Recording | None, start_s: float | None
    ) -> float | None:
        if not cell:
            return None
        if (clock := parse_clock(cell)) and (
            seconds := _clock_seconds(clock, None if role == "duration" else start_s)
        ) is not None:
            return seconds
        text = _UNIT_AFTER.sub("", cell)
        decimal = self._decimal or ("," if self._table.delimiter == ";" and "," in text else ".")
        value = parse_number(text, decimal)
        if value is None or not abs(value) < _LARGEST:
            shown = repr(cell[:20]) if re.fullmatch(r"[\d\W]+", cell) else "text"  # text may be a name
            cure = "write seconds as 1234.5, with no thousands separator, or a clock time as 19:58:36"
            raise self._error(number, f"the {role} is {shown}, which is not a time or is ambiguous", cure)
        if start_s is not None and role == "onset":
            raise self._error(number, "it gives seconds where other rows give times of day", "use one or the other")
        unit_s = self._table.columns[role].seconds
        if unit_s is None and recording is None:
            raise self._error(number, "it counts samples", "inspect the recording, with this file as --labels")
        return round(value * unit_s if unit_s else value / _rate_hz(recording), 9)

    def _error(self, number: int, problem: str, cure: str) -> LabelError:
        return LabelError(f"{self.path}, line {number}: {problem}; {cure}")


def _fit(times_s: list[float | None], end_s: float) -> bool:
    return all(time_s is not None and time_s <= end_s for time_s in times_s)


def _one_stretch(days: set[str], start_s: float, end_s: float) -> bool:
    """Tell whether the rows have no more dates than the recording touches."""
    return len(days) <= (start_s + end_s) // DAY_S + 1


def _clock_seconds(clock: Clock, start_s: float | None) -> float | None:
    if start_s is None:
        return clock.elapsed_s
    return None if clock.of_day_s is None else since(start_s, clock.of_day_s)


def _rate_hz(recording: Recording | None) -> float:
    channels = recording.channels if recording else []
    return next((channel.rate_hz for channel in channels if channel.unused is None), channels[0].rate_hz)
