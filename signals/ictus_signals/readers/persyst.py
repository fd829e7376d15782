"""Persyst: a layout in text (.lay) beside plain interleaved integers (.dat)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import MAX_CHANNELS, Span, StoredRecording, check_rate
from ictus_signals.readers.companions import named_or_namesake
from ictus_signals.readers.matrix import Matrix, in_file
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces
from ictus_signals.readers.text import parse_clock, parse_number, read_lines, tidy
from ictus_signals.recording import Annotation, Channel

_DTYPES = {0: "<i2", 7: "<i4"}
_DRIFT = 1e-4
"""`[SampleTimes]` also gives the time now and then in a recording with no pause, by a clock that drifts."""
_DAY_S = 86_400


class PersystRecording(StoredRecording):
    """Read without MNE, which closes the gaps of `[SampleTimes]` and then drops the comments that lie past the end."""

    format = "Persyst"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._sections: dict[str, list[str]] = {}
        lines: list[str] = []
        for line in map(tidy, read_lines(path, options, self.warnings)):
            if line.startswith("[") and line.endswith("]"):
                lines = self._sections.setdefault(line[1:-1].strip().lower(), [])
            elif line and not line.startswith((";", "#")):
                lines.append(line)
        self._settings = {key.lower(): value for key, value in self._entries("patient") + self._entries("fileinfo")}
        rate_hz, self._calibration = check_rate(path, self._number("SamplingRate")), self._number("Calibration")
        labels = self._labels(int(self._number("WaveformCount")))
        self._matrix = self._open_samples(len(labels))
        clock = parse_clock(self._settings.get("testtime", ""))
        self.start_clock_s = clock and clock.of_day_s
        self.annotations = self._comments()
        self.describe([Channel(label, rate_hz, "uV") for label in labels], self._place(rate_hz))

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in microvolts."""
        values: NDArray[Any] = self._matrix.rows(start, stop)[:, list(picks)] * self._calibration
        return values

    def _entries(self, section: str) -> list[tuple[str, str]]:
        parts = (line.partition("=") for line in self._sections.get(section, []) if "=" in line)
        return [(key.strip(), value.strip().strip('"')) for key, _, value in parts]

    def _number(self, key: str, default: str = "") -> float:
        value = _finite(self._settings.get(key.lower()) or default)
        if value is None:
            raise RecordingError(f"{self.path} gives no number for {key} under [FileInfo]; copy or export it again")
        return value

    def _labels(self, count: int) -> list[str]:
        named = {_finite(number): label for label, number in self._entries("channelmap")}
        if not 0 < count <= MAX_CHANNELS or (named and set(named) != set(range(1, count + 1))):
            raise RecordingError(f"{self.path}: [ChannelMap] must name each of its {count} channels; export it again")
        if not named:
            self.warnings.append("the layout has no [ChannelMap], so the channels' names are unknown")
        # Spelt as MNE spells them, which is what stored models know.
        return [named[n].upper().partition("-REF")[0] if named else f"ch{n}" for n in range(1, count + 1)]

    def _open_samples(self, n_channels: int) -> Matrix:
        code, kind = _DTYPES.get(int(self._number("DataType"))), self._settings.get("filetype", "Interleaved")
        if code is None or kind.lower() != "interleaved":
            raise RecordingError(
                f"{self.path} is a variant of Persyst that is not supported: only FileType=Interleaved with "
                "DataType 0 or 7 is; export it as EDF"
            )
        named = self._settings.get("file", "")
        data = named_or_namesake(self.path, named, (".dat",), self.warnings)
        if data is None:
            name = PureWindowsPath(named).name or f"{self.path.stem}.dat"
            raise RecordingError(f"the samples of {self.path} are in {name}, which is missing; put it beside it")
        dtype, offset = np.dtype(code), max(int(self._number("HeaderLength", "0")), 0)
        n_samples, rest = divmod(data.stat().st_size - offset, n_channels * dtype.itemsize)
        if n_samples <= 0:
            raise RecordingError(f"{data} holds no samples; copy or export it again")
        if rest:
            self.cut_short = True
            self.warnings.append(f"{data.name} ends within a sample; what is whole is read")
        return in_file(data, offset, dtype, (n_samples, n_channels))

    def _place(self, rate_hz: float) -> list[Span]:
        n_samples, times = self._matrix.shape[0], dict[int, float]()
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
        return join_pieces(pieces, rate_hz, self.warnings, drift=_DRIFT)

    def _comments(self) -> list[Annotation]:
        notes, lines = [], self._sections.get("comments", [])
        for cells in (line.split(",", 4) for line in lines):
            if len(cells) == 5 and (onset_s := _finite(cells[0])) is not None:
                notes.append(Annotation(onset_s, _finite(cells[1]), cells[4].strip()))
        if len(notes) < len(lines):
            self.warnings.append(f"{len(lines) - len(notes)} lines under [Comments] are malformed, and are not read")
        return notes


def _finite(text: str) -> float | None:
    value = parse_number(text.strip())
    return value if value is not None and math.isfinite(value) and abs(value) < 1e15 else None
