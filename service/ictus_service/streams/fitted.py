"""A detector, with what a stream needs to know of its model."""

from typing import NamedTuple

from ictus_models.detector import Detector
from ictus_models.model import Model
from ictus_service.streams.record import StreamRecord


class Fitted(NamedTuple):
    """`misfit` says why this model stands in for the one that the ward chose."""

    detector: Detector
    model: str
    own_threshold: float
    own_release_s: float
    is_one_patients: bool
    misfit: str | None = None

    @classmethod
    def of(cls, model: Model, detector: Detector) -> "Fitted":
        """Describe a model's new detector."""
        return cls(detector, model.name, detector.threshold, detector.release_s, bool(model.card().channels))

    def tune(self, record: StreamRecord) -> None:
        """Give the detector what is set for a bed. A threshold is not meant for a model that only stands in."""
        detector, stay = self.detector, record.stay
        detector.threshold = (None if self.misfit else stay.threshold) or self.own_threshold
        detector.release_s = self.own_release_s if stay.release_s is None else stay.release_s
        detector.blanks = record.blanks
        if detector.inputs:
            detector.inputs.remember(stay.live_inputs)
