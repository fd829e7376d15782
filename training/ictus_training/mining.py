"""Finding, in all the background that thinning left out, what a first model takes for a seizure."""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from ictus_models.manifest import INTERICTAL, Wiring
from ictus_models.recipe import Recipe
from ictus_training.channel_selection import without_overlap
from ictus_training.estimators import class_probabilities
from ictus_training.examples import make_examples
from ictus_training.patient import Patient
from ictus_training.progress import Progress, track
from ictus_training.spans import Span

_AT_ONCE_S = 1800.0
_PIECE_S = 10.0
_PEAK_EPOCHS = 3
_CONFUSED = 0.4


class Confusion(NamedTuple):
    """A piece of background, and the highest that its votes for a seizure stayed for a few epochs."""

    peak: float
    span: Span


def confusing(
    patient: Patient, unseen: Sequence[Span], wiring: Wiring, recipe: Recipe, estimator: Pipeline, progress: Progress
) -> list[Confusion]:
    """Return the pieces that look most ictal, the worst first, up to the recipe's limit."""
    piece_s = max(_PIECE_S, _PEAK_EPOCHS * recipe.epoch.length_s)
    parts = [part for span in unseen for part in _cut(span, piece_s * round(_AT_ONCE_S / piece_s))]
    found = (
        each
        for part in track(parts, "Scanning the background", progress)
        for each in _scan(patient, part, wiring, without_overlap(recipe), estimator, piece_s)
    )
    return heapq.nlargest(int(recipe.training.most_confusing_s / piece_s), found, key=lambda each: each.peak)


def _cut(span: Span, length_s: float) -> Iterator[Span]:
    for start_s in np.arange(span.start_s, span.stop_s, length_s).tolist():
        yield span._replace(start_s=start_s, stop_s=min(start_s + length_s, span.stop_s))


def _scan(
    patient: Patient, part: Span, wiring: Wiring, recipe: Recipe, estimator: Pipeline, piece_s: float
) -> Iterator[Confusion]:
    examples = make_examples(patient, [part], wiring, recipe)
    if len(examples.end_s) < _PEAK_EPOCHS:
        return
    votes = 1 - class_probabilities(estimator, examples.features)[:, INTERICTAL]
    lasting = np.convolve(votes, np.ones(_PEAK_EPOCHS) / _PEAK_EPOCHS, "same")
    for piece in _cut(part, piece_s):
        peak = lasting[(examples.end_s > piece.start_s) & (examples.end_s <= piece.stop_s)].max(initial=0)
        if peak >= _CONFUSED:
            yield Confusion(float(peak), piece)
