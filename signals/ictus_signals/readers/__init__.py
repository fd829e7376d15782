"""Open recordings of any supported format, and find them in folders."""

from ictus_signals.readers.formats import open_recording
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.search import find_recordings
from ictus_signals.readers.vendors.through_mne import from_raw

__all__ = ["ReadOptions", "find_recordings", "from_raw", "open_recording"]
