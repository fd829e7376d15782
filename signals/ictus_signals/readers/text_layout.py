"""Working out, from its first lines, how a text file of samples is laid out."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from ictus_signals.readers.text import (
    DELIMITERS,
    MISSING,
    decimal_mark,
    is_comment,
    parse_clock,
    parse_number,
    split_line,
)
from ictus_signals.units import is_voltage

_PROBE_LINES = 160
_RATE_NOTE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|\bsfreq|\brate_hz)[^\d\n]{0,10}(\d+(?:[.,]\d+)?) ?(k?)", re.I
)
_UNIT_NOTE = re.compile(r"\bunits?\W{1,4}(\w+)", re.I)
_UNIT_IN_NAME = re.compile(r"(.*?) ?[(\[]([^()\[\]]{1,12})[)\]]|(.+)[_ ]([uμmn]v)", re.I)


@dataclass(frozen=True)
class Layout:
    """Where the numbers start and how they are written, with what the lines above them say."""

    delimiter: str
    decimal: str
    first_line: int
    n_rows_seen: int
    width: int
    numeric: tuple[int, ...]
    """The columns that hold numbers or times."""
    names: tuple[str, ...]
    """A name for every column, or none at all."""
    units: tuple[str, ...]
    rate_hz: float | None
    guess: str = ""
    """A warning, where the lines could be read in another way."""


def find_layout(lines: list[str]) -> Layout | None:
    """Return the layout under which the lines are most like a table of numbers, or None if they are none."""
    # Semicolons, tabs and spaces come before commas in a tie, since the commas between them are decimal.
    scored = [(*_score(lines[:_PROBE_LINES], delimiter), delimiter) for delimiter in sorted(DELIMITERS, key=",".__eq__)]
    _, rows, delimiter = max(scored, key=lambda entry: entry[0])
    if not rows:
        return None
    width = Counter(len(cells) for cells in rows.values()).most_common(1)[0][0]
    first_line = _first_row(lines, delimiter, width, rows)
    body = [cells for number, cells in rows.items() if number >= first_line]
    guess = ""
    if width > 2 and len(body) > 1 and _counts_up(body[0]) and not _has_header(lines[:first_line], delimiter, width):
        first_line, body = first_line + 1, body[1:]
        guess = "the first row counts up from 0 or 1, and is taken as the channels' names"
    above = [line for line in lines[:first_line] if any(split_line(line, delimiter))]
    names, units = _header(above, delimiter, width)
    if delimiter == "," and width == 2 and not names and _splits_fractions(body):
        return _with_decimal_commas(lines)
    notes = "\n".join(above)
    unit = match[1] if (match := _UNIT_NOTE.search(notes)) and is_voltage(match[1]) and match[1] != "0" else ""
    rate = _RATE_NOTE.search(notes)
    cells = [cell for row in body for cell in row[:64]]
    return Layout(
        delimiter=delimiter,
        decimal=decimal_mark(cells) or ("," if any("," in cell and _is_value(cell) for cell in cells) else "."),
        first_line=first_line,
        n_rows_seen=len(body),
        width=width,
        numeric=tuple(column for column in range(width) if _holds_values(body, column, names)),
        names=tuple(names),
        units=tuple(own or unit for own in units or [""] * width),
        rate_hz=float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
        guess=guess,
    )


def _score(lines: list[str], delimiter: str) -> tuple[int, dict[int, list[str]]]:
    """Return a score, led by the lines that are all numbers under this delimiter, and the lines that mostly are."""
    rows, score = {}, 0
    for number, line in enumerate(lines):
        if is_comment(line) or (delimiter not in line and delimiter != " "):
            continue
        cells = split_line(line, delimiter)
        if delimiter == " " and "," in line and (len(cells) == 1 or cells[0].endswith(",")):
            continue  # those commas part columns
        filled = [cell for cell in cells[:64] if cell.lower() not in MISSING or cell.lower() == "nan"]
        values = [cell for cell in filled if _is_value(cell)]
        if values and (len(values) * 2 > len(filled) or (len(values) * 2 == len(filled) and _is_value(filled[0]))):
            rows[number] = cells
            score += len(values) == len(filled)
    return score * _PROBE_LINES or len(rows), rows


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None or parse_clock(cell) is not None


def _first_row(lines: list[str], delimiter: str, width: int, rows: dict[int, list[str]]) -> int:
    """Return the line on which samples start, taking a spoilt first row for one so that it is reported."""
    first = next((number for number in rows if _fills(number, width, rows)), min(rows))
    while first > 1:
        header, cells = (split_line(line, delimiter) for line in lines[first - 2 : first])
        if len(header) != width or not all(header) or len(cells) != width or not any(map(_is_value, cells)):
            break
        first -= 1
    return first


def _fills(number: int, width: int, rows: dict[int, list[str]]) -> bool:
    """Tell a first row of samples from a title that happens to hold a number."""
    cells, last = rows[number], next(reversed(rows.values()))
    if len(cells) < width - (width > 2) or (sum(map(bool, cells)) * 2 <= width and number + 1 not in rows):
        return False
    pairs = zip(cells[:64], last, strict=False)
    return all(_is_value(cell) or cell.lower() in MISSING or not _is_value(below) for cell, below in pairs)


def _has_header(above: list[str], delimiter: str, width: int) -> bool:
    return sum(map(bool, _header(above, delimiter, width)[0])) > 1


def _counts_up(cells: list[str]) -> bool:
    """Tell whether a row is channel numbers, as pandas writes for unnamed columns."""
    filled = [cell for cell in cells if cell]
    return any(filled == [str(first + index) for index in range(len(filled))] for first in (0, 1))


def _splits_fractions(body: list[list[str]]) -> bool:
    """Tell one column with decimal commas from two of whole numbers, by signs and by leading zeros."""
    if not all(len(row) == 1 or (row[1].isdecimal() and "." not in row[0]) for row in body):
        return False
    return any(row[0].startswith("-") or re.fullmatch(r"0\d+", row[-1]) for row in body)


def _with_decimal_commas(lines: list[str]) -> Layout | None:
    layout = find_layout([line.replace(",", ".") for line in lines])
    guess = "the commas are taken as decimal marks; if they part two channels, add a header that names both"
    return layout and replace(layout, delimiter=";", decimal=",", guess=guess)


def _holds_values(body: list[list[str]], column: int, names: list[str]) -> bool:
    filled = [row[column] for row in body[:20] if column < len(row) and row[column].lower() not in MISSING - {"nan"}]
    return sum(map(_is_value, filled)) * 2 > len(filled) if filled else bool(names and names[column])


def _is_row_of_units(cells: list[str]) -> bool:
    if any(is_voltage(cell) and not _is_value(cell) for cell in cells):
        return True
    return all(cell.lower() in MISSING | {"s", "sec", "ms"} for cell in cells)


def _header(above: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """Return the columns' names and units, from the last lines above the numbers."""
    rows = [
        split_line(line.lstrip("#%"), delimiter) for line in above if not (is_comment(line) and re.search("[:=]", line))
    ]
    if delimiter == " " and width == 1:
        rows = [[" ".join(row)] for row in rows if len(row) <= 3]
    units = [""] * width
    if len(rows) > 1 and _is_row_of_units(cells := [cell.strip("()[]") for cell in rows[-1]]):
        units = (["" if cell.lower() in MISSING else cell for cell in cells] + units)[:width]
        rows.pop()
    if not rows or any(rows[-1][width:]) or len(rows[-1]) < max(width - 1, min(width, 2)):
        return [], []
    names = (rows[-1] + [""])[:width]
    for column, name in enumerate(names):
        if match := _UNIT_IN_NAME.fullmatch(name):
            names[column], units[column] = (match[1], match[2]) if match[2] else (match[3], match[4])
    return names, units
