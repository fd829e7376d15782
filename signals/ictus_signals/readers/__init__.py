"""Open recordings of any supported format, and find them in folders."""

from collections.abc import Iterable
from pathlib import Path

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import reading
from ictus_signals.readers.edf import EdfRecording
from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.recording import Recording

__all__ = ["ReadOptions", "find_recordings", "open_recording"]


def open_recording(path: Path | str, options: ReadOptions = DEFAULTS) -> Recording:
    """Open a recording, reading its header and annotations but no samples."""
    with reading(Path(path), "EDF"):
        return EdfRecording(Path(path), options)


def find_recordings(paths: Iterable[Path | str], options: ReadOptions = DEFAULTS) -> list[Path]:
    """Return the recordings among files and in folders, sorted and each once."""
    found = set()
    for path in map(Path, paths):
        if not path.exists():
            raise RecordingError(f"{path} does not exist; check the path")
        inside = {p for p in path.rglob("*") if p.suffix.lower() in {".edf", ".bdf"}} if path.is_dir() else {path}
        if not inside:
            raise RecordingError(f"{path} holds no recording")
        found |= inside
    return sorted(found)
