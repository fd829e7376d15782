"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg or .dat)."""

import bisect
import math
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import Span, StoredRecording, check_rate
from ictus_signals.readers.companions import named_or_namesake
from ictus_signals.readers.matrix import Matrix, in_file, in_memory
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.text import parse_number, read_lines, tidy
from ictus_signals.recording import Annotation, Channel

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
Sections = dict[str, dict[str, str]]


class _Marker(NamedTuple):
    sample: int
    length: int
    kind: str
    description: str
    time: datetime | None


class BrainVisionRecording(StoredRecording):
    """A recording whose `New Segment` markers tell where it was paused, and for how long."""

    format = "BrainVision"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._sections = self._read_sections(path)
        if self._setting("common infos", "datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
            raise RecordingError(f"{path} does not hold signals over time; export the raw EEG")
        rate_hz = check_rate(path, float(f"{1e6 / self._positive('SamplingInterval'):.12g}"))
        described = [self._channel(number, rate_hz) for number in range(1, int(self._positive("NumberOfChannels")) + 1)]
        self._resolutions = np.array([resolution for _, resolution in described])
        self._matrix = self._open_samples(len(described))
        self.describe([channel for channel, _ in described], self._place_markers(self._read_markers(), rate_hz))

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        values: NDArray[Any] = self._matrix.rows(start, stop)[:, list(picks)] * self._resolutions[list(picks)]
        return values

    def _read_sections(self, path: Path) -> Sections:
        sections: Sections = {}
        entries: dict[str, str] = {}
        for line in map(str.strip, read_lines(path, self.options, self.warnings)):
            if line.startswith("[") and "]" in line:
                entries = sections.setdefault(tidy(line[1 : line.index("]")]).lower(), {})
            elif "=" in line and not line.startswith((";", "#")):
                key, _, value = line.partition("=")
                entries[key.strip().lower()] = value.strip().strip('"')
        return sections

    def _setting(self, section: str, key: str, default: str = "") -> str:
        return (self._sections.get(section, {}).get(key) or default).upper()

    def _positive(self, key: str) -> float:
        value = parse_number(self._setting("common infos", key.lower()))
        if value is None or not 0 < value < math.inf or (key != "SamplingInterval" and not value.is_integer()):
            raise RecordingError(f"{self.path} gives no positive {key} under [Common Infos]; copy or export it again")
        return value

    def _channel(self, number: int, rate_hz: float) -> tuple[Channel, float]:
        entry = self._sections.get("channel infos", {}).get(f"ch{number}")
        if entry is None:
            raise RecordingError(f"{self.path} lacks Ch{number} under [Channel Infos]; copy or export it again")
        label, _, written, unit, *_ = *(part.strip() for part in entry.split(",")), "", "", ""
        resolution = parse_number(written or "1")
        if resolution is None or not math.isfinite(resolution) or unit[:1].isdigit():
            raise RecordingError(f"{self.path}: the resolution of Ch{number} is not a number such as 0.5; correct it")
        unused = None if resolution else "dummy channel"
        return Channel(label.replace(r"\1", ",") or f"ch{number}", rate_hz, unit or "µV", unused), resolution

    def _companion(self, key: str, suffixes: Sequence[str]) -> Path | None:
        named = self._sections.get("common infos", {}).get(key, "").replace("$b", self.path.stem)
        return named_or_namesake(self.path, named, suffixes, self.warnings)

    def _open_samples(self, n_channels: int) -> Matrix:
        data = self._companion("datafile", (".eeg", ".dat"))
        if data is None:
            raise RecordingError(f"the data file of {self.path} is missing; put its .eeg file beside it")
        orientation = self._setting("common infos", "dataorientation", "MULTIPLEXED")
        if orientation not in ("MULTIPLEXED", "VECTORIZED"):
            raise RecordingError(f"{self.path}: DataOrientation must be MULTIPLEXED or VECTORIZED; export it again")
        if self._setting("common infos", "dataformat") == "ASCII":
            return self._read_ascii(data, n_channels, vectorized=orientation == "VECTORIZED")
        code = _DTYPES.get(self._setting("binary infos", "binaryformat"))
        if code is None:
            raise RecordingError(f"{self.path}: BinaryFormat must be one of {', '.join(_DTYPES)}; export it again")
        dtype = np.dtype((">" if self._setting("binary infos", "usebigendianorder") == "YES" else "<") + code)
        n_samples, rest = divmod(data.stat().st_size, n_channels * dtype.itemsize)
        cut = rest or self._setting("common infos", "datapoints", str(n_samples)) != str(n_samples)
        # Channels stored one after another cannot be told apart once the file's length is in doubt.
        if not n_samples or (cut and orientation == "VECTORIZED"):
            raise RecordingError(f"{data} is not as long as its header implies; copy or export it again")
        if cut:
            self.cut_short = True
            self.warnings.append(f"{data.name} is not as long as its header implies; {n_samples} samples are read")
        if orientation == "VECTORIZED":
            return in_file(data, 0, dtype, (n_channels, n_samples)).transposed()
        return in_file(data, 0, dtype, (n_samples, n_channels))

    def _read_ascii(self, data: Path, n_channels: int, *, vectorized: bool) -> Matrix:
        skip_lines, skip_columns = (int(self._setting("ascii infos", key, "0")) for key in ("skiplines", "skipcolumns"))
        lines = read_lines(data, self.options, self.warnings)[skip_lines:]
        values = np.array([np.array(line.replace(",", ".").split()[skip_columns:], float) for line in lines if line])
        matrix = in_memory(values.T if vectorized else values)
        if matrix.shape[1] != n_channels:
            raise RecordingError(f"{data} has {matrix.shape[1]} channels, its header {n_channels}; export it again")
        return matrix

    def _read_markers(self) -> list[_Marker]:
        if not self._setting("common infos", "markerfile"):
            return []
        path = self._companion("markerfile", (".vmrk",))
        if path is None:
            self.warnings.append("the marker file is missing, so pauses and seizure marks are unknown")
            return []
        entries = self._read_sections(path).get("marker infos")
        if entries is None:
            self.warnings.append(f"{path.name} has no [Marker Infos], so pauses and seizure marks are unknown")
            return []
        markers = [marker for entry in entries.values() if (marker := _parse_marker(entry))]
        if len(markers) < len(entries):
            self.warnings.append(f"{len(entries) - len(markers)} malformed markers were skipped")
        return sorted(markers, key=lambda marker: marker.sample)

    def _place_markers(self, markers: list[_Marker], rate_hz: float) -> list[Span]:
        n_samples = self._matrix.shape[0]
        starts = {marker.sample: marker.time for marker in markers if marker.kind.lower() == "new segment"}
        if opening := starts.setdefault(0, None):
            self.start_clock_s = (opening - datetime.combine(opening, datetime.min.time())).total_seconds()
        stored, true = [0], [0]
        for before, sample in pairwise(sorted(sample for sample in starts if sample < n_samples)):
            then, now = starts[before], starts[sample]
            lost = (now - then).total_seconds() * rate_hz - (sample - before) if then and now else -math.inf
            if lost < -1.5:
                self.warnings.append(f"the length of the pause after sample {sample} is unknown")
            if abs(lost) > 1.5:
                true.append(true[-1] + sample - stored[-1] + round(max(lost, 1)))
                stored.append(sample)

        def time_s(sample: int) -> float:
            span = bisect.bisect_right(stored, sample) - 1
            return (true[span] + sample - stored[span]) / rate_hz

        self.annotations = [
            Annotation(time_s(marker.sample), marker.length / rate_hz, f"{marker.kind}/{marker.description}")
            for marker in markers
            if marker.sample or marker.kind.lower() != "new segment"
        ]
        return [Span(time_s(start), (stop - start) / rate_hz) for start, stop in pairwise([*stored, n_samples])]


def _parse_marker(entry: str) -> _Marker | None:
    kind, description, position, length, _, date, *_ = *(part.strip() for part in entry.split(",")), *[""] * 5
    if not (position.isdecimal() and (length or "1").isdecimal()) or len(position + length) > 30:
        return None
    try:
        time = datetime.strptime(date, "%Y%m%d%H%M%S%f") if len(date) == 20 else None
    except ValueError:
        time = None
    return _Marker(max(int(position) - 1, 0), int(length or 1), kind, description.replace(r"\1", ","), time)
