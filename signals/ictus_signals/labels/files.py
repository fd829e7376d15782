"""What every kind of label file can do."""

from abc import ABC, abstractmethod
from pathlib import Path

from ictus_signals.labels.marks import Labels
from ictus_signals.readers.bids import bids_stem
from ictus_signals.recording import Recording


class LabelFile(ABC):
    """A parsed label file."""

    path: Path
    names_files = False
    """Whether it says which recording each seizure is in."""

    @abstractmethod
    def labels_for(self, recording: Recording | None, warnings: list[str]) -> Labels | None:
        """Return what it says about a recording, or None if it is only about others. For no recording, all it has."""


def is_named(recording: Path, written: str) -> bool:
    """Tell whether a label file means this recording: by its name, with or without its suffix and folders."""
    *folders, name = [
        part for part in written.replace("\\", "/").casefold().split("/") if part not in ("", ".", "..")
    ] or [""]
    own = (recording.name.casefold(), recording.stem.casefold(), bids_stem(recording).casefold())
    # A list made for the EDF files still fits after they have been converted.
    if name not in own and name.removesuffix(".edf") not in own:
        return False
    return not folders or written[1:2] == ":" or folders[-1] == recording.absolute().parent.name.casefold()
