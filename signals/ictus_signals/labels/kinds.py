"""Telling a table's seizures from its other rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.labels.words import Meaning, interpret, is_seizure_type, normalise
from ictus_signals.readers.event_columns import Column, EventTable
from ictus_signals.readers.text import MISSING, parse_clock, parse_number

_QUESTION = re.compile(r"(is |has )?(?:seizure|sz|ictal)(?: \?| flag)?")
_ANSWERS = {"yes", "no", "true", "false"}
_VAGUE = re.compile(r"(?:event |eeg )?(?:state|category|name|kind|stage|status|condition|classification|tag|code)")
_OF_KINDS = re.compile(r"(?:\w+ )+(?:type|label|class|kind|category|name)|labels|types|artifacts?|artefacts?")
_ASIDE = re.compile(r"notes?|comments?|remarks?|channels?|electrodes?|confidence|sample|side|no|nr|number|id|")
_NO_SEIZURE = re.compile(r"bckg|background|inter ?ictal|no(?:n|t|t a)? seizure|false alarm")
_DENIAL = re.compile(rf"(?:(?!with|by)\w+ ){{0,2}}art[ei]facts?|{_NO_SEIZURE.pattern}")
_DISTURBANCE = re.compile(r"art[ei]fact|nois[ey]|electrode pop|impedance|disconnect|\b(?:eyem|musc|shiv|elpp|artf)\b")
# Whole remarks that name another event. Chewing, a movement or an arousal may be what a seizure looked like.
_NO_SIGN = re.compile(
    r"(?:inter ?ictal )?(?:spike|sharp wave|ied|hfo|(?:fast )?ripple|(?:sleep )?spindle|k complexe?|(?:eye )?blink)s?"
    r"|eyes (?:open|closed)|photic(?: stimulation)?|hyperventilation|calibration|lights (?:on|off)"
)
_STAGE = re.compile(r"(?:sleep )?(?:stage )?(?:w|a?wake|r|rem|(?:n|s|nrem|stage) [1-4]|nrem|sws)")
_EPOCHS_S = (20, 30)
_UNSPECIFIC = re.compile(r"comments?|annotations?|notes?|markers?|events?|")
_FREE_TEXT = re.compile(r"value|description|annotation|text|label|marker|event|notes?|comments?")
# The short words are the codes of the Temple University corpora of artefacts and of events.
_OTHER_EVENT = re.compile(
    r"art[ei]fact|spike|sleep|noise|movement|stim|blink|muscle|chew|shiver|electrode pop|spindle|ripple|\bhfo|\bieds?\b"
    r"|hypnogram|staging|arousal|apno?ea|\b(?:eyem|musc|shiv|elec|elpp|artf|spsw|[gp]l?ped|pled|bad|eyes?)\b"
)
_ABOUT_SEIZURES = re.compile(r"seizure|\bszs?\b|(?<!inter )(?<!pre )(?<!post )\bictal")
_NAMES_SEIZURES = (Meaning.SEIZURE, Meaning.REMARK, Meaning.ONSET)


class Kinds:
    """What each row of a table is, by its column of kinds or, without one, by what the table says of itself."""

    def __init__(self, path: Path, table: EventTable, site_words: Sequence[str], *, is_chosen: bool) -> None:
        """`is_chosen` says that the user gave the table as labels, and that it did not just lie beside a recording."""
        self._is_chosen = is_chosen
        self._path, self._site_words = path, site_words
        # In a BIDS name the task, such as szMonitoring, is what the patient is in for, not what the rows are.
        title = normalise(f"{re.sub(r'task-(?!ictal|seizure_)[^_]*', '', path.name)} {table.heading}")
        self._about_seizures = bool(_ABOUT_SEIZURES.search(title))
        self._about_others = not self._about_seizures and bool(_OTHER_EVENT.search(title))
        self._is_events = bool(re.search(r"(?:^|_)events\.tsv$", path.name, re.IGNORECASE))
        self.table = self._with_texts(table) if "kind" in table.columns else self._with_kind(table)

    def of(self, texts: dict[int, str], warnings: list[str]) -> dict[int, tuple[Meaning, bool]]:
        """Take the cells of kinds by line. Return each row's meaning, and whether that is a guess."""
        kind = self.table.columns.get("kind")
        if kind is None:
            return self._without_kinds(list(texts), warnings)
        meanings = {text: (interpret(text, self._site_words), False) for text in set(texts.values())}
        stated = {meaning for meaning, _ in meanings.values()}
        if self._about_seizures and Meaning.ONSET not in stated:
            meanings |= {text: (Meaning.ONSET, True) for text in meanings if normalise(text) in ("start", "begin")}
        if kind.name not in ("trial type", "value"):  # BIDS lists events of every sort
            # In a list that is about seizures throughout, this column only says what sort each one is.
            selective = stated & {*_NAMES_SEIZURES, Meaning.BACKGROUND}
            sorts = self._about_seizures and not selective and kind.name in ("type", "class", "description")
            # 1 means yes beside 0, but not among the codes of sleep stages or of other classes.
            coded = not self._about_seizures and any(text.isdecimal() and int(text[:9]) > 1 for text in meanings)
            for text, (meaning, _) in meanings.items():
                if meaning is Meaning.OTHER and is_seizure_type(text) and not (coded and text.isdecimal()):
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

    def _with_texts(self, table: EventTable) -> EventTable:
        """Replace kinds that say nothing, such as `Comment` or `n/a`, by a text beside them that marks a seizure."""
        kind, rows = table.columns["kind"].position, dict(table.rows)
        beside = [position for position, name in enumerate(table.header) if _FREE_TEXT.fullmatch(normalise(name))]
        for number, row in table.rows.items():
            if kind < len(row) and (
                row[kind].lower() in MISSING - {"none"} or _UNSPECIFIC.fullmatch(row[kind].lower())
            ):
                for text in (row[position] for position in beside if position < len(row)):
                    if interpret(text, self._site_words) not in (Meaning.OTHER, Meaning.BACKGROUND):
                        rows[number] = [*row[:kind], text, *row[kind + 1 :]]
                        break
        return replace(table, rows=rows)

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

    def _without_kinds(self, numbers: list[int], warnings: list[str]) -> dict[int, tuple[Meaning, bool]]:
        name, table = self._path.name, self.table
        if self._path.suffix.lower() == ".csv_bi" or "recordingduration" in table.heading:
            raise LabelError(f"{self._path} does not tell seizures from background; restore its column of types")
        taken = {column.position for column in table.columns.values()}
        remarks = {
            number: [normalise(cell) for position, cell in enumerate(table.rows[number]) if position not in taken]
            for number in numbers
        }
        headings = [normalise(cell) for position, cell in enumerate(table.header) if position not in taken]
        said = self._about_seizures or any(
            interpret(cell, self._site_words) in _NAMES_SEIZURES for cells in remarks.values() for cell in cells
        )
        cure = "add a column called type that says so"
        if numbers and not said and self._lists_other_events(headings, remarks):
            warnings.append(
                f"nothing in {name} says that its rows are seizures, so they are not counted; if they are, {cure}"
            )
            return dict.fromkeys(numbers, (Meaning.OTHER, True))
        has_notes = any(re.search(r"[^\W\d]", cell) for cells in remarks.values() for cell in cells)
        if numbers and not said and ((has_notes and not self._is_chosen) or (self._is_events and headings)):
            warnings.append(
                f"{name} does not say what its events are, so they count as seizures; if they are not, {cure}"
            )
        # In a list of seizures, "artefact" is more likely a remark on one.
        denial = _NO_SEIZURE if self._about_seizures else _DENIAL
        denied = [number for number, cells in remarks.items() if any(map(denial.fullmatch, cells))]
        if denied:
            warnings.append(
                f"{name}: {len(denied)} rows, from line {denied[0]} on, have a remark that says that they are no "
                f"seizures, and are not counted; if they are, {cure}"
            )
        seizures = dict.fromkeys(numbers, (Meaning.SEIZURE, not self._about_seizures))
        return seizures | dict.fromkeys(denied, (Meaning.OTHER, True))

    def _lists_other_events(self, headings: list[str], remarks: dict[int, list[str]]) -> bool:
        """Tell whether a table in which nothing names a seizure is about something else."""
        if self._about_others:
            return True
        if self._is_events:
            bids = self._path.name.startswith(("sub-", "task-")) or not all(map(_ASIDE.fullmatch, headings))
            if bids or any(_OTHER_EVENT.search(cell) for cells in remarks.values() for cell in cells):
                return True
        if all(any(_DISTURBANCE.search(c) or _NO_SIGN.fullmatch(c) for c in cells) for cells in remarks.values()):
            return True
        # Stages follow one another without a break, or last whole epochs. Seizures that are listed with theirs do not.
        spans_s = [span_s for number in remarks if (span_s := self._span_s(self.table.rows[number]))]
        if len(spans_s) < len(remarks):
            return False
        staged = all(any(map(_STAGE.fullmatch, cells)) for cells in remarks.values())
        unbroken = len(spans_s) >= (2 if staged else 3) and all(abs(b[0] - a[1]) < 0.01 for a, b in pairwise(spans_s))
        in_epochs = any(all(time_s % epoch_s == 0 for span_s in spans_s for time_s in span_s) for epoch_s in _EPOCHS_S)
        return unbroken or (staged and in_epochs)

    def _span_s(self, row: list[str]) -> tuple[float, float] | None:
        """Return a row's start and end as they are written, if it has both."""
        times = {}
        for role, column in self.table.columns.items():
            cell = row[column.position] if column.position < len(row) else ""
            clock = parse_clock(cell)
            times[role] = clock.elapsed_s if clock else parse_number(cell.replace(",", "."))
        onset_s, end_s, duration_s = (times.get(role) for role in ("onset", "end", "duration"))
        if onset_s is None or not (end_s or duration_s):
            return None
        return onset_s, end_s or onset_s + (duration_s or 0)
