"""The header of an EDF or BDF file. The patient and recording fields and the date are never decoded."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ictus_signals.edf_labels import whole_label
from ictus_signals.errors import RecordingError

_FIXED_BYTES = 256
_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}


@dataclass(frozen=True)
class Signal:
    """One signal's place in a data record. Physical values are `digital * gain + bias`; a gain of 0 means no scale."""

    label: str
    unit: str
    offset: int
    n_samples: int
    gain: float
    bias: float

    @property
    def holds_annotations(self) -> bool:
        """Whether its bytes are text."""
        return self.label.lower() in {"edf annotations", "bdf annotations"}


@dataclass(frozen=True)
class Header:
    """The layout of a file. Offsets and sizes are in bytes."""

    format: str
    sample_bytes: int
    data_offset: int
    record_bytes: int
    record_s: float
    stated_records: int | None
    start_clock_s: float | None
    signals: tuple[Signal, ...]


def decode(raw: bytes) -> str:
    """Decode text that should be ASCII or UTF-8, but is often Latin-1."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def read_header(path: Path) -> Header:
    """Read and check the header, allocating no more than the file holds."""
    with path.open("rb") as file:
        fixed = file.read(_FIXED_BYTES)
        if len(fixed) < _FIXED_BYTES:
            raise _damaged(path, f"it has {len(fixed)} bytes, and a header alone takes {_FIXED_BYTES}")
        if fixed[:1] != b"\xff" and fixed[:8].strip(b" \0") != b"0":
            raise _damaged(path, "it does not begin as these formats do")
        count = _whole(fixed[252:256])
        if count is None or count < 1:
            raise _damaged(path, "its number of signals is not a positive number")
        table = file.read(min(count * _FIXED_BYTES, path.stat().st_size))
    if len(table) < count * _FIXED_BYTES:
        raise _damaged(path, f"it ends within the header of its {count} signals")
    data_offset = _FIXED_BYTES * (count + 1)
    if (stated := _whole(fixed[184:192])) not in (None, data_offset):
        raise _damaged(path, f"it states a header of {stated} bytes, but {count} signals take {data_offset}")

    family, sample_bytes = ("BDF", 3) if fixed[:1] == b"\xff" else ("EDF", 2)
    signals = _signals(path, table, count, sample_bytes)
    record_s = _number(fixed[244:252])
    if record_s is None or record_s < 0 or (record_s == 0 and not all(s.holds_annotations for s in signals)):
        raise _damaged(path, "the duration of its data records is not a positive number")
    record_bytes = sum(signal.n_samples for signal in signals) * sample_bytes
    if not record_bytes:
        raise _damaged(path, "its data records hold no samples")
    variant = fixed[195:197].decode() if fixed[195:197] in (b"+C", b"+D") else ""
    return Header(
        format=family + variant,
        sample_bytes=sample_bytes,
        data_offset=data_offset,
        record_bytes=record_bytes,
        record_s=record_s,
        stated_records=_whole(fixed[236:244]),
        start_clock_s=_clock(fixed[176:184]),
        signals=signals,
    )


def _signals(path: Path, table: bytes, count: int, sample_bytes: int) -> tuple[Signal, ...]:
    fields, position = {}, 0
    for name, size in _FIELD_BYTES.items():
        fields[name] = [table[position + size * index : position + size * (index + 1)] for index in range(count)]
        position += size * count
    signals, offset = [], 0
    for index in range(count):
        n_samples = _whole(fields["samples per record"][index])
        if n_samples is None or n_samples < 0:
            raise _damaged(path, f"signal {index + 1} does not state its samples per record")
        limits = [_number(fields[name][index]) for name in _FIELD_BYTES if name.endswith("imum")]
        label = whole_label(*(decode(fields[name][index]).strip(" \0") for name in ("label", "transducer")))
        # Japanese systems write the Greek mu in Shift JIS.
        unit = decode(fields["unit"][index].replace(b"\x83\xca", b"u")).strip(" \0")
        signals.append(Signal(label, unit, offset, n_samples, *_scale(*limits)))
        offset += n_samples * sample_bytes
    return tuple(signals)


def _scale(*limits: float | None) -> tuple[float, float]:
    low, high, digital_low, digital_high = limits
    if low is None or high is None or digital_low is None or digital_high is None or digital_low == digital_high:
        return 0.0, 0.0
    gain = (high - low) / (digital_high - digital_low)
    bias = low - digital_low * gain
    return (gain, bias) if math.isfinite(gain + bias) else (0.0, 0.0)


def _number(raw: bytes) -> float | None:
    try:
        value = float(raw.strip(b" \0").replace(b",", b"."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _whole(raw: bytes) -> int | None:
    value = _number(raw)
    return int(value) if value is not None and value.is_integer() and abs(value) < 1e8 else None


def _clock(raw: bytes) -> float | None:
    match = re.fullmatch(rb" ?([01]?\d|2[0-3])\D ?([0-5]?\d)\D ?([0-5]?\d) *", raw)
    return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3]) if match else None


def _damaged(path: Path, problem: str) -> RecordingError:
    return RecordingError(f"{path} is not a readable EDF or BDF file: {problem}; copy or export it again")
