"""Neurodata Without Borders, through pynwb."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import check_rate
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces
from ictus_signals.readers.text import parse_number
from ictus_signals.readers.timing import pieces_from_stamps
from ictus_signals.readers.vendors.adapter import Format, Source
from ictus_signals.recording import Annotation, Channel, position_of

_LABEL_COLUMNS = ("label", "labels", "channel_name", "channel_label", "electrode_name", "name", "origchannel_name")
_TYPE_COLUMNS = ("channel_type", "type")
_MOST_CACHED_BYTES = 1 << 26


class NwbSource(Source):
    """One `ElectricalSeries` of an NWB 2 file, with its electrodes, intervals and annotations."""

    def __init__(self, path: Path, format: Format, options: ReadOptions, warnings: list[str]) -> None:
        import h5py
        import pynwb

        super().__init__(path, format, options, warnings)
        self._cached: tuple[int, NDArray[Any]] | None = None
        if path.is_dir():
            raise NotImplementedError("it is stored as Zarr")
        with h5py.File(path, "r", locking=False) as file:
            if "nwb_version" in file:  # an attribute since version 2
                raise NotImplementedError("NWB 1")
            with pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True) as reader:
                content = reader.read()
                series = self._choose(content)
                origin_s = self._describe(series)
                self.annotations = sorted(_notes(content, origin_s), key=lambda note: note.onset_s)
                began = content.timestamps_reference_time  # in the laboratory's own zone
        of_day_s = began.hour * 3600 + began.minute * 60 + began.second + began.microsecond / 1e6
        self.start_clock_s = (of_day_s + origin_s) % 86_400

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cached": None}

    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in volts."""
        import h5py

        cached = self._cached
        if cached is None or not cached[0] <= start <= stop <= cached[0] + len(cached[1]):
            # Whole chunks, lest each be decompressed again for every window in it.
            first, last = start - start % self._chunk_rows, stop - stop % -self._chunk_rows
            with h5py.File(self._file, "r", locking=False) as file:
                cached = self._cached = first, file[self._dataset][first:last].reshape(-1, len(self.channels))
        first, counts = cached
        values: NDArray[Any] = counts[start - first : stop - first, picks] * self._gains[picks] + self._offset
        return values

    def _choose(self, content: Any) -> Any:
        from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

        found = [
            each
            for each in content.objects.values()
            if isinstance(each, ElectricalSeries) and not isinstance(each, SpikeEventSeries)
        ]
        if not found:
            raise RecordingError(f"{self.path} has no ElectricalSeries, so it holds no EEG; choose another recording")
        names = {each: "/".join(filter(None, (_module_of(each), each.name))) for each in found}
        if self.options.variable is not None:
            fitting = [each for each in found if names[each] == self.options.variable] or [
                each for each in found if each.name == self.options.variable
            ]
        else:
            fitting = [each for each in found if each.get_ancestor("ProcessingModule") is None] or found
        listed = format_labels(sorted(map(repr, names.values())))
        if len(fitting) != 1:
            raise RecordingError(f"{self.path} holds the series {listed}; name the EEG with --variable")
        if len(found) > 1 and self.options.variable is None:
            self.warnings.append(f"of the series {listed}, the acquired one is read; --variable names another")
        return fitting[0]

    def _describe(self, series: Any) -> float:
        """Set the channels and spans, and return the time of the first sample in the session."""
        data, rows = series.data, np.asarray(series.electrodes.data[:])
        if data.shape[1:] not in ((len(rows),), *[()] * (len(rows) == 1)):
            raise NotImplementedError(f"its array has the shape {data.shape}, not time × {len(rows)} electrodes")
        self._file, self._dataset = Path(data.file.filename).absolute(), data.name
        chunk_rows = data.chunks[0] if data.chunks and data.compression else 1
        self._chunk_rows = chunk_rows if chunk_rows * len(rows) * data.dtype.itemsize <= _MOST_CACHED_BYTES else 1
        each = 1.0 if series.channel_conversion is None else np.asarray(series.channel_conversion[:], float)
        self._gains, self._offset = np.ones(len(rows)) * float(series.conversion) * each, float(series.offset or 0)
        if series.timestamps is None:
            rate_hz, pieces = float(series.rate), [Piece(float(series.starting_time or 0), len(data))]
        else:
            stamps = series.timestamps
            rate_hz, pieces = pieces_from_stamps(lambda start, stop: stamps[start:stop], min(len(stamps), len(data)))
        self.rate_hz = check_rate(self.path, rate_hz)
        self.spans = join_pieces(pieces, self.rate_hz, self.warnings)
        # pynwb answers "volts" whatever the file says.
        unit = data.attrs.get("unit", "volts")
        self.channels = _channels(series.electrodes.table, rows, self.rate_hz, _text(unit))
        return pieces[0].start_s


def _module_of(series: Any) -> str:
    module = series.get_ancestor("ProcessingModule")
    return "" if module is None else str(module.name)


def _channels(table: Any, rows: NDArray[Any], rate_hz: float, unit: str) -> list[Channel]:
    def column(*names: str) -> list[str] | None:
        spelt = {name.lower(): name for name in table.colnames}
        name = next((spelt[name] for name in names if name in spelt), None)
        return None if name is None else [_text(cell) for cell in np.asarray(table[name].data[:], object)[rows]]

    groups = [_text(group) for group in table["group_name"].data[:]]
    # Without labels, an electrode is called by its group and its place in that, as contacts are on a shaft.
    by_group = [
        f"{groups[row]}{'-' * groups[row][-1:].isdigit()}{groups[: row + 1].count(groups[row])}" for row in rows
    ]
    labels = [label or other for label, other in zip(column(*_LABEL_COLUMNS) or by_group, by_group, strict=True)]
    bad = {
        index
        for name, words in (("bad", ("true", "1", "1.0")), ("good", ("false", "0", "0.0")), ("status", ("bad",)))
        for index, cell in enumerate(column(name) or [])
        if cell.lower() in words
    }
    frames = ([column(f"{frame}{axis}") for axis in "xyz"] for frame in ("", "rel_"))
    axes = next((stated for frame in frames if len(stated := list(filter(None, frame))) > 1), [])
    positions = [position_of(map(parse_number, cells)) for cells in zip(*axes, strict=True)] or [None] * len(rows)
    channels = [
        Channel(label, rate_hz, unit, "marked bad" if index in bad else None, position=position)
        for index, (label, position) in enumerate(zip(labels, positions, strict=True))
    ]
    return with_types(channels, column(*_TYPE_COLUMNS) or [""] * len(rows))


def _notes(content: Any, origin_s: float) -> Iterator[Annotation]:
    from pynwb.core import DynamicTable
    from pynwb.misc import AnnotationSeries

    for each in content.objects.values():
        if isinstance(each, AnnotationSeries):
            for time_s, text in zip(each.get_timestamps()[:], each.data[:], strict=False):
                yield Annotation(float(time_s) - origin_s, None, _text(text))
        elif isinstance(each, DynamicTable) and {"start_time", "timestamp"} & set(each.colnames):
            yield from _rows(each, origin_s)


def _rows(table: Any, origin_s: float) -> Iterator[Annotation]:
    """Yield a note for the table's name and one for each text of a row, any of which may name a seizure."""
    starts_s = np.asarray(table["start_time" if "start_time" in table.colnames else "timestamp"].data[:], float)
    lengths_s = np.zeros(len(starts_s))
    if "stop_time" in table.colnames:
        lengths_s = np.asarray(table["stop_time"].data[:], float) - starts_s
    elif "duration" in table.colnames:
        lengths_s = np.asarray(table["duration"].data[:], float)
    columns = [table[name] for name in table.colnames]
    worded = [each[:] for each in columns if _holds_text(getattr(each, "target", each).data)]
    for row, (start_s, length_s) in enumerate(zip(starts_s.tolist(), lengths_s.tolist(), strict=True)):
        cells = [cell for column in worded for cell in np.ravel(np.asarray(column[row], object))]
        for text in dict.fromkeys([table.name, *(_text(cell) for cell in cells if isinstance(cell, str | bytes))]):
            if np.isfinite(start_s):
                yield Annotation(round(start_s - origin_s, 9), round(length_s, 9) if length_s > 0 else None, text)


def _holds_text(data: Any) -> bool:
    return isinstance(data.dtype, np.dtype) and data.dtype.kind in "OSU"  # a column of references has another dtype


def _text(cell: object) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
