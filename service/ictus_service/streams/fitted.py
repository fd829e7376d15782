"""A detector, with what a stream needs to know of its model."""

from typing import NamedTuple

from ictus_models.detector import Detector
from ictus_models.model import Model


class Fitted(NamedTuple):
    """`misfit` says why this model stands in for the one that the ward chose."""

    detector: Detector
    model: str
    own_threshold: float
    is_one_patients: bool
    misfit: str | None = None

    @classmethod
    def of(cls, model: Model, detector: Detector, *, misfit: str | None = None) -> "Fitted":
        """Describe a model's new detector."""
        return cls(detector, model.name, detector.threshold, bool(model.card().channels), misfit)
