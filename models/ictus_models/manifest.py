"""The JSON half of a model file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ictus_models.recipe import Label, Recipe, Section, Share
from ictus_signals.preparation import Derivation
from ictus_signals.quality import Limits

FORMAT_VERSION = 2
"""Format 1 is format 2 without the keys that have been added, whose defaults leave such a model as it was."""
MOST_CHANNELS = 1024
_MOST_BANDS = 16
_Decades = Annotated[float, Field(ge=-40, le=40)]

EARLY, LATE, INTERICTAL = range(3)
"""The classes, as classifiers number them."""
EARLY_S = 15.0


class ModelChannel(Section):
    """A channel that a model reads, and what it looked like in training."""

    derivation: Derivation
    typical_uv: float | None = Field(None, gt=0)
    """The median standard deviation of a seizure-free epoch."""
    limits: Limits = Limits()
    band_levels: tuple[_Decades, ...] = Field((), max_length=_MOST_BANDS)
    """The median log power of a seizure-free epoch, in each of the bands of `features.bands`."""


class Wiring(Section):
    """Which signals a model reads, and at what rate."""

    rate_hz: float = Field(ge=1, le=5000)
    channels: tuple[ModelChannel, ...] = Field(min_length=1, max_length=MOST_CHANNELS)
    averaged: tuple[Label, ...] = Field((), max_length=MOST_CHANNELS)
    """The electrodes of the average reference, if there is one."""
    twins: tuple[Label, ...] = ()
    """Labels that stood twice in training, over one and the same signal."""
    band_ranges: tuple[tuple[_Decades, _Decades], ...] = Field((), max_length=_MOST_BANDS)
    """For each band, how far below and above their `band_levels` the channels went together in training."""

    @model_validator(mode="after")
    def _same_bands(self) -> Self:
        if any(len(channel.band_levels) != len(self.band_ranges) for channel in self.channels):
            raise ValueError("every channel needs a level for each of the band_ranges")
        return self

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
    """Everything about a patient's model but its graph."""

    format_version: Literal[1, 2] = 2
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


class ArchiveManifest(Section):
    """Everything but the graph about a model for any patient. The graph's classes are background and seizure."""

    format_version: Literal[2] = 2
    recipe: Literal["adaptive"] = "adaptive"
    features: tuple[Label, ...]
    seed: int
    threshold: float = Field(gt=0, le=1)
    validation: Validation
    """From folds in which whole people were held out."""
    notes: tuple[str, ...] = ()


AnyManifest = Manifest | ArchiveManifest
