"""The detector for a patient with no recorded seizure: trees that judge each channel against its own background."""

from ictus_models.adaptive.model import LEARNING_S, AdaptiveModel

__all__ = ["LEARNING_S", "AdaptiveModel"]
