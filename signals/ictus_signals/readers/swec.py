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

    seizures: list[Seizure]


def info_name(recording: Path) -> str | None:
    """Return the name, in lower case, of the info file that goes with an hour's file."""
    match = HOUR_FILE.fullmatch(recording.name)
    return match and f"{match['patient']}_info.mat".lower()


def rate_of(recording: Path, labels: Path | None) -> float | None:
    """Return the rate in an hour's info file, which is beside it or where its labels are."""
    if not (name := info_name(recording)):
        return None
    given = [] if labels is None else sorted(labels.rglob("*")) if labels.is_dir() else [labels]
    info = beside(recording, name) or next((file for file in given if file.name.lower() == name), None)
    return next(iter(_numbers(info).get("fs", ())), None) if info else None


def read_info(path: Path) -> SwecInfo | None:
    """Read an info file, or return None if it is some other MATLAB file."""
    numbers = _numbers(path)
    if "seizure_begin" not in numbers:
        return None
    onsets_s, ends_s = numbers["seizure_begin"], numbers.get("seizure_end", [])
    if len(onsets_s) != len(ends_s) or not all(0 <= a < b < 1e9 for a, b in zip(onsets_s, ends_s, strict=True)):
        raise RecordingError(f"{path} must have a later seizure_end for each seizure_begin; copy it again")
    seizures = [Seizure(onset_s, end_s - onset_s) for onset_s, end_s in zip(onsets_s, ends_s, strict=True)]
    return SwecInfo(seizures)


def _numbers(path: Path) -> dict[str, list[float]]:
    with reading(path, "MATLAB"):
        return {
            name: [float(number) for number in value.rows(0, value.shape[0]).ravel()]
            for name, value in read_matlab(path).items()
            if isinstance(value, Matrix) and name in ("fs", "seizure_begin", "seizure_end")
        }
