"""A layer over the Lab Streaming Layer. liblsl is loaded on first use, so all else works without it."""

from ictus_signals.labels.words import announces_seizure as is_onset_marker
from ictus_signals.lsl.clocks import Dates, date_of
from ictus_signals.lsl.connection import Delivery
from ictus_signals.lsl.discovery import Origin, Source, discover, find_source
from ictus_signals.lsl.identity import Memory
from ictus_signals.lsl.inlet import Inlet, MarkerInlet
from ictus_signals.lsl.library import LslError, SourceLostError, SourceNotFoundError, asks_peers, configure, local_clock
from ictus_signals.lsl.meanings import ACTIONS, Action, Event
from ictus_signals.lsl.options import Description, Options, describe
from ictus_signals.lsl.outlet import MarkerOutlet, Outlet
from ictus_signals.lsl.ports import are_short as ports_are_short
from ictus_signals.lsl.reader import Reader
from ictus_signals.lsl.results import OFF_RANGE, ResultOutlets
from ictus_signals.lsl.timeline import Timeline

__all__ = [
    "ACTIONS",
    "OFF_RANGE",
    "Action",
    "Dates",
    "Delivery",
    "Description",
    "Event",
    "Inlet",
    "LslError",
    "MarkerInlet",
    "MarkerOutlet",
    "Memory",
    "Options",
    "Origin",
    "Outlet",
    "Reader",
    "ResultOutlets",
    "Source",
    "SourceLostError",
    "SourceNotFoundError",
    "Timeline",
    "asks_peers",
    "configure",
    "date_of",
    "describe",
    "discover",
    "find_source",
    "is_onset_marker",
    "local_clock",
    "ports_are_short",
]
