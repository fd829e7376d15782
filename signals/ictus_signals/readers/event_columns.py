"""Recognising a table of events by its header, which also keeps such tables from being taken for recordings."""

import re
from dataclasses import dataclass

from ictus_signals.readers.text import DELIMITERS, is_comment, parse_number, split_line

LABEL_WORD = re.compile(r"seizure|label|annot|event|summary", re.IGNORECASE)
"""What the name of a label file has in it."""

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
_SAMPLES = {"sample", "samples", "index", "idx"}
_OF_DAY, _ELAPSED = {"clock", "day", "wall"}, {"elapsed", "relative"}
_FILLER = {"seizure", "sz", "ictal", "eeg", "time", "in", "of", "hh", "mm", "ss", "hms", "m", "from", "at"}
_NAMES = {
    "onset": (
        *("onset", "start", "begin", "beginning", "starttime", "tstart", "t start", "onset start", "beginn"),
        "from",
    ),
    "end": ("end", "offset", "stop", "endtime", "stoptime", "tend", "t end", "finish", "to", "ende"),
    "duration": ("duration", "length", "dur", "dauer"),
    "file": ("file", "filename", "file name", "recording", "record", "edf", "edf file", "recording name", "path"),
    "kind": (
        *("eventtype", "event type", "trial type", "label", "event", "type", "class"),
        *("annotation", "description", "marker", "text", "value"),
    ),
    "date": ("date",),
}
_HEADER_LINES = 50


@dataclass(frozen=True)
class Column:
    """A column and what its heading says. `seconds` is the length of its unit, or None for samples."""

    position: int
    name: str
    seconds: float | None = 1.0
    of_day: bool | None = None
    """Whether clock times are times of day or count from the start, if the heading tells."""


@dataclass(frozen=True)
class EventTable:
    """The columns by role (onset, end, duration, kind, file, date), and the rows below the header by line number."""

    columns: dict[str, Column]
    heading: str
    """The header and any title above it, in lower case."""
    rows: dict[int, list[str]]
    header: list[str]
    delimiter: str


def table_from_lines(lines: list[str]) -> EventTable | None:
    """Return the table of events in text of any delimiter, or None."""
    for delimiter in DELIMITERS:
        head = [split_line(line, delimiter) for line in lines[:_HEADER_LINES]]
        if table_from_cells(head):
            return table_from_cells(_rejoin_quoted(lines, delimiter), delimiter)
    return None


def table_from_cells(rows: list[list[str]], delimiter: str = "") -> EventTable | None:
    """Return the table of events in rows of tidied cells, or None."""
    for index, header in enumerate(rows[:_HEADER_LINES]):
        columns = _columns(header)
        if "onset" not in columns:
            continue
        body = {
            number: cells
            for number, cells in enumerate(rows[index + 1 :], index + 2)
            if any(cells) and cells != header and not is_comment(cells[0])
        }
        if _is_header(header, columns, next(iter(body.values()), []), delimiter):
            heading = " ".join(cell for cells in rows[: index + 1] for cell in cells).lower()
            return EventTable(columns, heading, body, header, delimiter)
    return None


def _rejoin_quoted(lines: list[str], delimiter: str) -> list[list[str]]:
    """Split lines into cells, keeping a quoted remark of several lines in its row."""
    opened = re.compile(rf'(?:^|{re.escape(delimiter)})"(?:[^"]|"")*$')
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        first = len(rows)
        closing = (number for number in range(first + 1, min(first + 20, len(lines))) if lines[number].count('"') % 2)
        last = next(closing, first) if lines[first].count('"') % 2 and opened.search(lines[first]) else first
        rows += [split_line(" ".join(lines[first : last + 1]), delimiter), *[[]] * (last - first)]
    return rows


def _is_header(header: list[str], columns: dict[str, Column], first_row: list[str], delimiter: str) -> bool:
    if delimiter == " " and (len(columns) < len(header) or len(first_row) not in (0, *range(len(header), 99))):
        return False  # prose, more likely
    if columns["onset"].name != "time":
        return len(columns) > 1 or (len(header) == 1 and all(cell[:1].isdigit() for cell in first_row))
    # Samples have a column of times too, but with numbers beside it that no table of events would have.
    known = {column.position for column in columns.values()}
    strays = [cell for index, cell in enumerate(first_row) if index not in known and parse_number(cell) is not None]
    return "duration" in columns or ("kind" in columns and columns["kind"].name != "value" and not strays)


def _columns(header: list[str]) -> dict[str, Column]:
    found: dict[str, tuple[int, Column]] = {}
    for position, cell in enumerate(header[:200]):
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
        units = [] if ":" in cell else [_SECONDS[word] for word in words if word in _SECONDS]
        hints = _FILLER | _SAMPLES | _OF_DAY | _ELAPSED | _SECONDS.keys()
        name = " ".join(word for word in words if word not in hints) or ("from" if words[:1] == ["from"] else "")
        if re.search(r"(?:from|since|after) (?:the )?(?:\w+ )?start", " ".join(words)):
            name, words = name.split()[0], [*words, "elapsed"]
        of_day = True if _OF_DAY & set(words) else False if _ELAPSED & set(words) else None
        column = Column(position, name or "time", None if _SAMPLES & set(words) else [*units, 1.0][0], of_day)
        for role, names in _NAMES.items():
            rank = names.index(name) if name in names else None
            if role == "onset" and not name and "time" in words:
                rank = len(names)
            if rank is not None and rank < found.get(role, (99,))[0]:
                found[role] = rank, column
    return {role: column for role, (_, column) in found.items()}
