"""Choosing the reader for a path."""

import re
from collections.abc import Callable
from pathlib import Path

from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers.base import reading
from ictus_signals.readers.brainvision import BrainVisionRecording
from ictus_signals.readers.clips import (
    BONN_RATE_HZ,
    KAGGLE_CLIP,
    BonnRecording,
    KaggleRecording,
    bonn_clips,
    is_bonn_clip,
)
from ictus_signals.readers.companions import beside
from ictus_signals.readers.edf import EdfRecording
from ictus_signals.readers.numpy_files import read_numpy
from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.readers.text_samples import TextRecording
from ictus_signals.readers.toolboxes import open_matlab
from ictus_signals.readers.variables import ArrayRecording
from ictus_signals.readers.vendors import table
from ictus_signals.readers.vendors.adapter import VendorRecording
from ictus_signals.readers.xdf import XdfRecording
from ictus_signals.recording import Recording

EDF, BRAINVISION, XDF, MATLAB, NUMPY, TEXT = "EDF or BDF", "BrainVision", "XDF", "MATLAB", "NumPy", "text"
KAGGLE, BONN = KaggleRecording.format, BonnRecording.format
NEURALYNX, NEURALYNX_FILE = table.NEURALYNX.name, re.compile(r"[^.].*\.ncs", re.IGNORECASE)
_BY_SUFFIX = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), EDF),
    ".vhdr": BRAINVISION,
    ".xdf": XDF,
    ".mat": MATLAB,
    **dict.fromkeys((".npy", ".npz"), NUMPY),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".asc"), TEXT),
    **{suffix: each.name for each in table.FORMATS for suffix in each.suffixes},
}
_BY_OPENING = {b"0       ": EDF, b"\xffBIOSEMI": EDF, b"XDF:": XDF, b"MATLAB ": MATLAB, b"\x93NUMPY": NUMPY}
_HEADER_SUFFIXES = {
    **dict.fromkeys((".eeg", ".vmrk"), (".vhdr",)),
    **dict.fromkeys((".21e", ".pnt", ".log"), (".eeg",)),
    **dict.fromkeys((".dpa", ".dpo", ".cef", ".ceo"), ("",)),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
}


def open_recording(path: Path | str, options: ReadOptions = DEFAULTS) -> Recording:
    """Open a recording of any supported format. Raises an `IctusError` that names the cause and the cure."""
    path = Path(path)
    with reading(path, "a recording"):
        check_exists(path)
        path = header_of(path)
        kind = format_by_name(path) or _format_by_opening(path)
    with reading(path, kind):
        return _open(path, kind, options)


def check_exists(path: Path) -> None:
    """Refuse what is neither a file nor a folder; reading a pipe or a device could last for ever."""
    if path.is_symlink() and not path.exists():
        raise RecordingError(f"{path} is a link to nothing; fetch the file it stands for")
    if not (path.is_file() or path.is_dir()):
        raise RecordingError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}; check the path")


def header_of(path: Path) -> Path:
    """Return the header that a data or marker file belongs to, or else the path itself."""
    for suffix in _HEADER_SUFFIXES.get(path.suffix.lower(), ()):
        if header := beside(path, path.stem + suffix):
            return header_of(header)
    return path


def format_by_name(path: Path) -> str | None:
    """Return the format that a file's name, or the names in a folder, suggest."""
    if path.is_dir():
        if path.suffix.lower() in (".mefd", ".nwb"):
            return _BY_SUFFIX[path.suffix.lower()]
        if any(KAGGLE_CLIP.fullmatch(file.name) for file in path.iterdir()):
            return KAGGLE
        if any(NEURALYNX_FILE.fullmatch(file.name) for file in path.iterdir()):
            return NEURALYNX
        return BONN if bonn_clips(path) else None
    if KAGGLE_CLIP.fullmatch(path.name):
        return KAGGLE
    return _BY_SUFFIX.get("".join(path.suffixes[-2:]).lower()) or _BY_SUFFIX.get(path.suffix.lower())


def check_supported(path: Path) -> None:
    """Refuse by its name a format that laboratories have and that is not read."""
    if name := table.UNSUPPORTED.get(path.suffix.lower()):
        raise RecordingError(f"{path} is in the {name} format, which is not supported; export it as EDF")


def _format_by_opening(path: Path) -> str:
    check_supported(path)
    if path.is_dir():
        raise RecordingError(f"{path} is a folder, and not one of clips or of Neuralynx files; name a recording in it")
    with path.open("rb") as file:
        opening = file.read(8)
    for start, kind in _BY_OPENING.items():
        if opening.startswith(start):
            return kind
    raise RecordingError(f"{path} is not in a known format ({', '.join(_BY_SUFFIX)}); export it as EDF")


def _open(path: Path, kind: str, options: ReadOptions) -> Recording:
    if kind == NUMPY:
        return ArrayRecording(path, options, read_numpy(path), format=kind)
    if kind == TEXT and is_bonn_clip(path):
        if options.rate_hz is None:  # a name alone is too little to take a rate from
            raise RateError(f"{path} does not state its sampling rate; for a Bonn file give --rate {BONN_RATE_HZ}")
        return BonnRecording(path, options)
    readers: dict[str, Callable[[Path, ReadOptions], Recording]] = {
        EDF: EdfRecording,
        BRAINVISION: BrainVisionRecording,
        XDF: XdfRecording,
        MATLAB: open_matlab,
        TEXT: TextRecording,
        KAGGLE: KaggleRecording,
        BONN: BonnRecording,
    }
    if kind in readers:
        return readers[kind](path, options)
    format = table.format_of(path, kind)
    with reading(path, format.name):
        return VendorRecording(path, options, format)
