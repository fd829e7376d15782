"""The long-term SWEC-ETHZ corpus: a file for each hour, and an info file with the patient's rate and seizures."""

import re
from pathlib import Path
from typing import NamedTuple

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import reading
from ictus_signals.readers.companions import beside
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.matrix import Matrix
from ictus_signals.stream import Seizure

HOUR_FILE = re.compile(r"(?P<patient>.+)_(?P<hour>\d+)h\.mat", re.IGNORECASE)
INFO_FILE = re.compile(r"(?P<patient>.+)_info\.mat", re.IGNORECASE)


class SwecInfo(NamedTuple):
    """Seizures count from the start of the patient's first hour."""

    rate_hz: float | None
    seizures: list[Seizure]


def info_beside(recording: Path) -> Path | None:
    """Return the info file of an hour's file, if it has one."""
    match = HOUR_FILE.fullmatch(recording.name)
    return match and beside(recording, f"{match['patient']}_info.mat")


def read_info(path: Path) -> SwecInfo | None:
    """Read an info file, or return None if it is some other MATLAB file."""
    with reading(path, "MATLAB"):
        numbers = {
            name: [float(number) for number in value.rows(0, value.shape[0]).ravel()]
            for name, value in read_matlab(path).items()
            if isinstance(value, Matrix) and name in ("fs", "seizure_begin", "seizure_end")
        }
    if "seizure_begin" not in numbers:
        return None
    onsets_s, ends_s = numbers["seizure_begin"], numbers.get("seizure_end", [])
    if len(onsets_s) != len(ends_s) or not all(0 <= a < b < 1e9 for a, b in zip(onsets_s, ends_s, strict=True)):
        raise RecordingError(f"{path} must have a later seizure_end for each seizure_begin; copy it again")
    seizures = [Seizure(onset_s, end_s - onset_s) for onset_s, end_s in zip(onsets_s, ends_s, strict=True)]
    return SwecInfo(numbers.get("fs", [None])[0], seizures)
