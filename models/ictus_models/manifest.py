"""The JSON half of a model file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ictus_models.recipe import Label, Recipe, Section, Share
from ictus_signals.preparation import Derivation
from ictus_signals.quality import Limits

FORMAT_VERSION = 1
MOST_CHANNELS = 1024

EARLY, LATE, INTERICTAL = range(3)
"""The classes, as classifiers number them."""
EARLY_S = 15.0


class ModelChannel(Section):
    """A channel that a model reads, and what it looked like in training."""

    derivation: Derivation
    typical_uv: float | None = Field(None, gt=0)
    """The median standard deviation of a seizure-free epoch."""
    limits: Limits = Limits()


class Wiring(Section):
    """Which signals a model reads, and at what rate."""

    rate_hz: float = Field(ge=1, le=5000)
    channels: tuple[ModelChannel, ...] = Field(min_length=1, max_length=MOST_CHANNELS)
    averaged: tuple[Label, ...] = Field((), max_length=MOST_CHANNELS)
    """The electrodes of the average reference, if there is one."""
    twins: tuple[Label, ...] = ()
    """Labels that stood twice in training, over one and the same signal."""

    @property
    def labels(self) -> list[str]:
        """The names of the channels, after the montage."""
        return [channel.derivation.label for channel in self.channels]

    @property
    def electrodes(self) -> list[str]:
        """The labels that a stream must have."""
        sources = [label for channel in self.channels for label in channel.derivation if label is not None]
        return list(dict.fromkeys([*self.averaged, *sources]))


class RankedChannel(Section):
    """A channel's share of the importance, or of the variance."""

    label: Label
    importance: float


class SearchStep(Section):
    """The held-out AUC with the best `channels` channels."""

    channels: int
    auc: Share


class Validation(Section):
    """Figures from held-out folds of the training data. Channels and threshold came from the same data."""

    seizures: int
    background_s: float
    folds: int
    """Zero if nothing could be held out; the figures below are then absent."""
    auc: Share | None = None
    detected: int | None = None
    median_delay_s: float | None = None
    false_alarms: int | None = None


class Manifest(Section):
    """Everything about a trained model but its graph."""

    format_version: Literal[1] = 1
    recipe: Recipe
    wiring: Wiring
    ranking: tuple[RankedChannel, ...] = ()
    search: tuple[SearchStep, ...] = ()
    classes: tuple[Literal[0, 1, 2], ...]
    """The class of each column of the graph's `probabilities`."""
    threshold: float = Field(gt=0, le=1)
    hold_s: float = Field(0.0, ge=0, le=60)
    validation: Validation
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _two_sides(self) -> Self:
        if INTERICTAL not in self.classes or not 2 <= len(self.classes) == len(set(self.classes)):
            raise ValueError("classes must be interictal and at least one ictal class, each once")
        return self
