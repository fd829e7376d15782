"""Training from Python."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ictus.inputs import Data, as_recipe, as_recordings, log_warning
from ictus.outputs import require_writable
from ictus_models.recipe import Recipe
from ictus_models.trained import TrainedModel
from ictus_signals.readers import ReadOptions
from ictus_training.fitting import train_model
from ictus_training.patient import read_patient, warnings_of
from ictus_training.progress import Progress, silent


def train(
    data: Data,
    *,
    out: str | PathLike[str] | None = None,
    recipe: str | Path | Recipe = "default",
    channels: str | Sequence[str] | None = None,
    read_options: ReadOptions | None = None,
    progress: Progress = silent,
) -> TrainedModel:
    """Train on one patient's labelled recordings, and write the model to `out` if that is given.

    `data` is files, folders, MNE `Raw` objects or what `from_array` returns.
    `recipe` is a built-in name, a TOML file or a `Recipe`. `channels` takes the place of its channel selection.
    Blocks for seconds to minutes. What is odd about the files or their labels is logged as warnings.
    """
    chosen = as_recipe(recipe, channels)
    if out is not None:
        require_writable(Path(out).parent, "`out`")
    options = read_options or ReadOptions()
    recordings = read_patient(as_recordings(data, options), options)
    for warning in warnings_of(recordings):
        log_warning(__name__, warning)
    model = train_model(recordings, chosen, name=Path(out or "patient").stem, progress=progress)
    if out is not None:
        model.save(out)
    return model
