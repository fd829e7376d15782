"""Single Neuralynx files through Neo, in bounded memory.

Neo's reader touches every page of the files that it opens, and keeps them mapped. So each reader here is shown one
stretch of one file, which stays mapped only while Neo looks at it.
"""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.readers.pieces import overlaps

HEADER_BYTES = 1 << 14
SLOTS = 512
"""Samples that a record has room for."""
STRETCH = 1024
"""Records that one reader is shown: a megabyte."""
_ANY_DATES = "".join(f"## Time {what} (m/d/y): 1/1/2000 At Time: 0:0:0\n" for what in ("Opened", "Closed"))
_ANY_SYSTEM = "\n-NLX_Base_Class_Type BmlAcq\n-ADChannel 0\n"


class Records(NamedTuple):
    """A run of records: their samples, a row for each, and how many of a row are signal and not padding."""

    microvolts: NDArray[np.float32]
    n_valid: NDArray[np.int64]


class NcsFile:
    """One `.ncs` file. Its `header` is Neo's."""

    def __init__(self, path: Path, header: Any) -> None:
        self.path, self.rate_hz = path, float(header["sampling_rate"])
        self.n_records, rest = _count(path)
        self.cut_short = bool(rest)
        self._edges = [*range(0, self.n_records, STRETCH), self.n_records]
        self._latest: _Stretch | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def stamp_us(self, record: int) -> int:
        """Return the time of a record's first sample."""
        return int(self._stretch(record // STRETCH).stamps_us[record % STRETCH])

    def index(self) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """Yield each record's time and its number of samples, stretch by stretch."""
        for stretch in map(self._stretch, range(len(self._edges) - 1)):
            yield stretch.stamps_us, stretch.n_valid

    def records(self, start: int, stop: int) -> Iterator[Records]:
        """Yield the records in a range."""
        for number, low, high in overlaps(self._edges, start, stop):
            yield from self._stretch(number).records(low, high)

    def _stretch(self, number: int) -> "_Stretch":
        latest, first = self._latest, self._edges[number]
        if latest is None or latest.first != first:
            latest = self._latest = _Stretch(self.path, first, self._edges[number + 1])
        return latest


class _Stretch:
    """Neo's reader of some records of a file."""

    def __init__(self, path: Path, first: int, last: int) -> None:
        self.first = first
        self._reader = reader = _parsed(path, _Unmapped(path, first, last))
        (channel,) = reader.ncs_filenames
        segments = [each[channel] for each in reader._sigs_memmaps]
        self._edges = [0, *accumulate(map(len, segments))]
        # Neo's calls give neither. Without them it passes a short record's padding for samples, and hides drift.
        self.stamps_us, self.n_valid = (
            np.concatenate([each[field] for each in segments]).astype(np.int64) for field in ("timestamp", "nb_valid")
        )
        if self.n_valid.max() > SLOTS:
            raise ValueError("a record has more samples than it can hold")
        for maps, low, high in zip(reader._sigs_memmaps, self._edges, self._edges[1:], strict=False):
            maps[channel] = _Unmapped(path, first + low, first + high)
        self._gain = np.float32(reader.header["signal_channels"]["gain"][0])

    def records(self, start: int, stop: int) -> Iterator[Records]:
        for segment, low, high in overlaps(self._edges, start, stop):
            counts = self._reader.get_analogsignal_chunk(0, segment, low * SLOTS, high * SLOTS, 0)
            yield Records(counts.reshape(-1, SLOTS) * self._gain, self.n_valid[self._edges[segment] :][low:high])


@dataclass(frozen=True)
class _Unmapped:
    """Stands in for a map of records, and makes one for each slice that Neo takes."""

    path: Path
    first: int
    last: int

    def __getitem__(self, part: Any) -> Any:
        return _mapped(self.path, self.last)[self.first :][part]


def holds_samples(path: Path) -> bool:
    """Tell whether an `.ncs` file is more than the header that acquisition leaves for an unused input."""
    return _count(path)[0] > 0


def events_of(path: Path) -> tuple[NDArray[np.int64], list[str]]:
    """Return the times and texts of a `.nev` file, from Neo's map of it: its call for events fails on an accent."""
    count, _ = _count(path)
    events = _mapped(path, count) if count else np.zeros(0, _layout(path))
    texts = [text.partition(b"\0")[0].decode("latin-1") for text in events["event_string"].tolist()]
    return np.array(events["timestamp"], np.int64), texts


def _parsed(path: Path, records: _Unmapped) -> Any:
    from neo.rawio import NeuralynxRawIO
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    def parse(header: Path) -> Any:
        reader = NeuralynxRawIO(str(header.parent), include_filenames=[header.name], gap_tolerance_ms=1.0)
        reader._get_file_map = lambda _: records[:]
        with warnings.catch_warnings(action="ignore"):  # of the closing date, and again for every stretch
            reader.parse_header()
        return reader

    try:
        return parse(path)
    except (OSError, KeyError, IndexError, TypeError, ValueError):
        # Neo insists on dates and on a system that it knows, which anonymisers and converters leave out.
        text = _ANY_DATES + NlxHeader.get_text_header(path)[: HEADER_BYTES // 2] + _ANY_SYSTEM
    with tempfile.TemporaryDirectory() as folder:
        (amended := Path(folder, path.name)).write_bytes(text.encode("latin-1").ljust(HEADER_BYTES + 1, b"\0"))
        return parse(amended)


def _mapped(path: Path, count: int) -> NDArray[Any]:
    """Map records as Neo does, but whole ones only: it refuses a file that ends within one."""
    return np.asarray(np.memmap(str(path), _layout(path), "r", HEADER_BYTES, count))


def _count(path: Path) -> tuple[int, int]:
    return divmod(max(path.stat().st_size - HEADER_BYTES, 0), _layout(path).itemsize)


def _layout(path: Path) -> np.dtype[Any]:
    from neo.rawio.neuralynxrawio.neuralynxrawio import NeuralynxRawIO, nev_dtype

    layout: np.dtype[Any] = np.dtype(nev_dtype if path.suffix.lower() == ".nev" else NeuralynxRawIO._ncs_dtype)
    return layout
