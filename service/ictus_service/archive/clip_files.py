"""A clip on disk. While it grows it is a spool, which survives a crash; when it is complete it becomes EDF+.

A spool is one line of JSON, then little-endian float32 samples × channels.
"""

import contextlib
import io
import math
import unicodedata
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from ictus_service.errors import NotFoundError
from ictus_signals.stream import Samples

NO_CLIP = "this alert has no clip: it has expired, or the disk could not take it"
_LARGEST_UV = 9_999_999.0
"""What fits an EDF header field with its sign."""
_GAP = "gap"


class SpoolHeader(BaseModel):
    """What EDF needs besides the samples. `alarm_s` counts from the clip's start."""

    format: Literal[1] = 1
    rate_hz: float
    channels: list[str]
    units: list[str]
    alarm_s: float


class Clip(NamedTuple):
    """A clip in memory; missing samples are NaN."""

    rate_hz: float
    channels: list[str]
    samples: Samples


def read_clip(path: Path) -> bytes | tuple[SpoolHeader, Samples]:
    """Return a clip's spool, or else its EDF+. The spool goes only after the EDF+ is there, so this misses neither."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        return read_spool(path.with_suffix(".spool"))
    try:
        return path.with_suffix(".edf").read_bytes()
    except FileNotFoundError:
        raise NotFoundError(NO_CLIP) from None


def read_spool(path: Path) -> tuple[SpoolHeader, Samples]:
    """Return the header and all whole samples."""
    with path.open("rb") as file:
        header = SpoolHeader.model_validate_json(file.readline())
        values = np.fromfile(file, "<f4")  # NumPy asks for huge pages, which are quick to give back
    width = len(header.channels)
    return header, values[: len(values) // width * width].reshape(-1, width)


def to_edf(header: SpoolHeader, samples: Samples) -> bytes:
    """Return what `write_edf` writes. It holds the interpreter while it copies that."""
    write_edf(file := io.BytesIO(), header, samples)
    return file.getvalue()


def write_edf(file: io.BufferedWriter | io.BytesIO, header: SpoolHeader, samples: Samples) -> None:
    """Write EDF+ with no name and no date. A last, partial data record is left out."""
    import edfio

    record_s, per_record = _record_size(header.rate_hz)
    if len(samples) < per_record:
        samples = np.pad(samples, ((0, per_record - len(samples)), (0, 0)), constant_values=np.nan)
    samples = samples[: len(samples) // per_record * per_record]
    rate_hz = per_record / record_s
    signals = []
    for column, label, unit in zip(samples.T, header.channels, header.units, strict=True):
        with np.errstate(invalid="ignore"):
            values = np.nan_to_num(column.astype(np.float64), posinf=0, neginf=0).clip(-_LARGEST_UV, _LARGEST_UV)
        limit = math.ceil(max(1.0, np.abs(values).max()))
        names = {"label": _ascii(label, 16).replace("EDF Annotations", "Annotations"), "unit": _ascii(unit, 8)}
        signals.append(
            edfio.EdfSignal(
                values,
                rate_hz,
                label=names["label"],
                physical_dimension=names["unit"],
                physical_range=(-limit, limit),
                digital_range=(-32767, 32767),
            )
        )
    edges = np.flatnonzero(np.diff(np.isnan(samples).all(axis=1), prepend=False, append=False)).reshape(-1, 2)
    notes = [edfio.EdfAnnotation(start / rate_hz, (stop - start) / rate_hz, _GAP) for start, stop in edges.tolist()]
    notes.append(edfio.EdfAnnotation(min(header.alarm_s, (len(samples) - 1) / rate_hz), None, "alarm"))
    edfio.Edf(signals, data_record_duration=record_s, annotations=notes).write(file)


def from_edf(data: bytes) -> Clip:
    """Read back what `to_edf` wrote."""
    import edfio

    edf = edfio.read_edf(data)
    rate_hz = edf.signals[0].sampling_frequency
    samples = np.stack([signal.data.astype(np.float32) for signal in edf.signals], axis=1)
    for note in edf.annotations:
        if note.text == _GAP:
            samples[round(note.onset * rate_hz) : round((note.onset + (note.duration or 0)) * rate_hz)] = np.nan
    return Clip(rate_hz, list(edf.labels), samples)


def _record_size(rate_hz: float) -> tuple[float, int]:
    """Return the seconds and the samples of a data record. 64ths are exact both in binary and in EDF's 8 characters."""
    durations_s = sorted((parts / 64 for parts in range(16, 129)), key=lambda duration_s: abs(duration_s - 1))
    record_s = min(durations_s, key=lambda duration_s: abs(round(rate_hz * duration_s) / duration_s - rate_hz))
    return record_s, max(1, round(rate_hz * record_s))


def _ascii(text: str, length: int) -> str:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "_" for c in plain)[:length]
