"""What a user can say about files that do not say it themselves."""

import codecs
import math
from dataclasses import dataclass
from pathlib import Path

from ictus_signals.errors import LabelError, RateError, RecordingError
from ictus_signals.units import microvolts_per


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read recordings and their labels. The defaults suit every file that describes itself."""

    rate_hz: float | None = None
    """The sampling rate of files that state none, or the one to read of a Neuralynx or MEF session with several."""
    unit: str | None = None
    """The unit of the samples, where a file's is blank or wrong."""
    stream: str | None = None
    """Name or number of the stream to read from an XDF file."""
    variable: str | None = None
    """Name of the array to read from a MATLAB or .npz file, or of the series in an NWB file."""
    channels_first: bool | None = None
    """Whether an array's rows are channels. By default its longer side is time."""
    encoding: str | None = None
    """Code page of text that is neither UTF-8 nor UTF-16."""
    labels: Path | None = None
    """A label file, or a folder of them, to use in place of those beside the recording."""
    seizure_words: tuple[str, ...] = ()
    """A site's own words for a seizure; `START/END` is a pair of words for its onset and its end."""
    seizure_duration_s: float | None = None
    """The length given to a seizure whose end is not marked."""
    start_time: str | None = None
    """Time of day of the first sample, for labels in clock times."""
    assume_seizure_free: bool = False
    """Take a recording with no label source as free of seizures."""
    ignore_stamps: bool = False
    """Take an XDF stream's samples as contiguous, whatever their stamps say."""

    def __post_init__(self) -> None:
        if self.labels is not None:
            object.__setattr__(self, "labels", Path(self.labels))
        words: object = self.seizure_words
        if isinstance(words, str):  # or each of its letters would be a word for a seizure
            object.__setattr__(self, "seizure_words", (words,))
        if self.rate_hz is not None and not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise RateError(f"--rate must be a positive number of hertz, not {self.rate_hz}")
        if self.unit is not None:
            microvolts_per(self.unit)
        if self.seizure_duration_s is not None and not 0 < self.seizure_duration_s < math.inf:
            raise LabelError(f"--seizure-duration must be a positive number of seconds, not {self.seizure_duration_s}")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise RecordingError(f"--encoding {self.encoding!r} is not known; try cp1252 or shift_jis") from None


DEFAULTS = ReadOptions()
