"""Labels that EDF's 16 ASCII characters cannot hold: a distinct short form, with the whole in the transducer field."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote, unquote

_LABEL_LENGTH, _NOTE_LENGTH = 16, 80
_PREFIX = "label="
_UNESCAPED = "".join(map(chr, range(0x20, 0x7F))).replace("%", "")


def plain(text: str) -> str:
    """Return text in printable ASCII, without accents."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "_" for c in letters)


def shortened(labels: Sequence[str]) -> list[str]:
    """Return labels that fit. Those that would be the same end in `~` and their channel's number."""
    cut = [plain(label).replace("DF Annotations", "DF_Annotations").strip()[:_LABEL_LENGTH].strip() for label in labels]
    cut = [re.sub(r'^[=+@-]|"', "_", label) for label in cut]  # they go into tables too, which a spreadsheet may open
    counts, result = Counter(cut), []
    for number, label in enumerate(cut, start=1):
        unique = label and counts[label] == 1 and "~" not in label
        result.append(label if unique else f"{label[: _LABEL_LENGTH - 1 - len(str(number))]}~{number}")
    return result


def header_note(label: str, short: str) -> str | None:
    """Return what the transducer field must say of a label: nothing if it fits, and None if even there it does not."""
    note = "" if label == short else _PREFIX + quote(label, safe=_UNESCAPED)
    return note if len(note) <= _NOTE_LENGTH else None


def whole_label(short: str, note: str) -> str:
    """Undo `header_note`."""
    return unquote(note.removeprefix(_PREFIX)) if note.startswith(_PREFIX) else short
