"""A stretch of the recording as a file for other programs."""

import io
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictus_service.archive.reading import Stretch, microvolt_scales
from ictus_signals.edf_labels import header_note, plain, shortened
from ictus_signals.units import is_voltage

Format = Literal["edf", "bdf", "npz"]
_RATE_OFF = 1e-4
_LARGEST_UV = 9_999_998.0
"""What fits an EDF header field with its sign."""


def as_npz(stretch: Stretch, *, dated: bool) -> bytes:
    """Return the samples bit for bit, as NumPy's own archive."""
    layout, file = stretch.layout, io.BytesIO()
    arrays: dict[str, Any] = {"start_at": stretch.start_at} if dated else {}
    arrays |= {"samples": stretch.samples, "present": stretch.present, "start_s": stretch.start_s}
    np.savez(file, rate_hz=layout.rate_hz, channels=layout.channels, units=layout.units, **arrays)
    return file.getvalue()


def as_edf(stretch: Stretch, *, bdf: bool, dated: bool, padded: bool, notes: Mapping[str, float]) -> bytes:
    """Return EDF+ or BDF+, with no name. A last, partial data record is `padded` as a gap, or else left out."""
    import edfio

    layout, samples = stretch.layout, stretch.samples
    record_s, per_record = _record_size(layout.rate_hz)
    rate_hz = per_record / record_s
    length = max(-(-len(samples) // per_record) if padded else len(samples) // per_record, 1) * per_record
    samples, padding = samples[:length], max(length - len(samples), 0)
    signal_kind: Any = edfio.BdfSignal if bdf else edfio.EdfSignal
    signals, annotations = [], []
    columns = zip(samples.T, microvolt_scales(layout.units), layout.units, strict=True)
    for (column, scale, unit), label, short in zip(columns, layout.channels, shortened(layout.channels), strict=True):
        with np.errstate(invalid="ignore"):
            values, limits = _filled(np.append(column.astype(np.float64) * scale, np.full(padding, np.nan)))
        if (note := header_note(label, short)) is None:
            annotations.append(edfio.EdfAnnotation(0, None, f"label of {short}: {ascii(label)[1:-1]}"))
        unit = "uV" if is_voltage(unit) else plain(unit)[:8]
        names = {"label": short, "transducer_type": note or "", "physical_dimension": unit}
        signals.append(signal_kind(values, rate_hz, physical_range=limits, **names))
    missing = np.append(np.isnan(samples).all(axis=1), np.ones(padding, bool))
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).tolist()
    annotations += [edfio.EdfAnnotation(start / rate_hz, (stop - start) / rate_hz, "gap") for start, stop in edges]
    for text, at_s in notes.items():
        annotations.append(edfio.EdfAnnotation(min(max(at_s - stretch.start_s, 0), (length - 1) / rate_hz), None, text))
    start = datetime.fromtimestamp(stretch.start_at, UTC) if dated else None
    dating = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()} if start else {}
    file_kind: Any = edfio.Bdf if bdf else edfio.Edf
    file = io.BytesIO()
    file_kind(signals, data_record_duration=record_s, annotations=annotations, **dating).write(file)
    return file.getvalue()


def _filled(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], tuple[int, int]]:
    """Return a channel without its holes, and its range. The digits are spent on that, and none on an offset."""
    known = np.isfinite(values)
    values = values.clip(-_LARGEST_UV, _LARGEST_UV)
    if not known.any():
        return np.zeros(len(values)), (-1, 1)
    low, high = math.floor(values[known].min()), math.ceil(values[known].max())
    if not known.all():
        values[~known] = 0 if low <= 0 <= high else np.median(values[known])
    return values, (low, max(high, low + 1))


def _record_size(rate_hz: float) -> tuple[float, int]:
    """Return the seconds and the samples of a data record. 64ths are exact both in binary and in EDF's 8 characters."""

    def error(duration_s: float) -> float:
        return abs(round(rate_hz * duration_s) / duration_s / rate_hz - 1)

    record_s = min(sorted((parts / 64 for parts in range(16, 129)), key=lambda each: abs(each - 1)), key=error)
    if error(record_s) > _RATE_OFF:  # near a multiple of 64 Hz, only a long record has room for one sample more
        longer_s = [record_s, *(parts / 64 for parts in range(129, 641))]
        record_s = min(longer_s, key=lambda each: max(error(each), _RATE_OFF / 10))
    return record_s, max(1, round(rate_hz * record_s))
