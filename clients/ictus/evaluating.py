"""Cross-validation on one patient, for `ictus evaluate` and for Python."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import get_args

from ictus.evaluated import Evaluation, require_report_path
from ictus.inputs import Data, as_recipe, as_recordings, log_warning
from ictus_models.recipe import Recipe
from ictus_signals.errors import IctusError
from ictus_signals.readers import ReadOptions
from ictus_signals.recording import Recording
from ictus_training.estimators import check_steps
from ictus_training.evaluation.comparing import Candidate, compare
from ictus_training.evaluation.splits import Scheme
from ictus_training.patient import LabelledRecording, read_patient, warnings_of
from ictus_training.progress import Progress, silent

_AnyRecipe = str | Path | Recipe


def evaluate(
    data: Data,
    *,
    recipe: _AnyRecipe | Sequence[_AnyRecipe] = "default",
    channels: str | Sequence[str] | None = None,
    split: Scheme = "seizure",
    folds: int | None = None,
    report: str | PathLike[str] | None = None,
    read_options: ReadOptions | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate on one patient's labelled recordings, with whole seizures held out, in at most `folds` folds.

    `recipe` is a built-in name, "adaptive", a TOML file or a `Recipe`; or a list of them to compare. `channels` takes
    the place of their channel selection. Blocks for as long as training takes, once for each fold and recipe.
    """
    if split not in get_args(Scheme):
        raise IctusError(f"split must be 'seizure' or 'chronological', not {split!r}")
    if folds is not None and not (hasattr(folds, "__index__") and folds >= 2):
        raise IctusError(f"folds must be a whole number from 2, or None for one to each seizure, not {folds!r}")
    if report is not None:
        require_report_path(Path(report), "`report`")
    candidates = _candidates(recipe if isinstance(recipe, list | tuple) else [recipe], channels)
    options = read_options or ReadOptions()
    recordings = read_for(candidates, as_recordings(data, options), options, warn=partial(log_warning, __name__))
    trials = compare(
        recordings, candidates, scheme=split, most_folds=folds, channel_curve=report is not None, progress=progress
    )
    evaluation = Evaluation(trials, recordings)
    if report is not None:
        evaluation.save_report(report)
    return evaluation


def read_for(
    candidates: Sequence[Candidate],
    data: Iterable[Path | Recording],
    options: ReadOptions,
    *,
    warn: Callable[[str], None],
) -> list[LabelledRecording]:
    """Check that the recipes can run, and open the recordings that they are to be evaluated on."""
    recipes = [recipe for _, recipe in candidates if recipe]
    for recipe in recipes:
        check_steps(recipe)
    recordings = read_patient(data, options, to_train=bool(recipes))
    for warning in warnings_of(recordings):
        warn(warning)
    return recordings


def _candidates(recipes: Sequence[object], channels: str | Sequence[str] | None) -> list[Candidate]:
    candidates: list[Candidate] = []
    for each in recipes:
        if not isinstance(each, str | Path | Recipe):
            raise IctusError(f"{type(each).__name__} is not a recipe; give a name, a TOML file or a Recipe")
        name = each.name if isinstance(each, Recipe) else str(each)
        if any(name == other for other, _ in candidates):  # changed copies of a recipe keep its name
            name = f"{name} #{len(candidates) + 1}"
        candidates.append((name, None if each == "adaptive" else as_recipe(each, channels)))
    if not candidates:
        raise IctusError("the list of recipes is empty; give at least one")
    if channels is not None and not any(recipe for _, recipe in candidates):
        raise IctusError("adaptive reads every EEG channel; leave `channels` out")
    return candidates
