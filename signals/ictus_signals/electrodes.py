"""Where a label puts its electrode: on a shaft, strip or grid, or on the scalp."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ictus_signals.channels import bare_label

_NUMBERED = re.compile(r"(?P<shaft>.*?)(?P<gap>[ _.-]*)(?P<number>\d{1,4})(?P<prime>'?)\+?")
_MIDLINE = re.compile(r"(?:N|FP|AF|F|FC|C|CP|P|PO|O|I)Z", re.IGNORECASE)
_TWO_ELECTRODES = re.compile(rf"(.*\d'?|(?i:{_MIDLINE.pattern})) ?- ?([A-Za-z].*)")
_SCALP_PREFIX = re.compile(r"^scalp[ _:-]+", re.IGNORECASE)
_HIGHEST_ON_SCALP = {
    **dict.fromkeys(("FP", "O", "I", "A", "M", "SP", "PG", "CB", "ZY", "MN"), 2),
    **dict.fromkeys(("AFP", "AFF", "FFC", "FFT", "FCC", "FTT", "CCP", "TTP", "CPP", "TPP", "PPO", "POO"), 10),
    **dict.fromkeys(("C", "FC", "CP"), 6),
    **dict.fromkeys(("AF", "F", "FT", "T", "TP", "P", "PO"), 10),
}
_CLINICAL_CAP = {
    **dict.fromkeys(("FP", "O", "A", "M", "SP", "PG"), frozenset({1, 2})),
    **dict.fromkeys(("F", "P"), frozenset({3, 4, 7, 8, 9, 10})),
    **dict.fromkeys(("FT", "TP"), frozenset({7, 8, 9, 10})),
    "C": frozenset({3, 4}),
}


class Contact(NamedTuple):
    """A numbered contact of a shaft, strip or grid."""

    shaft: str
    number: int


class Electrode(NamedTuple):
    """What a label says, seen among the others of its recording."""

    name: str
    """The label without its type and its reference."""
    reference: str
    """The common reference that the label names, as `G2` in `LA1-G2`; blank if it names none."""
    contact: Contact | None = None
    on_scalp: bool = False


def contact_of(label: str) -> Contact | None:
    """Return the shaft and number in one label, such as `LA01`, `RAF-A1`, `PIFG-1`, `RAF1-1` or `EEG LA1-G2`.

    Alone, `C3` cannot be told from a depth contact, nor `LA1-LA2` from a referential one; `contacts_of` can.
    """
    name = bare_label(label)
    found = _numbered(pair[1] if (pair := _TWO_ELECTRODES.fullmatch(name)) else name)
    return found and Contact(found.shaft.upper(), found.number)


def contacts_of(labels: Sequence[str]) -> list[Contact | None]:
    """Return each label's shaft and number, or None for a scalp electrode and for a channel that is bipolar."""
    return [electrode.contact for electrode in locate(labels)]


def locate(labels: Sequence[str]) -> list[Electrode]:
    """Return where each of a recording's electrodes is."""
    named = _without_references([_SCALP_PREFIX.sub("", bare_label(label)) for label in labels])
    found = [None if _TWO_ELECTRODES.fullmatch(name) else _numbered(name) for name, _ in named]
    # Some sites tell two shafts apart by case alone, as Tp (for T') and TP.
    spellings: dict[Contact, set[str]] = defaultdict(set)
    for contact in filter(None, found):
        spellings[Contact(contact.shaft.upper(), contact.number)].add(contact.shaft)
    by_case = {contact.shaft for contact, shafts in spellings.items() if len(shafts) > 1}
    found = [c and (c if c.shaft.upper() in by_case else Contact(c.shaft.upper(), c.number)) for c in found]
    shafts: dict[str, set[int]] = defaultdict(set)
    for contact in filter(None, found):
        shafts[contact.shaft].add(contact.number)
    midline = {name.upper() for name, _ in named if _MIDLINE.fullmatch(name)}
    rows = {shaft for shaft in shafts if _is_scalp_row(shaft, shafts, midline)}
    electrodes = []
    for (name, reference), each in zip(named, found, strict=True):
        on_scalp = each.shaft in rows if each else name.upper() in midline
        shorthand = each and shafts[each.shaft] == {each.number} and each.shaft.endswith(str(each.number - 1))  # LA1-2
        electrodes.append(Electrode(name, reference, None if on_scalp or shorthand else each, on_scalp))
    return electrodes


def _numbered(name: str) -> Contact | None:
    match = _NUMBERED.fullmatch(name)
    if not match or not re.search(r"[^\W\d_]", match["shaft"]):
        return None
    return Contact(re.sub(r"[ _]", "", match["shaft"]) + match["prime"], int(match["number"]))


def _without_references(names: list[str]) -> list[tuple[str, str]]:
    """Part each name from its reference, if many share that. In a bipolar montage few channels share theirs."""
    pairs = [_TWO_ELECTRODES.fullmatch(name) for name in names]
    distinct = {(pair[1].upper(), pair[2].upper()) for pair in pairs if pair}
    firsts = {first for first, _ in distinct}
    common = {
        second
        for second, count in Counter(second for _, second in distinct).items()
        if count >= max(2, len(distinct) * (0.8 if second in firsts else 0.2))
    }
    # In D1-L1, D1-L2, D2-L1 and D2-L2 the shaft comes first, and nothing is a reference.
    referenced = [first for first, second in distinct if second in common]
    if len(referenced) >= 2 * len(set(referenced)):
        common = set()
    return [
        (pair[1], pair[2].upper()) if pair and pair[2].upper() in common else (name, "")
        for name, pair in zip(names, pairs, strict=True)
    ]


def _is_scalp_row(row: str, shafts: dict[str, set[int]], midline: set[str]) -> bool:
    """Tell a row of the 10-10 system, whose odd and even numbers lie on opposite sides, from a shaft of that name."""

    def fits(name: str) -> bool:
        numbers = shafts.get(name.upper(), set()) if name != row else shafts[row]
        return bool(numbers) and 0 < min(numbers) <= max(numbers) <= _HIGHEST_ON_SCALP.get(name.upper(), 0)

    numbers = shafts[row]
    if row.upper() in ("O", "I") and numbers <= {1, 2, 9, 10}:
        return True
    if not fits(row):
        return False
    if numbers <= _CLINICAL_CAP.get(row.upper(), set()) or (fits("FC") and fits("CP") and (midline or fits("FP"))):
        return True
    on_a_cap = bool(midline) or any(fits(name) and _only_on_a_cap(name, shafts[name]) for name in shafts)
    if row.upper() == "T":  # T1 to T6 are all on a clinical cap, where T7 and T8 are other names for T3 and T4
        if {3, 7} <= numbers or {4, 8} <= numbers:
            return False
        if min(numbers) >= 3:
            return fits("FP") or on_a_cap or numbers <= {3, 4, 5, 6} or min(numbers) >= 7
        return fits("FP") or (on_a_cap and numbers == {1, 2})
    return not {1, 2, 3} <= numbers and (fits("FP") or (_mirrored(numbers) and on_a_cap))


def _only_on_a_cap(row: str, numbers: set[int]) -> bool:
    """Tell whether a row is left and right twins as no shaft has them: `C3` and `C4` alone, or `FC1`, 2, 5 and 6."""
    broken = len(numbers) <= max(numbers) - min(numbers)
    lone_pair = len(numbers) == 2 and min(numbers) > 1
    return _mirrored(numbers) and (lone_pair or (broken and len(row) > 1 and not {1, 2, 3} <= numbers))


def _mirrored(numbers: set[int]) -> bool:
    return all(number + (1 if number % 2 else -1) in numbers for number in numbers)
