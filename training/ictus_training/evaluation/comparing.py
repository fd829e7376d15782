"""Evaluating one or more recipes on the same recordings."""

from collections.abc import Sequence
from dataclasses import dataclass

from ictus_models.recipe import Recipe
from ictus_training.evaluation.crossval import Fold, Trace, cross_validate, run_adaptive
from ictus_training.evaluation.events import Event, events_of
from ictus_training.evaluation.metrics import Figures, summarise
from ictus_training.evaluation.splits import Scheme
from ictus_training.patient import LabelledRecording
from ictus_training.progress import Progress, silent
from ictus_training.sources import short_names

Candidate = tuple[str, Recipe | None]
"""What to call a recipe, and the recipe. None stands for `adaptive`."""


@dataclass(frozen=True)
class Trial:
    """What came of one recipe."""

    recipe: Recipe | None
    folds: list[Fold]
    events: list[tuple[Event, Trace]]
    figures: Figures


def compare(
    recordings: Sequence[LabelledRecording],
    candidates: Sequence[Candidate],
    *,
    scheme: Scheme = "seizure",
    most_folds: int | None = None,
    channel_curve: bool = False,
    progress: Progress = silent,
) -> list[Trial]:
    """Cross-validate each recipe in turn."""
    names = short_names([each.recording.path for each in recordings])
    trials = []
    for name, recipe in candidates:
        folds = (
            cross_validate(
                recordings, recipe, scheme=scheme, most_folds=most_folds, channel_curve=channel_curve, progress=progress
            )
            if recipe
            else run_adaptive(recordings, progress=progress)
        )
        events = events_of(folds, names)
        figures = {
            "recipe": name,
            "split": scheme,
            **summarise(folds),
            "events": [each._asdict() for each, _ in events],
        }
        trials.append(Trial(recipe, folds, events, figures))
    return trials
