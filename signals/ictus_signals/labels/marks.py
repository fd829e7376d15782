"""From marks, which may be spans, onsets or ends, to seizures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ictus_signals.labels.words import Meaning, interpret, normalise
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

_SAME_SEIZURE_S = 120.0


class Mark(NamedTuple):
    """A labelled time, with no duration if it is a point."""

    onset_s: float
    duration_s: float | None
    meaning: Meaning
    text: str = ""


@dataclass
class Labels:
    """What one source says about one recording."""

    seizures: list[Seizure] = field(default_factory=list)
    lone_onsets_s: list[float] = field(default_factory=list)
    lone_ends_s: list[float] = field(default_factory=list)
    conclusive: bool = True
    """False for a list of events that has no word on seizures either way."""

    def __bool__(self) -> bool:
        return bool(self.seizures or self.lone_onsets_s or self.lone_ends_s)


def from_annotations(recording: Recording, site_words: Sequence[str], warnings: list[str]) -> Labels | None:
    """Return the seizures that a recording's annotations mark, or None if they mark none."""
    # BrainVision gives a point the length of one sample.
    point_s = 1.01 / max((channel.rate_hz for channel in recording.channels if channel.rate_hz), default=1e9)
    meanings = {text: interpret(text, site_words) for text in {note.text for note in recording.annotations}}
    marks = [
        Mark(onset_s, duration_s if duration_s and duration_s > point_s else None, meanings[text], text)
        for onset_s, duration_s, text in recording.annotations
    ]
    return pair_marks(marks, warnings) or None


def pair_marks(marks: Iterable[Mark], warnings: list[str]) -> Labels:
    """Pair onsets with ends, and keep apart those that have no partner."""
    labels, waiting, doubtful = Labels(), list[Mark](), []
    points = []
    for mark in marks:
        if mark.meaning is Meaning.DOUBTFUL:
            doubtful.append(mark.onset_s)
        elif mark.meaning in (Meaning.SEIZURE, Meaning.ONSET, Meaning.END):
            points.append(mark)
    # Viewers give marks a token length, so beside marked ends a short "onset" is a point after all.
    token_s = 1.0 if any(mark.meaning is Meaning.END for mark in points) else 0.0
    for mark in sorted(points, key=lambda mark: (mark.onset_s, mark.meaning is not Meaning.END)):
        if mark.meaning is not Meaning.END:
            if mark.duration_s and mark.duration_s > (token_s if mark.meaning is Meaning.ONSET else 0):
                labels.seizures.append(Seizure(mark.onset_s, mark.duration_s))
            elif not _within(mark.onset_s, labels.seizures):
                waiting.append(mark)
        elif waiting:
            first = _first_of_last_seizure(waiting)
            labels.seizures.append(Seizure(waiting[first].onset_s, round(mark.onset_s - waiting[first].onset_s, 9)))
            labels.lone_onsets_s += [earlier.onset_s for earlier in waiting[:first]]
            waiting = []
        elif normalise(mark.text) != "offset" and not _within(mark.onset_s, labels.seizures, after_s=_SAME_SEIZURE_S):
            labels.lone_ends_s.append(mark.onset_s)
    lone_s = labels.lone_onsets_s + [mark.onset_s for mark in waiting]
    labels.lone_onsets_s = sorted({onset_s for onset_s in lone_s if not _within(onset_s, labels.seizures)})
    if doubtful:
        warnings.append(f"marks that mention a seizure with doubt are not counted, at {format_times(doubtful)}")
    return labels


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


def _first_of_last_seizure(waiting: list[Mark]) -> int:
    """Return the mark that an end closes. "EEG onset" and "clinical onset" are one seizure; one text twice is two."""
    onsets = [index for index, mark in enumerate(waiting) if mark.meaning is Meaning.ONSET]
    first = onsets[-1] if onsets else len(waiting) - 1
    texts = {_wording(waiting[first])}
    while first and waiting[first].onset_s - waiting[first - 1].onset_s <= _SAME_SEIZURE_S:
        if _wording(waiting[first - 1]) in texts:
            break
        first -= 1
        texts.add(_wording(waiting[first]))
    return first


def _wording(mark: Mark) -> tuple[str, ...]:
    return tuple(word for word in normalise(mark.text).split() if not word.isdecimal())


def _within(time_s: float, seizures: list[Seizure], *, after_s: float = 0.0) -> bool:
    return any(seizure.onset_s <= time_s < seizure.end_s + after_s for seizure in reversed(seizures))
