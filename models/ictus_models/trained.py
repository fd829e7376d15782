"""A model trained for one patient."""

import math
from statistics import median

from ictus_models.alarm import AlarmRule, Evidence, Verdict
from ictus_models.changes import ChangeTracker
from ictus_models.detector import Detector
from ictus_models.drift import DriftWatch
from ictus_models.features.base import EpochShape
from ictus_models.features.engine import FeatureEngine
from ictus_models.frontend import Frontend, Source
from ictus_models.inference import OnnxClassifier
from ictus_models.manifest import EARLY, LATE, Manifest, Wiring
from ictus_models.model import Graph, ModelCard, StoredModel
from ictus_models.recipe import Recipe
from ictus_models.results import Reason
from ictus_signals.stream import Samples


def epoch_shape(recipe: Recipe, wiring: Wiring) -> EpochShape:
    """Describe a recipe's epochs of a wiring's channels."""
    return EpochShape(wiring.rate_hz, round(recipe.epoch.length_s * wiring.rate_hz), wiring.labels)


def feature_engine(recipe: Recipe, wiring: Wiring) -> FeatureEngine:
    """Return the engine for a recipe's features on a wiring's channels."""
    return FeatureEngine(recipe.features, epoch_shape(recipe, wiring))


def alarm_rule(recipe: Recipe, threshold: float, hold_s: float) -> AlarmRule:
    """Return a recipe's alarm rule, at rest."""
    return AlarmRule(threshold, hold_s=hold_s, release_s=recipe.alarm.release_s, hop_s=recipe.epoch.hop_s)


def card_of(name: str, manifest: Manifest) -> ModelCard:
    """Describe a patient's model."""
    return ModelCard(
        name=name,
        recipe=manifest.recipe.name,
        description=manifest.recipe.description,
        rate_hz=manifest.wiring.rate_hz,
        channels=manifest.wiring.electrodes,
        ranking=list(manifest.ranking),
        threshold=manifest.threshold,
        epoch_s=manifest.recipe.epoch.length_s,
        hop_s=manifest.recipe.epoch.hop_s,
        calibrated=True,
        gives_early=True,
        validation=manifest.validation,
        notes=list(manifest.notes),
    )


class TrainedModel(StoredModel[Manifest]):
    """A manifest and the ONNX classifier that goes with it."""

    def __init__(self, name: str, manifest: Manifest, graph: bytes | Graph) -> None:
        super().__init__(name, manifest, graph)
        self.engine = feature_engine(manifest.recipe, manifest.wiring)
        self.classifier = OnnxClassifier(
            Graph.of(graph).source, n_features=len(self.engine.names), n_classes=len(manifest.classes)
        )

    def card(self) -> ModelCard:
        return card_of(self.name, self.manifest)

    def detector_for(self, source: Source) -> Detector:
        recipe, wiring = self.manifest.recipe, self.manifest.wiring
        frontend = Frontend(
            source, wiring, recipe.epoch, recipe.preparation, who=f"model '{self.name}'", ranking=self.manifest.ranking
        )
        typical_uv = [channel.typical_uv for channel in wiring.channels]
        changes = ChangeTracker(frontend.labels, typical_uv, hop_s=recipe.epoch.hop_s)
        shape, follow_gain = epoch_shape(recipe, wiring), recipe.preparation.follow_gain
        drift = DriftWatch(wiring, shape, hop_s=recipe.epoch.hop_s, follow_gain=follow_gain)
        return Detector(frontend, _Scorer(self), self.alarm_rule(self.manifest.threshold), changes, drift)

    def alarm_rule(self, threshold: float) -> AlarmRule:
        return alarm_rule(self.manifest.recipe, threshold, self.manifest.hold_s)

    def _typical_uv(self) -> float:
        return median(channel.typical_uv or 30.0 for channel in self.manifest.wiring.channels)


class _Scorer:
    def __init__(self, model: TrainedModel) -> None:
        self._model = model  # the service shares a model for as long as something holds it
        self._classifier = model.classifier.for_one_stream()
        classes = model.manifest.classes
        self._early, self._late = (classes.index(each) if each in classes else None for each in (EARLY, LATE))
        self._evidence = Evidence(model.manifest.recipe.alarm, hop_s=model.manifest.recipe.epoch.hop_s)

    def push(self, epoch: Samples) -> Verdict | Reason:
        self._model.engine.compute(epoch, self._classifier.features)
        votes = self._classifier.predict()
        early = 0.0 if self._early is None else votes[self._early]
        late = 0.0 if self._late is None else votes[self._late]
        if not math.isfinite(early + late):  # the signal is so unlike training that the classifier overflowed
            self.interrupt()
            return "amplitude"
        return self._evidence.push(max(early, 0.0), max(late, 0.0))

    def interrupt(self) -> None:
        self._evidence.reset()
