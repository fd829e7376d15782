"""The formats that other libraries read. One that MNE or Neo reads as it should needs no more than a line here."""

from pathlib import Path

from ictus_signals.readers.vendors.adapter import Format, Source
from ictus_signals.readers.vendors.mef import MefSource
from ictus_signals.readers.vendors.neuralynx import NeuralynxSource
from ictus_signals.readers.vendors.nihon_kohden import NihonKohdenSource
from ictus_signals.readers.vendors.nwb import NwbSource
from ictus_signals.readers.vendors.persyst import PersystSource
from ictus_signals.readers.vendors.through_mne import CurrySource, EeglabSource, MneSource
from ictus_signals.readers.vendors.through_neo import BlackrockSource, MicromedSource, NeoSource


def by_mne(
    name: str,
    suffixes: str,
    reader: str,
    source: type[Source] = MneSource,
    *,
    needs: str = "",
    beside: str = "",
    opening: tuple[bytes, ...] = (),
) -> Format:
    """Describe a format that a function in `mne.io` reads, with the modules that it `needs` and the files `beside`."""
    modules, companions = ("mne", *needs.split()), tuple(beside.split())
    return Format(name, tuple(suffixes.split()), source, "mne", modules, reader, companions, opening)


def by_neo(name: str, suffixes: str, reader: str, source: type[Source] = NeoSource) -> Format:
    """Describe a format that a class in `neo.rawio` reads."""
    return Format(name, tuple(suffixes.split()), source, "ieeg", ("neo",), reader)


_CURRY_FILES = ".cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo"
NEURALYNX = by_neo("Neuralynx", ".ncs", "NeuralynxRawIO", NeuralynxSource)
FORMATS = [
    NEURALYNX,
    by_neo("Blackrock", ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6", "BlackrockRawIO", BlackrockSource),
    by_neo("Micromed", ".trc", "MicromedRawIO", MicromedSource),
    Format("NWB", (".nwb",), NwbSource, "ieeg", ("pynwb",)),
    Format("MEF3", (".mefd",), MefSource, "ieeg", ("mef3io",)),
    by_mne("FIF", ".fif .fif.gz", "read_raw_fif"),
    by_mne("Nihon Kohden", ".eeg", "read_raw_nihon", NihonKohdenSource, beside=".21E .PNT .LOG"),
    by_mne("Persyst", ".lay", "read_raw_persyst", PersystSource),
    by_mne("EEGLAB", ".set", "read_raw_eeglab", EeglabSource, needs="pymatreader"),
    by_mne("GDF", ".gdf", "read_raw_gdf"),
    by_mne("ANT Neuro", ".cnt", "read_raw_ant", needs="antio", opening=(b"RIFF", b"RF64")),
    by_mne("Neuroscan", ".cnt", "read_raw_cnt"),
    by_mne("Curry", ".cdt", "read_raw_curry", CurrySource, needs="curryreader", beside=_CURRY_FILES),
    by_mne("eXimia", ".nxe", "read_raw_eximia"),
]

UNSUPPORTED = {".erd": "Natus XLTEK", ".e": "Nicolet", ".mef": "MEF 2", ".medd": "MED", ".mff": "EGI", ".zarr": "Zarr"}
"""Formats that laboratories have and that are not read, so that they can be refused by name."""


def format_of(path: Path, name: str) -> Format:
    """Return the line for a file whose suffix suggests the format `name`."""
    suffixes = next(each.suffixes for each in FORMATS if each.name == name)
    rivals = [each for each in FORMATS if each.suffixes == suffixes]
    if len(rivals) == 1:
        return rivals[0]
    with path.open("rb") as file:
        opening = file.read(16)
    return next(each for each in rivals if not each.opening or opening.startswith(each.opening))
