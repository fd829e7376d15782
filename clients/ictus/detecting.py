"""A model over recordings, for `ictus detect` and for Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path

from ictus.detected import Detected, Epochs, Judged, doubts_of
from ictus.detections import Detections, collect, output_paths, write_detections
from ictus.inputs import Data, as_recordings, log_warning
from ictus.outputs import require_writable
from ictus_models.loading import load_model
from ictus_models.model import Model
from ictus_models.results import EpochResult
from ictus_signals.channels import find_channel, renamed
from ictus_signals.errors import IctusError
from ictus_signals.readers import ReadOptions
from ictus_signals.recording import Recording
from ictus_training.offline import detect_in
from ictus_training.sources import find_sources, opened, path_of, short_names


def detect(
    model: Model | str | PathLike[str],
    data: Data,
    *,
    out: str | PathLike[str] | None = None,
    rename: Mapping[str, str] | None = None,
    read_options: ReadOptions | None = None,
) -> Detected:
    """Run a model, a model file or "adaptive" over recordings, and write the tables into `out` if that is given.

    `rename` maps the recordings' labels to the model's. A recording that does not fit the model raises before any
    is judged. Blocks, and keeps every epoch's result in memory. Doubts are logged as warnings.
    """
    if not isinstance(model, Model | str | PathLike):
        raise IctusError(f"the model comes first, and {type(model).__name__} is none: ictus.detect(model, data)")
    loaded = model if isinstance(model, Model) else load_model(model)
    options = read_options or ReadOptions()
    sources = find_sources(as_recordings(data, options), options)
    paths = [path_of(source) for source in sources]
    if out is not None:
        require_writable(Path(out), "`out`")
    tables = [None] * len(paths) if out is None else output_paths(paths, Path(out))
    recordings = [opened(source, options) for source in sources]
    for recording in recordings:
        detect_in(loaded, recording, rename=rename)
    judged = []
    for name, recording, targets in zip(short_names(paths), recordings, tables, strict=True):
        epochs = Epochs()
        found, warnings = judge(loaded, recording, rename=rename, tables=targets, keep=epochs.push)
        for warning in warnings:
            log_warning(__name__, f"{name}: {warning}")
        judged.append(Judged(name, found, epochs, warnings))
    return Detected(loaded, judged)


def judge(
    model: Model,
    recording: Recording,
    *,
    rename: Mapping[str, str] | None,
    tables: list[Path] | None,
    keep: Callable[[EpochResult], None] | None = None,
) -> tuple[Detections, list[str]]:
    """Return what a recording comes to, and the warnings that go with it. `keep` is handed every epoch."""
    results = detect_in(model, recording, rename=rename)
    if keep:
        results = _passing(results, keep)
    found = write_detections(results, tables, recording_s=recording.end_s) if tables else collect(results)
    return found, [*recording.warnings, *_marked_bad(model, recording, rename), *doubts_of(found)]


def _passing(results: Iterable[EpochResult], keep: Callable[[EpochResult], None]) -> Iterator[EpochResult]:
    for result in results:
        keep(result)
        yield result


def _marked_bad(model: Model, recording: Recording, rename: Mapping[str, str] | None) -> list[str]:
    labels = renamed([channel.label for channel in recording.channels], rename or {})
    read = [recording.channels[index] for label in model.card().channels for index in find_channel(label, labels)]
    bad = [channel.label for channel in read if "bad" in (channel.unused or "").split()]
    return [f"the model needs {label}, which is marked bad, and has read it all the same" for label in bad]
