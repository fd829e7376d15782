"""Text as people save it: any encoding, delimiter and spelling of numbers and times. All text is decoded here."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ictus_signals.errors import RecordingError
from ictus_signals.readers.options import ReadOptions

DELIMITERS = "\t;,| "
MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null", "none", "-", "–", "—"})
HEAD_BYTES = 1 << 18
_MAX_TEXT_BYTES = 1 << 26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0"))
_GROUP_GAP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_COMMENT = re.compile(r"""[" ]*(?:#(?!N/A|[A-Z/0]+[!?]|\d+(?:$|[,;\t]))|%|//|```)""")
_CLOCK = re.compile(
    r"(?:(?P<date>\w{1,9}[-/. ]\w{1,9}(?:[-/. ]|, )\d{1,4})[T, ]+)?"
    r"(?P<first>\d{1,3})(?::|\.(?=\d\d[.:]\d))(?P<second>[0-5]?\d)(?:[:.](?P<third>[0-5]\d)(?=[.,]|\D|$)|)"
    r"(?P<fraction>[.,]\d+)? ?(?:(?P<half>[ap])\.? ?m\.?|z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    """A time written with colons, in its two readings. None marks a reading that its spelling rules out."""

    of_day_s: float | None
    elapsed_s: float | None
    date: str = ""


def detect_encoding(path: Path, head: bytes, options: ReadOptions, warnings: list[str]) -> str:
    """Return the encoding of a file that begins with `head`, with a warning if it is a guess."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if abs(even - odd) > len(head[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if options.encoding is None and re.search(rb"[\x80-\xb4\xb6-\xff]", head):  # a micro sign is no riddle
            warnings.append(f"{path.name} is not Unicode and is read as Windows-1252; if it is not, give --encoding")
        return options.encoding or "cp1252"
    return "utf-8"


def read_lines(path: Path, options: ReadOptions, warnings: list[str], *, head_only: bool = False) -> list[str]:
    """Return the lines of a small text file, or the whole lines at the head of any."""
    size = path.stat().st_size
    if size > _MAX_TEXT_BYTES and not head_only:
        raise RecordingError(f"{path} has {size >> 20} MB, too much for a header or a label file; check the path")
    with path.open("rb") as file:
        raw = file.read(min(size, HEAD_BYTES) if head_only else size)
    text = raw.decode(detect_encoding(path, raw, options, warnings), errors="replace")
    lines = re.split(r"\r\n|\r|\n", text.translate(_INVISIBLE))
    return lines if len(raw) == size else lines[:-1]


def tidy(cell: str) -> str:
    """Return text with plain spaces, digits and minus signs, and nothing around it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_INVISIBLE)).replace("−", "-")
    return " ".join(cell.replace("\x1a", "").replace("\0", "").split())


def is_comment(line: str) -> bool:
    """Tell whether a line is a remark, unlike one that starts with `#3` or a spreadsheet's `#VALUE!`."""
    return bool(_COMMENT.match(line))


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the tidied cells of one line. A space as `delimiter` means any run of white space."""
    line = line.rstrip("\r\n")
    if delimiter == " ":
        line = tidy(line)
    if '"' not in line:
        return [tidy(cell) for cell in line.split(delimiter)]
    try:
        return [tidy(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [tidy(line)]


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that these numbers show, or None if none rules out a thousands separator."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        text = _GROUP_GAP.sub("", cell)
        match = re.fullmatch(r"[+-]?([\d.,]*)([.,])\d*(?:[eE][+-]?\d+)?", text)
        if match and match[2] not in match[1] and not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
            votes[match[2]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return the number in a tidied cell, or None. The other mark is accepted where it can mean one thing only."""
    text = _GROUP_GAP.sub("", cell.removeprefix("'"))
    other = "," if decimal == "." else "."
    if other in text:
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{decimal}]\d*)?", text):
            if decimal not in text and text.count(other) == 1:
                return None  # 1.234 among decimal commas may be a thousand or a slip
            text = text.replace(other, "")
        elif decimal in text:
            return None
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def parse_clock(cell: str) -> Clock | None:
    """Read `19:58:36`, `19.58.36`, `7:58 PM`, `1:30.5` or a date and time."""
    match = _CLOCK.fullmatch(cell)
    if not match:
        return None
    first, second = int(match["first"]), int(match["second"])
    fraction = float((match["fraction"] or "0").replace(",", "."))
    third = match["third"]
    if third and cell.count(":") == 1 and cell[match.start("third") - 1] == "." and not match["date"]:
        third, fraction = None, float(f"0.{third}")  # 1:30.25 is minutes and seconds
    if match["half"]:
        if not 1 <= first <= 12:
            return None
        first = first % 12 + (12 if match["half"].lower() == "p" else 0)
    long_s = first * 3600 + second * 60 + int(third or 0) + fraction
    of_day_s = long_s if first < 24 and (third or not fraction) else None
    if match["half"] or match["date"]:
        return None if of_day_s is None else Clock(of_day_s, None, match["date"] or "")
    return Clock(of_day_s, long_s if third else first * 60 + second + fraction)
