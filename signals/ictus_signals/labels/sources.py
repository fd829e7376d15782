"""Finding a recording's label files, and telling their kinds apart."""

import re
from collections.abc import Iterator
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.labels.files import LabelFile
from ictus_signals.labels.lists import SeizureList
from ictus_signals.labels.marks import Labels, from_annotations
from ictus_signals.labels.tables import TableFile
from ictus_signals.readers import ReadOptions, find_recordings, open_recording, swec
from ictus_signals.readers.bids import bids_stem
from ictus_signals.readers.event_columns import LABEL_WORD
from ictus_signals.readers.label_layouts import (
    LABEL_SUFFIXES,
    AnnotationsOnly,
    Layout,
    ListLines,
    read_layout,
    reading_labels,
    try_layout,
)
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

_HOUR_S = 3600.0
_TUH = (".csv_bi", ".tse_bi", ".tse")
_TAIL = r"(?:events|seizures?|labels?|annotations?)"
_OWN_NAME = re.compile(rf"(.+?)(?:[ _.-]{_TAIL}|_a1)?")  # SeizeIT1's first annotation is its reference
_GENERIC_NAME = re.compile(rf"(?:seizure[ _-]?)?(?:{_TAIL}|times|list|log)")


class _AnnotationFile(LabelFile):
    """An EDF+ file of annotations alone, on the recording's timeline."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self._options = path, options

    def labels_for(self, recording: Recording | None, warnings: list[str]) -> Labels | None:
        return from_annotations(open_recording(self.path), self._options.seizure_words, warnings)


class _SwecFile(LabelFile):
    """A patient's seizures, over all the hours that SWEC-ETHZ keeps in a file each."""

    names_files = True

    def __init__(self, path: Path, info: swec.SwecInfo) -> None:
        self.path, self._seizures = path, info.seizures

    def labels_for(self, recording: Recording | None, warnings: list[str]) -> Labels | None:
        if recording is None:
            return Labels(self._seizures)
        hour = swec.HOUR_FILE.fullmatch(recording.path.name)
        if not hour or self.path.name.lower() != swec.info_name(recording.path):
            return None
        start_s = (int(hour["hour"]) - 1) * _HOUR_S
        edges_s = [(max(each.onset_s - start_s, 0.0), min(each.end_s - start_s, _HOUR_S)) for each in self._seizures]
        return Labels([Seizure(round(a, 6), round(b - a, 6)) for a, b in edges_s if a < b])


def read_label_file(path: Path, options: ReadOptions, warnings: list[str]) -> LabelFile:
    """Parse a file that is meant to hold labels."""
    return _parse(path, read_layout(path, options, warnings), options)


def try_label_file(path: Path, options: ReadOptions, warnings: list[str]) -> LabelFile | None:
    """Parse a file if it holds labels, reading no more than the head of one that does not."""
    layout = try_layout(path, options, warnings)
    return _parse(path, layout, options) if layout else None


def _parse(path: Path, layout: Layout, options: ReadOptions) -> LabelFile:
    if isinstance(layout, AnnotationsOnly):
        return _AnnotationFile(path, options)
    if isinstance(layout, swec.SwecInfo):
        return _SwecFile(path, layout)
    with reading_labels(path):
        if isinstance(layout, ListLines):
            return SeizureList(path, layout.lines, options)
        return TableFile(path, layout, options)


def reviewed_path(recording: Path | str) -> Path:
    """Return where a recording's reviewed labels are kept: `STEM_reviewed.tsv` beside it."""
    path = Path(recording)
    if path.is_dir():
        path = path.resolve() if path.name in ("", "..") else path
        return path.with_name(f"{path.name.removesuffix('.mefd')}_reviewed.tsv")
    return path.with_name(f"{Path(path.name.removesuffix('.gz')).stem}_reviewed.tsv")


def read_reviewed(recording: Recording, options: ReadOptions) -> LabelFile | None:
    """Parse a recording's reviewed labels, if it has any."""
    if not recording.on_disk or not (path := reviewed_path(recording.path)).is_file():
        return None
    if options.labels is not None and options.labels.resolve() != path.resolve():
        recording.warnings.append(f"{path.name} is used in place of --labels; move it away to undo the review")
    return read_label_file(path, options, recording.warnings)


def label_files(recording: Recording, options: ReadOptions) -> Iterator[LabelFile]:
    """Yield the files that may label a recording, its own first and then those that it shares with others."""
    if options.labels is not None and not options.labels.is_dir():
        yield read_label_file(options.labels, options, recording.warnings)
        return
    if not recording.on_disk and options.labels is None:
        return
    path = recording.path.absolute()
    inside = sorted(path.iterdir()) if path.is_dir() else []  # as in a session of Neuralynx files
    everything = sorted(options.labels.rglob("*")) if options.labels else inside + sorted(path.parent.iterdir())
    candidates = [
        file
        for file in everything
        if file.suffix.lower() in LABEL_SUFFIXES and not file.name.startswith((".", "~$")) and file.absolute() != path
    ]
    own = [file for file in candidates if _is_own(file, path)]
    # A BIDS name comes before the longer one that `ictus detect` writes, and TUH's two classes before its subtypes.
    own.sort(key=lambda file: (_is_detection(file), LABEL_SUFFIXES.index(file.suffix.lower()), len(file.name)))
    for file in own:
        if _is_detection(file) and options.labels is None:
            recording.warnings.append(f"{file.name} is what `ictus detect` wrote; to use it as labels, give --labels")
        elif LABEL_WORD.search(file.stem[len(bids_stem(path)) :]) or file.suffix.lower() in _TUH:
            yield read_label_file(file, options, recording.warnings)
        elif found := try_label_file(file, options, recording.warnings):
            yield found
    for file in candidates:
        if file not in own and LABEL_WORD.search(file.name) and not re.search(r".[_.]events\.tsv$", file.name):
            yield from _shared(file, recording, options)
    info = swec.info_name(path)
    infos = [file for file in everything if file.name.lower() == info]
    yield from filter(None, (try_label_file(file, options, recording.warnings) for file in infos))


def _shared(file: Path, recording: Recording, options: ReadOptions) -> Iterator[LabelFile]:
    generic = _GENERIC_NAME.fullmatch(file.stem.lower())
    warnings: list[str] = []
    try:
        found = try_label_file(file, options, warnings)
    except LabelError:
        if generic:
            raise
        return  # another recording's labels are that recording's trouble
    path = recording.path.absolute()
    if found and (found.names_files or (generic and (file.parent == path or len(find_recordings([path.parent])) == 1))):
        recording.warnings += warnings
        yield found
    elif generic:
        problem = (
            "does not say which recording it is about; add a column called file" if found else "has no onset column"
        )
        recording.warnings.append(f"{file.name} is not used: it {problem}")


def _is_own(file: Path, recording: Path) -> bool:
    names = {name.casefold() for name in (bids_stem(recording), recording.stem, recording.name)}
    match = _OWN_NAME.fullmatch(file.stem.casefold())
    return file.stem.casefold() in names or bool(match and match[1] in names)


def _is_detection(file: Path) -> bool:
    return file.name.endswith("_events.tsv") and file.with_name(file.name[: -len("events.tsv")] + "epochs.csv").exists()
