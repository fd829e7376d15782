"""Telling a table's seizures from its other rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.labels.words import Meaning, interpret, is_seizure_type, normalise
from ictus_signals.readers.event_columns import Column, EventTable

_QUESTION = re.compile(r"(is |has )?(?:seizure|sz|ictal)(?: \?| flag)?")
_ANSWERS = {"yes", "no", "true", "false"}
_VAGUE = re.compile(r"(?:event |eeg )?(?:state|category|name|kind|stage|status|condition|classification|tag|code)")
_OF_KINDS = re.compile(r"(?:\w+ )+(?:type|label|class|kind|category|name)|labels|types|artifacts?|artefacts?")
_ASIDE = re.compile(r"notes?|comments?|remarks?|channels?|electrodes?|confidence|sample|side|no|nr|number|id|")
_DENIAL = re.compile(r"art[ei]facts?|bckg|background|inter ?ictal|no(?:n|t|t a)? seizure|false alarm")
# The short words are the codes of the Temple University corpora of artefacts and of events.
_OTHER_EVENT = re.compile(
    r"art[ei]fact|spike|sleep|noise|movement|stim|blink|muscle|chew|shiver|electrode pop|spindle|ripple|\bhfo|\bieds?\b"
    r"|\b(?:eyem|musc|shiv|elec|elpp|artf|spsw|[gp]l?ped|pled|bad|eyes?)\b"
)
_ABOUT_SEIZURES = re.compile(r"seizure|\bszs?\b|(?<!inter )(?<!pre )(?<!post )\bictal")
_NAMES_SEIZURES = (Meaning.SEIZURE, Meaning.REMARK, Meaning.ONSET)


class Kinds:
    """What each row of a table is, by its column of kinds or, without one, by what the table says of itself."""

    def __init__(self, path: Path, table: EventTable, site_words: Sequence[str]) -> None:
        self._path, self._site_words = path, site_words
        # In a BIDS name the task, such as szMonitoring, is what the patient is in for, not what the rows are.
        title = normalise(f"{re.sub(r'task-(?!ictal|seizure_)[^_]*', '', path.name)} {table.heading}")
        self._about_seizures = bool(_ABOUT_SEIZURES.search(title))
        self._about_others = not self._about_seizures and bool(_OTHER_EVENT.search(title))
        self._is_events = bool(re.search(r"(?:^|_)events\.tsv$", path.name, re.IGNORECASE))
        self.table = table if "kind" in table.columns else self._with_kind(table)

    def of(self, texts: dict[int, str], warnings: list[str]) -> dict[int, tuple[Meaning, bool]]:
        """Take the cells of kinds by line. Return each row's meaning, and whether that is a guess."""
        kind = self.table.columns.get("kind")
        if kind is None:
            return dict.fromkeys(texts, self._without_kinds(list(texts), warnings))
        meanings = {text: (interpret(text, self._site_words), False) for text in set(texts.values())}
        stated = {meaning for meaning, _ in meanings.values()}
        if self._about_seizures and Meaning.ONSET not in stated:
            meanings |= {text: (Meaning.ONSET, True) for text in meanings if normalise(text) in ("start", "begin")}
        if kind.name not in ("trial type", "value"):  # BIDS lists events of every sort
            # In a list that is about seizures throughout, this column only says what sort each one is.
            selective = stated & {*_NAMES_SEIZURES, Meaning.BACKGROUND}
            sorts = self._about_seizures and not selective and kind.name in ("type", "class", "description")
            for text, (meaning, _) in meanings.items():
                if meaning is Meaning.OTHER and is_seizure_type(text):
                    meanings[text] = Meaning.SEIZURE, False
                elif meaning is Meaning.OTHER and sorts and not _OTHER_EVENT.search(normalise(text)):
                    meanings[text] = Meaning.SEIZURE, True
                elif meaning is Meaning.OTHER:
                    meanings[text] = Meaning.OTHER, True
            if others := [number for number, text in texts.items() if meanings[text][0] is Meaning.OTHER]:
                warnings.append(
                    f"{self._path.name}: {len(others)} rows, from line {others[0]} on, do not name a seizure and are "
                    "not counted; if they should be, give their word with --seizure-word"
                )
        return {number: meanings[text] for number, text in texts.items()}

    def _with_kind(self, table: EventTable) -> EventTable:
        """Return the table with a column of kinds, if another column serves as one."""
        taken, fallback = {column.position for column in table.columns.values()}, None
        for position, heading in enumerate(map(normalise, table.header)):
            cells = {normalise(row[position]) for row in table.rows.values() if position < len(row)} - {""}
            if position in taken:
                continue
            if question := _QUESTION.fullmatch(heading):
                numbers_rows = not question[1] and position < table.columns["onset"].position  # seizure 0, seizure 1
                fits = bool(cells) and cells <= (_ANSWERS if numbers_rows else _ANSWERS | {"0", "1"})
            else:
                of_kinds = _OF_KINDS.fullmatch(heading) and not re.search("channel|electrode|patient|file", heading)
                may_be = _VAGUE.fullmatch(heading) or of_kinds or (self._is_events and not _ASIDE.fullmatch(heading))
                fits = bool(may_be) and any(map(self._tells, cells))
                all_others = bool(cells) and all(_OTHER_EVENT.search(cell) for cell in cells)
                if not self._about_seizures and ((of_kinds and self._is_events) or (may_be and all_others)):
                    fallback = fallback or Column(position, heading)
            if fits:
                return replace(table, columns={**table.columns, "kind": Column(position, heading)})
        return replace(table, columns={**table.columns, "kind": fallback}) if fallback else table

    def _tells(self, cell: str) -> bool:
        return interpret(cell, self._site_words) in _NAMES_SEIZURES or bool(_DENIAL.fullmatch(cell))

    def _without_kinds(self, numbers: list[int], warnings: list[str]) -> tuple[Meaning, bool]:
        name, table = self._path.name, self.table
        if self._path.suffix.lower() == ".csv_bi" or "recordingduration" in table.heading:
            raise LabelError(f"{self._path} does not tell seizures from background; restore its column of types")
        taken = {column.position for column in table.columns.values()}
        remarks = {
            number: [normalise(cell) for position, cell in enumerate(table.rows[number]) if position not in taken]
            for number in numbers
        }
        headings = [normalise(cell) for position, cell in enumerate(table.header) if position not in taken]
        bids = self._is_events and (name.startswith(("sub-", "task-")) or not all(map(_ASIDE.fullmatch, headings)))
        said = self._about_seizures or any(
            interpret(cell, self._site_words) in _NAMES_SEIZURES for cells in remarks.values() for cell in cells
        )
        artefacts = all(any(re.search("art[ei]fact|noise", cell) for cell in cells) for cells in remarks.values())
        if numbers and not said and (bids or self._about_others or artefacts):
            warnings.append(
                f"nothing in {name} says that its rows are seizures, so they are not counted; "
                "if they are, add a column called type that says so"
            )
            return Meaning.OTHER, True
        if denied := [number for number, cells in remarks.items() if any(map(_DENIAL.fullmatch, cells))]:
            warnings.append(
                f"{name} has no column called type, so every row counts as a seizure, even line "
                f"{denied[0]}, which says that it is none; add such a column, or remove the row"
            )
        return Meaning.SEIZURE, not self._about_seizures
