"""The formats that MNE reads, such as Nihon Kohden, Persyst and FIF."""

import contextlib
import io
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ictus_signals.errors import MissingExtraError, RecordingError
from ictus_signals.readers.base import Span, StoredRecording, check_rate
from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import Annotation, Channel

FORMATS = {
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".eeg": "Nihon Kohden",
    ".lay": "Persyst",
    ".set": "EEGLAB",
    ".gdf": "GDF",
    ".cnt": "Neuroscan",
    ".cdt": "Curry",
    ".nxe": "eXimia",
}
_EEG_KINDS = {"eeg", "seeg", "ecog", "dbs"}


class MneRecording(StoredRecording):
    """A file that MNE opens without loading it."""

    def __init__(self, path: Path, options: ReadOptions, *, format: str) -> None:
        super().__init__(path, options)
        self.format = format
        try:
            import mne
        except ImportError:
            raise MissingExtraError(f"reading {path.name} as {format}", extra="mne") from None
        # What MNE warns of and prints quotes headers, which name patients.
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            self._raw = raw = mne.io.read_raw(path, preload=False, verbose="critical")
        rate_hz, n_samples = check_rate(path, float(raw.info["sfreq"])), int(raw.n_times)
        if not n_samples:
            raise RecordingError(f"{path} holds no samples; copy or export it again")
        notes = [
            Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
            for note in raw.annotations
        ]
        # Pieces that MNE has joined are parted by one sample, since it does not keep the time between them.
        joints = sorted({round(note.onset_s * rate_hz) for note in notes if "boundary" in note.text.lower()})
        edges = [0, *(joint for joint in joints if 0 < joint < n_samples), n_samples]
        if len(edges) > 2:
            self.warnings.append(f"the file joins {len(edges) - 1} pieces; the time between them is unknown")
        spans = [
            Span((start + index) / rate_hz, (stop - start) / rate_hz)
            for index, (start, stop) in enumerate(pairwise(edges))
        ]
        self.annotations = notes
        if began := raw.info["meas_date"]:
            self.start_clock_s = (began.timestamp() + raw.first_time) % 86_400
        volts = mne.io.constants.FIFF.FIFF_UNIT_V
        channels = []
        for entry, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
            unused = "marked bad" if entry["ch_name"] in raw.info["bads"] else None
            unused = unused if kind in _EEG_KINDS else f"type {kind.upper()}"
            channels.append(Channel(entry["ch_name"], rate_hz, "V" if entry["unit"] == volts else "", unused))
        self.describe(channels, spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        values: NDArray[Any] = self._raw.get_data(start=start, stop=stop, verbose="critical")[list(picks)].T
        return values
