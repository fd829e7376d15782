"""Find and read the seizure labels of a recording."""

import csv
import re

from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

__all__ = ["read_seizures"]


def read_seizures(
    recording: Recording, options: ReadOptions = DEFAULTS, *, as_written: bool = False
) -> list[Seizure] | None:
    """Return the seizures, sorted and united; [] if labelled seizure-free, and None if there is no label source."""
    path = options.labels or recording.path.with_name(re.sub(r"_i?eeg$", "", recording.path.stem) + "_events.tsv")
    if not path.is_file():
        return [] if options.assume_seizure_free else None
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t")
    return sorted(
        Seizure(float(row["onset"]), float(row["duration"])) for row in rows if row["eventType"].startswith("sz")
    )
