"""A thin layer over the Lab Streaming Layer. liblsl is loaded on first use, so all else works without it."""

from ictus_signals.lsl.discovery import Source, discover, find_source
from ictus_signals.lsl.inlet import Inlet, MarkerInlet, is_onset_marker
from ictus_signals.lsl.library import LslError, SourceLostError, SourceNotFoundError, configure, local_clock
from ictus_signals.lsl.outlet import MarkerOutlet, Outlet
from ictus_signals.lsl.timeline import Timeline

__all__ = [
    "Inlet",
    "LslError",
    "MarkerInlet",
    "MarkerOutlet",
    "Outlet",
    "Source",
    "SourceLostError",
    "SourceNotFoundError",
    "Timeline",
    "configure",
    "discover",
    "find_source",
    "is_onset_marker",
    "local_clock",
]
