"""The annotation signals of EDF+ and BDF+, which also say when each data record starts."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ictus_signals.readers.edf_header import Header, decode
from ictus_signals.recording import Annotation

_TIMING = re.compile(rb"([+-]\d{1,10}(?:[.,]\d*)?)(?:\x15(\d{1,10}(?:[.,]\d*)?)?)?")


@dataclass
class Timeline:
    """What the annotation signals hold, on the file's own clock."""

    record_starts_s: list[float | None] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    n_malformed: int = 0


def read_timeline(path: Path, header: Header, n_records: int) -> Timeline:
    """Read the annotation signals alone, stepping over the samples."""
    timeline = Timeline()
    signals = [signal for signal in header.signals if signal.holds_annotations and signal.n_samples]
    if not signals:
        return timeline
    with path.open("rb", buffering=0) as file:
        for record in range(n_records):
            for signal in signals:
                file.seek(header.data_offset + record * header.record_bytes + signal.offset)
                start_s = _parse(file.read(signal.n_samples * header.sample_bytes), timeline)
                if signal is signals[0]:
                    timeline.record_starts_s.append(start_s)
    return timeline


def _parse(raw: bytes, timeline: Timeline) -> float | None:
    """Add one signal's annotations in one record, and return the time stamp that opens them."""
    start_s = None
    for position, entry in enumerate(filter(None, raw.rstrip(b"\0").split(b"\0"))):
        first, *texts = entry.split(b"\x14")
        timing = _TIMING.fullmatch(first.strip())
        if not timing:
            timeline.n_malformed += bool(entry.strip())
            continue
        if position == 0 and not any(texts[:1]):
            start_s = _seconds(timing[1])
        for index, text in enumerate(texts):
            # Nihon Kohden leaves out the NUL between lists, so the next onset looks like a text with one after it.
            if any(texts[index + 1 : index + 2]) and (following := _TIMING.fullmatch(text)):
                timing = following
            elif text:
                duration_s = _seconds(timing[2]) if timing[2] else None
                timeline.annotations.append(Annotation(_seconds(timing[1]), duration_s, decode(text)))
    return start_s


def _seconds(raw: bytes) -> float:
    return float(raw.replace(b",", b"."))
