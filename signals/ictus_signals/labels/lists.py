"""The seizure lists of two public corpora: CHB-MIT's summaries and Siena's lists."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.labels.clock import since, start_of
from ictus_signals.labels.files import LabelFile, is_named
from ictus_signals.labels.marks import Labels
from ictus_signals.readers.label_layouts import LISTED_COUNT, LISTED_EDGE, LISTED_FILE
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.text import tidy
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

_START = re.compile(r"registration start time ?:(.*)", re.I)
_SECONDS = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?(?:s|secs?|seconds?)?", re.I)
_CLOCK = re.compile(r"(?<!\d)([012]? ?\d)[.:]([0-5]\d)[.:]([0-5]\d)")


@dataclass
class _Entry:
    """All that a list says of one file. Edges are (line number, is a start, text)."""

    stated_count: int | None = None
    start: tuple[int, str] | None = None
    edges: list[tuple[int, bool, str]] = field(default_factory=list)


class SeizureList(LabelFile):
    """Blocks that name a file and give its seizures, in seconds (CHB-MIT) or as times of day (Siena)."""

    names_files = True

    def __init__(self, path: Path, lines: list[str], options: ReadOptions) -> None:
        self.path, self._options = path, options
        self._entries: dict[str, _Entry] = {}
        entry = _Entry()
        for number, line in enumerate(map(tidy, lines), 1):
            if match := LISTED_FILE.fullmatch(line):
                entry = self._entries.setdefault(match[1], _Entry())
            elif match := LISTED_COUNT.fullmatch(line):
                entry.stated_count = int(match[1])
            elif match := _START.fullmatch(line):
                entry.start = entry.start or (number, match[1])
            elif match := LISTED_EDGE.fullmatch(line):
                entry.edges.append((number, match[1].lower() == "start", match[2].strip()))

    def labels_for(self, recording: Recording | None, warnings: list[str]) -> Labels | None:
        """Return the seizures listed for a recording, or None if it is not listed."""
        names = list(self._entries) if recording is None else self._names_of(recording.path, warnings)
        found = [seizure for name in names for seizure in self._seizures(name, recording, warnings)]
        return Labels(found) if names else None

    def _names_of(self, path: Path, warnings: list[str]) -> list[str]:
        names = [name for name in self._entries if is_named(path, name)]
        # Siena's lists have slips: PNO6 for PN06, and PN01.edf or PN11-.edf for a patient's only file, PN01-1.edf.
        slips = [
            name
            for name in self._entries
            if name not in names
            and re.fullmatch(r"PN[O\d]\d.*", name)
            and is_named(path, re.sub(r"^(PN\d\d)-?\.", r"\1-1.", name.replace("PNO", "PN0")))
        ]
        warnings.extend(f"{self.path.name} names {name}, which is taken for {path.name}" for name in slips)
        return names + slips

    def _seizures(self, name: str, recording: Recording | None, warnings: list[str]) -> list[Seizure]:
        entry = self._entries[name]
        for index, (number, is_start, _) in enumerate(entry.edges):
            if is_start == bool(index % 2) or (is_start and index == len(entry.edges) - 1):
                raise self._error(number, "a seizure lacks its start or its end")
        if entry.stated_count not in (None, len(entry.edges) // 2) or not (entry.edges or entry.stated_count == 0):
            raise LabelError(
                f"{self.path} does not list as many seizures for {name} as it should; correct or copy it again"
            )
        start_s = self._start(entry, recording, warnings)
        times_s = [self._time(number, text, start_s, warnings) for number, _, text in entry.edges]
        seizures = [
            Seizure(onset_s, end_s - onset_s) for onset_s, end_s in zip(times_s[::2], times_s[1::2], strict=True)
        ]
        for (number, *_), seizure in zip(entry.edges[1::2], seizures, strict=True):
            if seizure.duration_s <= 0:
                raise self._error(number, "a seizure ends before it begins")
        return seizures

    def _start(self, entry: _Entry, recording: Recording | None, warnings: list[str]) -> float | None:
        """Return the list's start time, unless only the recording's own puts the seizures inside it."""
        own_s = start_of(recording, self._options)
        if entry.start is None or self._options.start_time:
            return own_s
        listed_s = self._clock(*entry.start, warnings)
        if recording is None or own_s is None or abs(own_s - listed_s) < 1:
            return listed_s
        onsets_s = [self._clock(number, text, []) for number, is_start, text in entry.edges if is_start]
        own_fits, listed_fits = (
            all(since(s, onset_s) < recording.end_s for onset_s in onsets_s) for s in (own_s, listed_s)
        )
        use_own = own_fits and not listed_fits
        chosen = "recording" if use_own else "list"
        warnings.append(f"{self.path.name} and the recording disagree on its start time; the {chosen}'s is used")
        return own_s if use_own else listed_s

    def _time(self, number: int, text: str, start_s: float | None, warnings: list[str]) -> float:
        if match := _SECONDS.fullmatch(text):
            return float(match[1].replace(",", "."))
        of_day_s = self._clock(number, text, warnings)
        if start_s is None:
            raise self._error(number, "it gives a time of day, but no registration start time")
        return since(start_s, of_day_s)

    def _clock(self, number: int, text: str, warnings: list[str]) -> float:
        found = list(_CLOCK.finditer(text))
        if not found:
            raise self._error(number, "the time is neither seconds nor a time of day such as 19.58.36")
        electric = [match for match in found if re.match(r"\W*electr", text[match.end() :], re.I)]
        if len(found) > 1:
            which = "electrical one" if electric else "first"
            warnings.append(f"{self.path.name}, line {number} gives {len(found)} times; the {which} is used")
        hours, minutes, seconds = (int(part.replace(" ", "")) for part in (electric or found)[0].groups())
        return hours * 3600.0 + minutes * 60 + seconds

    def _error(self, number: int, problem: str) -> LabelError:
        return LabelError(f"{self.path}, line {number}: {problem}; correct that line")
