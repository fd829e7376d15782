"""How a label file is laid out: as a table of events, or as a corpus's list. What it says is for `labels` to tell."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ictus_signals.errors import LabelError, RecordingError
from ictus_signals.readers.base import reading
from ictus_signals.readers.event_columns import Column, EventTable, table_from_cells, table_from_lines
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.swec import INFO_FILE, SwecInfo, read_info
from ictus_signals.readers.text import DELIMITERS, is_comment, parse_number, read_lines, split_line, tidy
from ictus_signals.readers.workbooks import read_sheets

LABEL_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".tsv", ".csv", ".txt", ".xlsx")
LISTED_FILE = re.compile(r"file ?name ?: ?(.+)", re.I)
LISTED_COUNT = re.compile(r"number of seizures[a-z ]*: ?(\d{1,6})", re.I)
LISTED_EDGE = re.compile(r"(?:seizure ?(?:n ?)?\d* ?)?(start|end) time ?:(.*)", re.I)
_CORPUS_TITLE = re.compile(r"^\W*version ?= ?tse_v|^\W*#.*seizeit ?1", re.I)


class ListLines(NamedTuple):
    """Blocks of lines that name a file and give its seizures, as CHB-MIT and Siena have them."""

    lines: list[str]


class AnnotationsOnly:
    """An EDF+ file, which is opened as a recording is."""


Layout = EventTable | ListLines | SwecInfo | AnnotationsOnly


def names_files(layout: Layout) -> bool:
    """Tell whether a label file says which recording each seizure is in."""
    return "file" in layout.columns if isinstance(layout, EventTable) else isinstance(layout, ListLines | SwecInfo)


def read_layout(path: Path, options: ReadOptions, warnings: list[str]) -> Layout:
    """Read a file that is meant to hold labels."""
    if not path.is_file():
        raise LabelError(f"the label file {path} does not exist; check the path")
    if path.suffix.lower() in (".edf", ".bdf"):
        return AnnotationsOnly()
    if found := try_layout(path, options, warnings):
        return found
    raise LabelError(
        f"{path} has no header that names an onset column; give the table one such as: onset,duration (or start,end)"
    )


def try_layout(path: Path, options: ReadOptions, warnings: list[str]) -> Layout | None:
    """Read a file if it holds labels, and no more than the head of one that does not."""
    if INFO_FILE.fullmatch(path.name):
        with reading_labels(path):
            return read_info(path)
    if path.suffix.lower() not in LABEL_SUFFIXES and path != options.labels:
        return None
    with reading_labels(path):
        if path.suffix.lower() == ".xlsx":
            tables = [table for sheet in read_sheets(path) if (table := table_from_cells(sheet))]
            if len(tables) > 1:
                raise LabelError(f"{path} has {len(tables)} sheets of events; keep one, with a column called file")
            return tables[0] if tables else None
        head = read_lines(path, options, [], head_only=True)[:1000]
        if _is_list(head):
            return ListLines(read_lines(path, options, warnings))
        if table_from_lines([line for line in head[:100] if not (is_comment(line) and is_corpus_table(path, head))]):
            return table_from_lines(read_lines(path, options, warnings))
        return _corpus_table(path, read_lines(path, options, warnings)) if is_corpus_table(path, head) else None


def is_corpus_table(path: Path, lines: list[str]) -> bool:
    """Tell whether a file is one of the tables without a header: TUH's `.tse`, or SeizeIT1's `_a1.tsv`."""
    if path.suffix.lower().startswith(".tse") or any(_CORPUS_TITLE.search(line) for line in lines[:20]):
        return True
    rows = [line for line in lines[:100] if tidy(line) and not is_comment(line)]
    return bool(re.search(r"_a\d\.tsv$", path.name, re.I)) and all(re.search("[A-Za-z]{2}", row) for row in rows)


def _corpus_table(path: Path, lines: list[str]) -> EventTable:
    """Both have an onset, an end and a type. Every row of SeizeIT1's is a seizure, and its end may be `None`."""
    tuh = path.suffix.lower().startswith(".tse") or any("tse_v" in line.lower() for line in lines[:20])
    if not any(map(tidy, lines)):
        raise LabelError(f"{path} is empty; copy it again")
    rows, used = dict[int, list[str]](), " "
    for number, line in enumerate(lines, 1):
        is_title = not rows and bool(re.fullmatch(r'"?[^\W\d][^\t]*\t*', line)) and not re.search(r"\d\s+\d", line)
        if not re.search(r"\w", line) or is_title or is_comment(line) or _CORPUS_TITLE.search(line):
            continue
        splits = ((each, split_line(line, each)) for each in DELIMITERS)
        fitting = (split for split in splits if len(split[1]) > 1 + tuh and parse_number(split[1][0], ".") is not None)
        used, rows[number] = next(fitting, (used, []))
        if not rows[number]:
            raise LabelError(f"{path}, line {number}: it is not an onset, an end and a type; correct that line")
    if tuh and not rows:
        raise LabelError(f"{path} has no rows, not even one of background; copy it again")
    header = ["start", "end", "label" if tuh else "seizure type", "remark"]
    columns = {"onset": Column(0, "start"), "end": Column(1, "end")} | ({"kind": Column(2, "label")} if tuh else {})
    return EventTable(columns, " ".join(header), rows, header, used)


@contextlib.contextmanager
def reading_labels(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a damaged label file into a clear `LabelError`."""
    try:
        with reading(path, "a label file"):
            yield
    except RecordingError as error:
        raise LabelError(str(error)) from error


def _is_list(lines: list[str]) -> bool:
    tidied = [tidy(line) for line in lines]
    has_seizures = any(LISTED_EDGE.fullmatch(line) or LISTED_COUNT.fullmatch(line) for line in tidied)
    return has_seizures and any(map(LISTED_FILE.fullmatch, tidied))
