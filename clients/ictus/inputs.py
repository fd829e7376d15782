"""What `train`, `detect` and `evaluate` take as data from Python, and as a recipe."""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from ictus.terminal import printable
from ictus_models.recipe import Recipe, load_recipe
from ictus_signals.errors import RecordingError
from ictus_signals.readers import ReadOptions, from_raw
from ictus_signals.recording import Recording


class Raw(Protocol):
    """An `mne.io.Raw`, described without importing MNE."""

    def get_channel_types(self) -> Any: ...


_One = str | PathLike[str] | Recording | Raw
Data = _One | Iterable[_One]
"""A file, a folder, an open recording or an MNE `Raw`; or several."""


def as_recordings(data: Data, options: ReadOptions) -> list[Path | Recording]:
    """Return the paths as they are, and all else as open recordings."""
    # Arrays and MNE's epochs can be iterated too, but their parts are no recordings.
    whole = isinstance(data, str | bytes | Mapping) or hasattr(data, "shape") or hasattr(data, "ch_names")
    # One that is given twice must not stand on both sides of a fold.
    items = {id(each): each for each in (data if not whole and isinstance(data, Iterable) else [data])}
    return [_as_recording(each, options) for each in items.values()]


def _as_recording(item: object, options: ReadOptions) -> Path | Recording:
    if isinstance(item, str | PathLike):
        return Path(item)
    if isinstance(item, Recording):
        return item
    if (mne := sys.modules.get("mne")) and isinstance(item, mne.io.BaseRaw):  # whoever holds a Raw has imported MNE
        if set(item.get_channel_types()) == {"misc"}:
            raise RecordingError(
                "every channel of the Raw has MNE's default type, misc; say which are EEG, "
                "as in mne.create_info(labels, rate_hz, 'eeg') or with raw.set_channel_types"
            )
        return from_raw(item, options)
    if hasattr(item, "shape") or isinstance(item, list | int | float):
        raise RecordingError(
            "an array alone does not say what its numbers are; wrap it, as in "
            "ictus.from_array(samples, rate_hz=256, channels=labels, unit='uV', seizures=[(onset_s, duration_s)])"
        )
    raise RecordingError(
        f"{type(item).__name__} is not a recording; give a path, an MNE Raw, "
        "what ictus.from_array or ictus.open_recording returns, or a list of those"
    )


def as_recipe(recipe: str | Path | Recipe, channels: str | Sequence[str] | None) -> Recipe:
    """Return the recipe, with `channels` in place of its channel selection if any are given."""
    chosen = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    if channels is None or not len(channels):
        return chosen
    names = [label.strip() for label in channels.split(",")] if isinstance(channels, str) else list(channels)
    return chosen.changed(channels={"method": "named", "names": names})


def log_warning(logger: str, text: str) -> None:
    """Log what is odd about the data. Unless logging is set up otherwise, it shows on standard error."""
    logging.getLogger(logger).warning("%s", printable(text))
