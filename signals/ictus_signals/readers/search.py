"""Finding the recordings among the other files of a laboratory's folders."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ictus_signals.errors import IctusError, LabelError, RecordingError
from ictus_signals.readers.base import by_number, reading
from ictus_signals.readers.clips import BONN_CLIP, KAGGLE_CLIP, bonn_clips
from ictus_signals.readers.edf_header import read_header
from ictus_signals.readers.event_columns import LABEL_WORD, table_from_lines
from ictus_signals.readers.formats import (
    BONN,
    EDF,
    KAGGLE,
    MATLAB,
    NEURALYNX,
    NEURALYNX_FILE,
    NUMPY,
    TEXT,
    check_exists,
    check_supported,
    format_by_name,
    header_of,
)
from ictus_signals.readers.label_layouts import is_corpus_table, names_files, read_layout
from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.readers.text import read_lines
from ictus_signals.readers.text_layout import find_layout
from ictus_signals.readers.toolboxes import is_toolbox_companion

_SKIPPED_FOLDERS = {"derivatives", "sourcedata", "code", "stimuli", "__macosx", "__pycache__"}
_MODALITIES = {"anat", "func", "dwi", "fmap", "perf", "pet", "meg", "nirs", "beh", "motion", "ecg", "emg", "eog", "mov"}
_SIDECAR = re.compile(r"(?:.*_)?(?:channels|electrodes|scans|sessions|participants|physio)\.tsv", re.I)
_LABEL_ARRAY = re.compile(r"(?:.*[ _.-])?(?:labels?|annotations?|events|y)", re.I)
_COMPANION_SUFFIXES = {".json", ".csv_bi", ".seizures", ".xlsx", ".tse", ".tse_bi", ".nev"}
_OUTPUT_HEADERS = ("end_s,p_ictal", "first_end_s")
_FEWEST_TEXT_ROWS = 100


def find_recordings(paths: Iterable[Path | str], options: ReadOptions = DEFAULTS) -> list[Path]:
    """Return the recordings among files and in folders, each once, `night2` before `night10`.

    A folder of clips is one recording.
    """
    given, found = [Path(path) for path in paths], []
    for path in given:
        with reading(path, "a recording"):
            check_exists(path)
            if not path.is_dir():
                # A shell pattern such as `patient/*` names the label files too.
                found += [] if _is_companion(path, options) else [header_of(path)]
            else:
                found += _search(path, options, set())
    if not found:
        for path in [*given, *(file for folder in given if folder.is_dir() for file in folder.glob("*"))]:
            check_supported(path)
        where = f"{given[0]}{' and the other paths' if len(given) > 1 else ''}" if given else "an empty list"
        raise RecordingError(
            f"no recording found in {where}; give files of samples, such as EDF, BrainVision, NWB, MATLAB or CSV, "
            "or a folder that has some"
        )
    distinct = {path.resolve(): path for path in reversed(_with_whole_clip_folders(found))}
    recordings = sorted(distinct.values(), key=_by_number)
    _check_shared_labels(recordings, options)
    return recordings


def _by_number(path: Path) -> tuple[list[str], Path]:
    """A chronological split takes this order for that of time, so numbers must count as numbers."""
    return [by_number(part) for part in path.parts], path


def _search(folder: Path, options: ReadOptions, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    kind = format_by_name(folder)
    clips = {KAGGLE: KAGGLE_CLIP, BONN: BONN_CLIP, NEURALYNX: NEURALYNX_FILE}.get(kind or "")
    if kind:
        yield folder
    if kind and not clips:
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or (clips and clips.fullmatch(path.name)):
            continue
        if not path.is_dir():
            yield from [path] if _is_recording(path, options) else []
        elif path.name.lower() not in _SKIPPED_FOLDERS and not _is_other_modality(path):
            yield from _search(path, options, seen)


def _is_other_modality(folder: Path) -> bool:
    """Tell whether a folder is one of BIDS's, such as `ecg/` or `anat/`, other than `eeg/` and `ieeg/`."""
    name = folder.name.lower()
    if name in ("eeg", "ieeg") or not re.match("sub-|ses-", folder.absolute().parent.name):
        return False
    # A site's own folders, such as `sub-01/night1`, are not BIDS; a converter's `ecg/` names its files for itself.
    return name in _MODALITIES or any(re.fullmatch(rf"sub-.*_{re.escape(name)}\..+", f.name) for f in folder.iterdir())


def _is_recording(path: Path, options: ReadOptions) -> bool:
    kind = format_by_name(path)
    if kind is None or header_of(path) != path:
        return False
    if not path.is_file():
        return kind != TEXT  # a broken link is worth the error that opening it gives
    if kind == TEXT:
        return not _is_companion(path, options) and _is_samples(read_lines(path, options, [], head_only=True))
    if kind in (MATLAB, NUMPY):
        return not (_LABEL_ARRAY.fullmatch(path.stem) or is_toolbox_companion(path))
    return kind != EDF or not _holds_annotations_only(path)


def _holds_annotations_only(path: Path) -> bool:
    try:
        return all(signal.holds_annotations for signal in read_header(path).signals)
    except IctusError:
        return False  # a damaged recording must not drop out unnoticed


def _is_companion(path: Path, options: ReadOptions) -> bool:
    """Tell whether a file is about recordings: labels, a BIDS sidecar, a summary or what `ictus detect` wrote."""
    if path.suffix.lower() in _COMPANION_SUFFIXES:
        return True
    if format_by_name(path) != TEXT:
        return is_toolbox_companion(path)
    lines = read_lines(path, options, [], head_only=True)
    if (
        table_from_lines(lines[:100])
        or is_corpus_table(path, lines)
        or any(line.startswith(_OUTPUT_HEADERS) for line in lines[:1])
    ):
        return True
    if _SIDECAR.fullmatch(path.name) or _LABEL_ARRAY.fullmatch(path.stem):
        return True
    return bool(LABEL_WORD.search(path.name)) and not _is_samples(lines)


def _is_samples(lines: list[str]) -> bool:
    layout = find_layout(lines)
    if layout is None or len(layout.numeric) * 2 < layout.width:
        return False
    return max(layout.n_rows_seen, layout.width) >= _FEWEST_TEXT_ROWS


def _with_whole_clip_folders(found: list[Path]) -> list[Path]:
    """Put its folder in the place of a full set of clips, lest each clip of a seizure count as a seizure of its own."""
    patterns = (KAGGLE_CLIP, BONN_CLIP, NEURALYNX_FILE)
    for folder in {path.parent for path in found if any(pattern.fullmatch(path.name) for pattern in patterns)}:
        names = {file: KAGGLE_CLIP.fullmatch(file.name) for file in folder.iterdir()}
        clips = {file for file, match in names.items() if match and match["kind"].lower() != "test"}
        clips = clips or set(bonn_clips(folder)) or {file for file in names if NEURALYNX_FILE.fullmatch(file.name)}
        if folder in found:
            found = [path for path in found if path not in clips]
        elif len(clips) > 1 and clips <= set(found):
            found = [folder, *(path for path in found if path not in clips and not names.get(path))]
    return found


def _check_shared_labels(recordings: list[Path], options: ReadOptions) -> None:
    labels = options.labels
    if labels is None or len(recordings) < 2 or not labels.is_file():
        return
    if not names_files(read_layout(labels, options, [])):
        raise LabelError(
            f"{labels} does not say which of the {len(recordings)} recordings each seizure is in; "
            "add a column called file, or give --labels a folder with a file for each recording"
        )
