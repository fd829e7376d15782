"""Telling seizures from other rows in a table that has no column with a usual heading for that, such as `type`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ictus_signals.labels.words import Meaning, interpret, normalise
from ictus_signals.readers.event_columns import Column, EventTable

_QUESTION = re.compile(r"(is |has )?(?:seizure|sz|ictal)(?: \?| flag)?")
_ANSWERS = {"yes", "no", "true", "false"}
_VAGUE = re.compile(r"(?:event |eeg )?(?:state|category|name|kind|stage|status|condition|classification|tag|code)")
_NO_SEIZURE = re.compile(r"art[ei]facts?|bckg|background|inter ?ictal|no(?:n|t|t a)? seizure|false alarm")


def with_kind(table: EventTable, site_words: Sequence[str]) -> EventTable:
    """Return the table with a column of kinds, if its cells show that another column serves as one."""
    if "kind" in table.columns:
        return table
    for position, heading in enumerate(map(normalise, table.header)):
        cells = {normalise(row[position]) for row in table.rows.values() if position < len(row)} - {""}
        if question := _QUESTION.fullmatch(heading):
            numbers_rows = not question[1] and position < table.columns["onset"].position  # seizure 0, seizure 1
            fits = bool(cells) and cells <= (_ANSWERS if numbers_rows else _ANSWERS | {"0", "1"})
        else:
            fits = bool(_VAGUE.fullmatch(heading)) and any(_tells(cell, site_words) for cell in cells)
        if fits:
            return replace(table, columns={**table.columns, "kind": Column(position, heading)})
    return table


def denies_seizure(row: Sequence[str]) -> bool:
    """Tell whether some cell, such as a remark, says in so many words that its row is no seizure."""
    return any(_NO_SEIZURE.fullmatch(normalise(cell)) for cell in row)


def _tells(cell: str, site_words: Sequence[str]) -> bool:
    return interpret(cell, site_words) in (Meaning.SEIZURE, Meaning.REMARK, Meaning.ONSET) or denies_seizure([cell])
