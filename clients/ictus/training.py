"""Training from Python."""

import logging
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from ictus.outputs import require_writable
from ictus.terminal import printable
from ictus_models.recipe import Recipe, load_recipe
from ictus_models.trained import TrainedModel
from ictus_signals.readers import ReadOptions
from ictus_training.fitting import train_model
from ictus_training.patient import read_patient, warnings_of
from ictus_training.progress import Progress, silent

_log = logging.getLogger(__name__)


def train(
    data: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    out: str | PathLike[str] | None = None,
    recipe: str | Path | Recipe = "default",
    channels: str | Sequence[str] | None = None,
    read_options: ReadOptions | None = None,
    progress: Progress = silent,
) -> TrainedModel:
    """Train on one patient's recordings or folders, and write the model to `out` if that is given.

    `recipe` is a built-in name, a TOML file or a `Recipe`. `channels` takes the place of its channel selection.
    Blocks for seconds to minutes. What is odd about the files or their labels is logged as warnings.
    """
    chosen = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    if channels is not None and len(channels):
        names = [label.strip() for label in channels.split(",")] if isinstance(channels, str) else list(channels)
        chosen = chosen.changed(channels={"method": "named", "names": names})
    if out is not None:
        require_writable(Path(out).parent, "`out`")
    paths = [Path(data)] if isinstance(data, str | PathLike) else [Path(each) for each in data]
    recordings = read_patient(paths, read_options or ReadOptions())
    for warning in warnings_of(recordings):
        _log.warning("%s", printable(warning))
    model = train_model(recordings, chosen, name=Path(out or "patient").stem, progress=progress)
    if out is not None:
        model.save(out)
    return model
