"""EDF, EDF+ and BDF, continuous or not.

No library reads both discontinuous and 24-bit files lazily and with their true times, hence this reader.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import Span, StoredRecording, read_exactly
from ictus_signals.readers.edf_annotations import read_timeline
from ictus_signals.readers.edf_header import Signal, read_header
from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import Channel

_BLOCK_BYTES = 1 << 22


class EdfRecording(StoredRecording):
    """A file of data records, each of which holds a piece of every signal at the signal's own rate."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        self._header = header = read_header(path)
        self.format = header.format
        self._signals = [signal for signal in header.signals if not signal.holds_annotations]
        n_records = self._count_records()
        timeline = read_timeline(path, header, n_records)
        if timeline.n_malformed:
            self.warnings.append(f"{timeline.n_malformed} malformed annotations were skipped")
        origin_s = (timeline.record_starts_s[0] or 0.0) if timeline.record_starts_s else 0.0
        self.annotations = sorted(
            (note._replace(onset_s=round(note.onset_s - origin_s, 9)) for note in timeline.annotations),
            key=lambda note: note.onset_s,
        )
        if header.start_clock_s is not None:
            self.start_clock_s = header.start_clock_s + origin_s
        if dummies := [signal.label or "(blank)" for signal in self._signals if not signal.gain]:
            self.warnings.append(f"dummy channels, whose range is empty, are left out: {format_labels(dummies)}")
        channels = [self._channel(signal) for signal in self._signals]
        self.describe(channels, self._find_spans(timeline.record_starts_s, n_records))

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        signals = [self._signals[index] for index in picks]
        per_record = signals[0].n_samples
        records_per_block = max(1, _BLOCK_BYTES // self._header.record_bytes)
        values = np.empty((len(signals), stop - start))
        position = start
        while position < stop:
            record, skip = divmod(position, per_record)
            count = min(stop - position, records_per_block * per_record - skip)
            pieces = self._digital(signals, record, skip, count)
            for row, signal, digital in zip(values, signals, pieces, strict=True):
                target = row[position - start : position - start + count]
                np.multiply(digital, signal.gain, out=target)
                target += signal.bias
            position += count
        return values.T

    def _digital(self, signals: list[Signal], record: int, skip: int, count: int) -> list[NDArray[Any]]:
        header, width = self._header, self._header.sample_bytes
        offset = header.data_offset + record * header.record_bytes
        if header.record_bytes > _BLOCK_BYTES:  # some writers put a whole recording into one record
            return [self._integers(offset + signal.offset + skip * width, 1, count)[0] for signal in signals]
        per_record = signals[0].n_samples
        block = self._integers(offset, -(-(skip + count) // per_record), header.record_bytes // width)
        columns = [signal.offset // width for signal in signals]
        return [block[:, column : column + per_record].ravel()[skip : skip + count] for column in columns]

    def _integers(self, offset: int, rows: int, columns: int) -> NDArray[Any]:
        if self._header.sample_bytes == 2:
            return np.frombuffer(read_exactly(self.path, offset, rows * columns * 2), "<i2").reshape(rows, columns)
        # Read each 24-bit sample as the top of a 32-bit word that starts a byte early; the shift keeps its sign.
        raw = read_exactly(self.path, offset - 1, rows * columns * 3 + 1)
        words: NDArray[np.int32] = np.ndarray((rows, columns), "<i4", raw, strides=(columns * 3, 3))
        return words >> 8

    def _channel(self, signal: Signal) -> Channel:
        rate_hz = float(f"{signal.n_samples / self._header.record_s:.12g}")
        if signal.n_samples and not 0 < rate_hz < float("inf"):
            raise RecordingError(f"{self.path} states an impossible duration of its data records; export it again")
        unused = None if signal.gain and signal.n_samples else "dummy channel"
        return Channel(signal.label, rate_hz, signal.unit, unused)

    def _count_records(self) -> int:
        header = self._header
        whole, rest = divmod(self.path.stat().st_size - header.data_offset, header.record_bytes)
        if not whole:
            raise RecordingError(f"{self.path} holds no whole data record: it is cut short; copy or export it again")
        if header.stated_records != whole:
            stated = "no number of" if header.stated_records in (None, -1) else header.stated_records
            self.warnings.append(f"the header states {stated} data records; the {whole} whole ones present are read")
        self.cut_short = bool(rest) or whole < (header.stated_records or 0)
        if rest:
            self.warnings.append(f"the last data record is cut short; its {rest} bytes are left out")
        return whole

    def _find_spans(self, stamps_s: list[float | None], n_records: int) -> list[Span]:
        record_s = self._header.record_s
        whole = [Span(0.0, n_records * record_s)]
        discontinuous = self.format.endswith("+D")
        if not self._signals or not (stamps_s or discontinuous):
            return whole
        starts_s = [stamp for stamp in stamps_s if stamp is not None]
        if len(starts_s) < n_records or any(b - a < record_s / 2 for a, b in pairwise(starts_s)):
            if not discontinuous:
                self.warnings.append("some time stamps of data records are wrong; the file is read as continuous")
                return whole
            starts_s = self._repaired(stamps_s)
        # Time stamps are rounded, so a step counts as a gap from half a sample on; in a "continuous" file, far later.
        fastest = max(1, *(signal.n_samples for signal in self._signals))
        slack_s = record_s / (2 * fastest if discontinuous else 2)
        breaks = [index for index in range(1, n_records) if starts_s[index] - starts_s[index - 1] > record_s + slack_s]
        if breaks and not discontinuous:
            self.warnings.append("the file calls itself continuous, but its time stamps show gaps, which are kept")
        spans, end_s = [], 0.0
        for first, stop in pairwise([0, *breaks, n_records]):
            spans.append(Span(max(starts_s[first] - starts_s[0], end_s), (stop - first) * record_s))
            end_s = sum(spans[-1])
        return spans

    def _repaired(self, stamps_s: list[float | None]) -> list[float]:
        """Let a record without a time stamp follow the one before it, as long as the other stamps agree."""
        record_s = self._header.record_s
        starts_s: list[float] = []
        for index, stamp_s in enumerate(stamps_s):
            expected_s = starts_s[-1] + record_s if starts_s else 0.0
            if index and stamp_s is not None and stamp_s < expected_s - record_s / 2:
                raise RecordingError(f"{self.path}: data record {index + 1} goes back in time; export the file again")
            starts_s.append(expected_s if stamp_s is None else stamp_s)
        if all(stamp_s is None for stamp_s in stamps_s):
            raise RecordingError(f"{self.path} is discontinuous but does not say where its gaps are; export it again")
        self.warnings.append(f"{stamps_s.count(None)} data records have no time stamp; each follows the one before it")
        return starts_s
