"""From marks, which may be spans, onsets or ends, to seizures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ictus_signals.labels.words import (
    Meaning,
    interpret,
    is_clinical,
    is_electrographic,
    names_contacts,
    names_its_subject,
    normalise,
)
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

_SAME_SEIZURE_S = 120.0
_LONGEST_LAG_S = 300.0
"""A clinical onset up to this long after an onset in the EEG belongs to that seizure, if no end lies between."""
_LONGEST_GUESS_S = 1200.0
"""A mark that does not say what it ends is not taken for the end of a seizure that began longer ago than this."""
_ENDS = (Meaning.END, Meaning.VAGUE_END)
_PLAIN_STARTS = (Meaning.ONSET, Meaning.SEIZURE, Meaning.EARLIEST_CHANGE)
_PASSED_OVER = {
    Meaning.DOUBTFUL: "not counted, as it mentions a seizure with doubt",
    Meaning.REMARK: "not counted, being a remark that mentions a seizure",
    Meaning.EARLIEST_CHANGE: "not counted, being the earliest change, before the onset",
    Meaning.VAGUE_ONSET: "not counted, being an onset in doubt, or not known to be a seizure's",
    Meaning.VAGUE_END: "not counted, being an end that is not known to be a seizure's",
    Meaning.END: "not counted, being an end with no onset before it",
}


class Mark(NamedTuple):
    """A labelled time, with no duration if it is a point."""

    onset_s: float
    duration_s: float | None
    meaning: Meaning
    text: str = ""
    where: str = ""
    """Its place in its source, such as `line 4`."""
    guess: bool = False
    """Whether its meaning comes from the table around it, and not from its own words."""


class Reading(NamedTuple):
    """What a mark was read as. It leaves out the mark's text, which may name the patient."""

    where: str
    time_s: float | None
    read_as: str
    guess: bool = False


@dataclass
class Labels:
    """What one source says about one recording."""

    seizures: list[Seizure] = field(default_factory=list)
    lone_onsets_s: list[float] = field(default_factory=list)
    lone_ends_s: list[float] = field(default_factory=list)
    conclusive: bool = True
    """False for a list of events that has no word on seizures either way."""
    readings: list[Reading] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.seizures or self.lone_onsets_s or self.lone_ends_s)


def from_annotations(recording: Recording, site_words: Sequence[str], warnings: list[str]) -> Labels:
    """Return the seizures that a recording's annotations mark."""
    meanings = {text: interpret(text, site_words) for text in {note.text for note in recording.annotations}}
    marks = [
        Mark(onset_s, length_s, meanings[text], text, f"annotation {n}")
        for n, (onset_s, length_s, text) in enumerate(recording.annotations, 1)
    ]
    labels = pair_marks(as_points(marks, recording), warnings)
    labels.conclusive = bool(labels)
    return labels


def as_points(marks: Iterable[Mark], recording: Recording) -> list[Mark]:
    """Take the length off marks of one sample, which is how BrainVision and the tables made from it write a point."""
    point_s = 1.1 / max((channel.rate_hz for channel in recording.channels if channel.rate_hz), default=1e9)
    return [mark if (mark.duration_s or 0) > point_s else mark._replace(duration_s=None) for mark in marks]


def pair_marks(marks: Iterable[Mark], warnings: list[str]) -> Labels:
    """Pair onsets with ends, keep apart those that have no partner, and say what became of each mark."""
    wanted = [mark for mark in marks if mark.meaning not in (Meaning.OTHER, Meaning.BACKGROUND)]
    pairing = _Pairing(sorted(wanted, key=lambda mark: (mark.onset_s, mark.meaning not in _ENDS)))
    labels = pairing.labels
    if doubtful := [mark.onset_s for mark in wanted if mark.meaning is Meaning.DOUBTFUL]:
        warnings.append(f"marks that mention a seizure with doubt are not counted, at {format_times(doubtful)}")
    if guessed := pairing.guessed_s:
        warnings.append(
            f"the words of some marks leave their meaning to a guess, at {format_times(guessed)}; "
            "`ictus inspect` shows what each was read as, and --seizure-word START/END settles it"
        )
    return labels


class _Pairing:
    """One pass over marks in the order of time."""

    def __init__(self, marks: list[Mark]) -> None:
        self.labels = Labels()
        self._roles: dict[Mark, tuple[str, bool]] = {}
        self._waiting: list[Mark] = []
        self._unpaired: list[Mark] = []
        self._vague_end: Mark | None = None
        self._last_edges: tuple[Mark, Mark | None] | None = None
        """The marks that gave the last seizure: its onset and, unless that has a length, its end."""
        # Viewers give marks a token length, so beside marked ends a short "onset" is a point after all.
        self._token_s = 1.0 if any(mark.meaning is Meaning.END for mark in marks) else 0.0
        self._in_pairs = {Meaning.ONSET, Meaning.END} <= {mark.meaning for mark in marks}
        for mark in marks:
            if mark.meaning in _ENDS:
                self._take_end(mark)
            elif mark.meaning is not Meaning.DOUBTFUL:
                self._take_start(mark)
        self._close_vaguely()
        self._settle_unpaired(self._unpaired + self._waiting)
        roles = [(mark, *(self._roles.get(mark) or self._passed_over(mark))) for mark in marks]
        self.labels.readings = [Reading(m.where, m.onset_s, role, guess or m.guess) for m, role, guess in roles]
        self.guessed_s = [mark.onset_s for mark, _, guess in roles if guess and mark.meaning is not Meaning.DOUBTFUL]

    def _take_start(self, mark: Mark) -> None:
        if mark.meaning in _PLAIN_STARTS and not self._is_next_phase(mark):
            self._close_vaguely()
        shortest_s = 0.0 if mark.meaning is Meaning.SEIZURE else self._token_s
        # Where seizures are marked by onsets and ends, a remark is no seizure for having a length.
        vague = mark.meaning is Meaning.VAGUE_ONSET or (mark.meaning is Meaning.REMARK and self._in_pairs)
        if not vague and mark.duration_s and mark.duration_s > shortest_s:
            self.labels.seizures.append(Seizure(mark.onset_s, mark.duration_s))
            self._roles[mark], self._last_edges = ("a seizure", False), (mark, None)
        elif not _within(mark.onset_s, self.labels.seizures):
            self._waiting.append(mark)

    def _is_next_phase(self, mark: Mark) -> bool:
        """Tell whether a mark such as `clonic onset`, just after `tonic end`, goes on with the seizure that is open."""
        soon = self._vague_end is not None and mark.onset_s - self._vague_end.onset_s <= _SAME_SEIZURE_S
        return soon and is_clinical(mark.text) and _wording(mark) not in map(_wording, self._waiting)

    def _take_end(self, end: Mark) -> None:
        if end.meaning is Meaning.VAGUE_END:
            self._vague_end = self._vague_end or (end if self._onset_for(end) else None)
        elif onset := self._onset_for(end):
            self._close(onset, end)
        elif self._last_edges and _ends_later(*self._last_edges, end):
            onset, earlier = self._last_edges
            self.labels.seizures.pop()
            self._close(onset, end)
            if earlier:
                self._roles[earlier] = "not counted, as the seizure goes on in the EEG", True
        elif names_its_subject(end.text) and not _within(end.onset_s, self.labels.seizures, after_s=_SAME_SEIZURE_S):
            self.labels.lone_ends_s.append(end.onset_s)
            self._roles[end] = "an end with no onset", False

    def _close_vaguely(self) -> None:
        if (end := self._vague_end) and (onset := self._onset_for(end)):
            self._close(onset, end)

    def _close(self, onset: Mark, end: Mark) -> None:
        self.labels.seizures.append(Seizure(onset.onset_s, round(end.onset_s - onset.onset_s, 9)))
        self._roles[onset] = "the onset", onset.meaning in (Meaning.REMARK, Meaning.VAGUE_ONSET)
        self._roles[end] = "the end", end.meaning is Meaning.VAGUE_END
        self._unpaired += [mark for mark in self._waiting if mark.onset_s < onset.onset_s]
        self._waiting = [mark for mark in self._waiting if mark.onset_s >= end.onset_s and mark != onset]
        self._vague_end, self._last_edges = None, (onset, end)

    def _onset_for(self, end: Mark) -> Mark | None:
        sure = end.meaning is Meaning.END and names_its_subject(end.text)
        offset = end.meaning is Meaning.END and "offset" in normalise(end.text).split()
        earliest_s = -float("inf") if sure or offset else end.onset_s - _LONGEST_GUESS_S
        return _best_onset(
            [
                mark
                for mark in self._waiting
                if earliest_s <= mark.onset_s < end.onset_s and (sure or offset or mark.meaning in _PLAIN_STARTS)
            ]
        )

    def _settle_unpaired(self, marks: list[Mark]) -> None:
        """Keep as lone onsets the marks that stand for a seizure of their own."""
        marks = [mark for mark in marks if not _within(mark.onset_s, self.labels.seizures)]
        onsets = [
            mark for mark in [*marks, *self._roles] if mark.meaning is Meaning.ONSET and not is_clinical(mark.text)
        ]
        plain = any(mark.meaning in _PLAIN_STARTS for mark in [*marks, *self._roles])
        for mark in marks:
            reach_s = _LONGEST_GUESS_S if mark.meaning is Meaning.EARLIEST_CHANGE else _SAME_SEIZURE_S
            # A mark that follows a seizure which has ended may be the next seizure.
            rivals = [each for each in onsets if each.onset_s >= mark.onset_s or each in marks]
            outranked = mark not in onsets and any(abs(each.onset_s - mark.onset_s) <= reach_s for each in rivals)
            if mark.meaning in _PLAIN_STARTS and outranked:
                self._roles[mark] = "not counted, as a plainer mark gives the onset", False
            elif mark.meaning in _PLAIN_STARTS or (mark.meaning is Meaning.REMARK and not plain):
                self._roles[mark] = "an onset with no end", False
                self.labels.lone_onsets_s.append(mark.onset_s)
        self.labels.lone_onsets_s = sorted(set(self.labels.lone_onsets_s))

    def _passed_over(self, mark: Mark) -> tuple[str, bool]:
        after_s = _SAME_SEIZURE_S if mark.meaning in _ENDS else 0.0
        if _within(mark.onset_s, self.labels.seizures, after_s=after_s):
            return "part of a seizure that other marks give", False
        harmless = mark.meaning is Meaning.VAGUE_END or normalise(mark.text) in ("start", "begin", "end")
        return _PASSED_OVER.get(mark.meaning, "not counted"), not harmless


def unite(seizures: Iterable[Seizure]) -> list[Seizure]:
    """Sort seizures, and join those that overlap or touch."""
    united: list[Seizure] = []
    for seizure in sorted(seizures):
        if not united or seizure.onset_s > united[-1].end_s + 1e-9:
            united.append(seizure)
        elif seizure.end_s > united[-1].end_s:
            united[-1] = Seizure(united[-1].onset_s, round(seizure.end_s - united[-1].onset_s, 9))
    return united


def format_times(times_s: Sequence[float]) -> str:
    """Join times for a message, cutting a long list short."""
    more = f" and {len(times_s) - 5} more" if len(times_s) > 5 else ""
    return ", ".join(f"{time_s:.10g} s" for time_s in times_s[:5]) + more


def _ends_later(onset: Mark, earlier: Mark | None, end: Mark) -> bool:
    """Tell whether an end with no onset of its own is the true end of the seizure before it."""
    if earlier is None:  # a viewer's token length
        length_s = onset.duration_s or 0.0
        longest_s = _LONGEST_GUESS_S if normalise(end.text) != "end" else 0.0
        return length_s <= 1 and length_s < end.onset_s - onset.onset_s <= longest_s
    elsewhere = names_contacts(end.text) and names_contacts(earlier.text) and end.text != earlier.text
    in_the_eeg = is_electrographic(end.text) and not is_electrographic(earlier.text)
    return (elsewhere or in_the_eeg) and 0 < end.onset_s - earlier.onset_s <= _SAME_SEIZURE_S


def _best_onset(waiting: list[Mark]) -> Mark | None:
    """Return the mark that an end closes: the first true onset of the last seizure, or else the next best."""
    for meanings in (_PLAIN_STARTS, (Meaning.VAGUE_ONSET,), (Meaning.REMARK,)):
        if marks := [mark for mark in waiting if mark.meaning in meanings]:
            last = _last_seizure(marks)
            onsets = [mark for mark in last if mark.meaning is Meaning.ONSET]
            return onsets[0] if any(not is_clinical(mark.text) for mark in onsets) else last[0]
    return None


def _last_seizure(marks: list[Mark]) -> list[Mark]:
    """Return the marks of the last seizure. "EEG onset" and "clinical onset" are one seizure; one text twice is two."""
    onsets = [index for index, mark in enumerate(marks) if mark.meaning is Meaning.ONSET]
    first = onsets[-1] if onsets else len(marks) - 1
    in_the_eeg = [index for index in onsets if not is_clinical(marks[index].text)]
    if in_the_eeg and marks[first].onset_s - marks[in_the_eeg[-1]].onset_s <= _LONGEST_LAG_S:
        first = in_the_eeg[-1]
    texts = {_wording(marks[first])}
    while first and marks[first].onset_s - marks[first - 1].onset_s <= _SAME_SEIZURE_S:
        if _wording(marks[first - 1]) in texts:
            break
        first -= 1
        texts.add(_wording(marks[first]))
    return marks[first:]


def _wording(mark: Mark) -> tuple[str, ...]:
    return tuple(word for word in normalise(mark.text).split() if not word.isdecimal())


def _within(time_s: float, seizures: list[Seizure], *, after_s: float = 0.0) -> bool:
    return any(seizure.onset_s <= time_s < seizure.end_s + after_s for seizure in reversed(seizures))
