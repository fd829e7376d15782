"""The text of a Persyst layout (`.lay`), as people save it."""

import math
from itertools import pairwise
from pathlib import Path

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import MAX_CHANNELS
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece
from ictus_signals.readers.text import parse_number, read_lines, tidy
from ictus_signals.recording import Annotation

_DAY_S = 86_400


class Layout:
    """The sections of a layout. `settings` holds `[FileInfo]` and `[Patient]`, by names in lower case."""

    def __init__(self, path: Path, options: ReadOptions, warnings: list[str]) -> None:
        self.path, self.warnings = path, warnings
        self._sections: dict[str, list[str]] = {}
        lines: list[str] = []
        for line in map(tidy, read_lines(path, options, warnings)):
            if line.startswith("[") and line.endswith("]"):
                lines = self._sections.setdefault(line[1:-1].strip().lower(), [])
            elif line and not line.startswith((";", "#")):
                lines.append(line)
        self.settings = {key.lower(): value for key, value in self._entries("patient") + self._entries("fileinfo")}

    def number(self, key: str, default: str = "") -> float:
        """Return a setting that must be a number."""
        value = _finite(self.settings.get(key.lower()) or default)
        if value is None:
            raise RecordingError(f"{self.path} gives no number for {key} under [FileInfo]; copy or export it again")
        return value

    def labels(self) -> list[str]:
        """Return the channels' names in the order of their numbers."""
        count = int(self.number("WaveformCount"))
        named = {_finite(number): label for label, number in self._entries("channelmap")}
        if not 0 < count <= MAX_CHANNELS or (named and set(named) != set(range(1, count + 1))):
            raise RecordingError(f"{self.path}: [ChannelMap] must name each of its {count} channels; export it again")
        if not named:
            self.warnings.append("the layout has no [ChannelMap], so the channels' names are unknown")
        # Spelt as MNE spells them, which is what stored models know.
        return [named[n].upper().partition("-REF")[0] if named else f"ch{n}" for n in range(1, count + 1)]

    def pieces(self, n_samples: int, rate_hz: float) -> list[Piece]:
        """Return the stretches between the entries of `[SampleTimes]`."""
        times: dict[int, float] = {}
        for key, value in self._entries("sampletimes"):
            if (sample := _finite(key)) is None or (time_s := _finite(value)) is None:
                raise RecordingError(f"{self.path} has a line under [SampleTimes] that is not sample=time; correct it")
            if 0 <= sample < n_samples:
                times[int(sample)] = time_s
        first = min(times, default=0)
        times[0] = times.get(first, 0.0) - first / rate_hz
        pieces: list[Piece] = []
        for start, stop in pairwise([*sorted(times), n_samples]):
            days = max(round((pieces[-1].start_s - times[start]) / _DAY_S), 0) if pieces else 0  # past midnight
            pieces.append(Piece(times[start] + days * _DAY_S, stop - start))
        return pieces

    def comments(self) -> list[Annotation]:
        """Return the comments, whose times count the pauses too."""
        notes, lines = [], self._sections.get("comments", [])
        for cells in (line.split(",", 4) for line in lines):
            if len(cells) == 5 and (onset_s := _finite(cells[0])) is not None:
                notes.append(Annotation(onset_s, _finite(cells[1]), cells[4].strip()))
        if len(notes) < len(lines):
            self.warnings.append(f"{len(lines) - len(notes)} lines under [Comments] are malformed, and are not read")
        return notes

    def _entries(self, section: str) -> list[tuple[str, str]]:
        parts = (line.partition("=") for line in self._sections.get(section, []) if "=" in line)
        return [(key.strip(), value.strip().strip('"')) for key, _, value in parts]


def _finite(text: str) -> float | None:
    value = parse_number(text.strip())
    return value if value is not None and math.isfinite(value) and abs(value) < 1e15 else None
