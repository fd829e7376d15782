"""Labelled feature rows, made by the same front end and engine as live detection."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_models.frontend import Frontend, Observation, Source
from ictus_models.manifest import EARLY, EARLY_S, INTERICTAL, LATE, Wiring
from ictus_models.recipe import Recipe
from ictus_models.trained import feature_engine
from ictus_signals.stream import Seizure
from ictus_training.errors import TrainingError
from ictus_training.patient import Patient
from ictus_training.spans import Span

UNCLEAR = -1
"""The class of an epoch of which some, but less than half, is seizure. No classifier learns from it."""

Classes = NDArray[np.int64]
Mask = NDArray[np.bool_]


def classify(end_s: float, length_s: float, seizure: Seizure | None) -> int:
    """Return the class of the epoch that ends at `end_s`."""
    if seizure is None:
        return INTERICTAL
    overlap_s = min(end_s, seizure.end_s) - max(end_s - length_s, seizure.onset_s)
    if overlap_s <= 1e-6:
        return INTERICTAL
    if 2 * overlap_s < min(length_s, seizure.duration_s):
        return UNCLEAR
    return EARLY if end_s - length_s / 2 - seizure.onset_s < EARLY_S else LATE


def new_seconds(end_s: NDArray[np.float64], length_s: float) -> NDArray[np.float64]:
    """Return the signal that each epoch adds to the one before: a hop, or after a break its whole length."""
    steps_s = np.diff(end_s, prepend=-np.inf)
    return np.where(steps_s > 0, np.minimum(steps_s, length_s), length_s)


def observe(
    patient: Patient, spans: Sequence[Span], wiring: Wiring, recipe: Recipe
) -> Iterator[tuple[int, float, Observation, Frontend]]:
    """Yield the span's index, the end time and the observation of every whole epoch, and the front end behind it."""
    electrodes = wiring.electrodes
    for index, numbers in groupby(range(len(spans)), key=lambda number: spans[number].recording):
        rate_hz = patient.recordings[index].rate_hz
        frontend = Frontend(Source.aligned(rate_hz, electrodes), wiring, recipe.epoch, recipe.preparation)
        for number in numbers:
            span = spans[number]
            for first_sample, samples in patient.chunks(index, electrodes, span.start_s, span.stop_s):
                for observation in frontend.push(samples, first_sample):
                    end_s = observation.end_sample / rate_hz
                    if observation.reason != "gap" and end_s - recipe.epoch.length_s > span.start_s - 0.01:
                        yield number, end_s, observation, frontend


class Copies(NamedTuple):
    """Rows of disturbed signal, which are learnt from but never scored."""

    features: NDArray[np.float32]
    origin: NDArray[np.intp]
    """The example of which each is a copy."""
    weight: NDArray[np.float64]
    """Against an example's 1."""
    masked: Mask
    """Whether muscle hides the fast features."""
    slow: slice | None = None
    """The columns that muscle leaves alone."""


@dataclass(frozen=True)
class Examples:
    """One row for each epoch that could be judged, in order of time."""

    features: NDArray[np.float32]
    classes: Classes
    span: NDArray[np.intp]
    """Each row's index into `spans`."""
    end_s: NDArray[np.float64]
    spans: Sequence[Span]
    copies: Copies | None = None

    @property
    def group(self) -> NDArray[np.intp]:
        """The number of the seizure with which each row is held out."""
        return np.array([span.group for span in self.spans], np.intp)[self.span]

    @property
    def clear(self) -> Mask:
        """The rows that a classifier may learn from."""
        return np.not_equal(self.classes, UNCLEAR)

    @property
    def ictal(self) -> Mask:
        """The rows of early or late seizure."""
        return np.isin(self.classes, (EARLY, LATE))


def make_examples(patient: Patient, spans: Sequence[Span], wiring: Wiring, recipe: Recipe) -> Examples:
    """Compute a recipe's features on a wiring's channels."""
    engine = feature_engine(recipe, wiring)
    rows, classes, numbers, ends_s = [], [], [], []
    for number, end_s, observation, _ in observe(patient, spans, wiring, recipe):
        if observation.epoch is not None:
            rows.append(engine.compute(observation.epoch))
            classes.append(classify(end_s, recipe.epoch.length_s, spans[number].seizure))
            numbers.append(number)
            ends_s.append(end_s)
    features = np.array(rows, np.float32).reshape(len(rows), len(engine.names))
    return Examples(features, np.array(classes, np.int64), np.array(numbers, np.intp), np.array(ends_s), spans)


def require_both_classes(classes: Classes, length_s: float) -> None:
    """Raise unless there is a seizure epoch and a seizure-free one."""
    if not np.isin(classes, (EARLY, LATE)).any():
        raise TrainingError(
            f"no seizure holds a whole, usable epoch of {length_s:g} s; check the labels' times against ictus inspect, "
            "and that the signal is neither flat nor missing there"
        )
    if INTERICTAL not in classes:
        raise TrainingError("there is no usable seizure-free signal to learn from; add a recording that has some")
