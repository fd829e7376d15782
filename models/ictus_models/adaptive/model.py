"""A model for any patient: the built-in one, or one that a site has fitted to its own archive."""

from functools import cache
from importlib import resources

from ictus_models.adaptive.evidence import LeaderEvidence, alarm_rule
from ictus_models.adaptive.features import HOP_S, NAMES, LeaderFeatures
from ictus_models.adaptive.measures import EPOCH_S
from ictus_models.adaptive.sensing import LOWEST_RATE_HZ, any_montage, judged_rate_hz
from ictus_models.alarm import AlarmRule, Verdict
from ictus_models.changes import N_NAMED
from ictus_models.detector import Detector
from ictus_models.errors import ModelError
from ictus_models.frontend import Frontend, Source
from ictus_models.inference import OnnxClassifier
from ictus_models.manifest import ArchiveManifest
from ictus_models.model import Graph, ModelCard, StoredModel
from ictus_models.modelfile import unpack
from ictus_models.results import Reason
from ictus_signals.quality import USABLE, QualityCheck
from ictus_signals.stream import Samples

LEARNING_S = 20.0
"""No stream waits longer than this for its first verdict."""
BUILT_IN_FILE = resources.files("ictus_models.adaptive") / "adaptive.ictus"

_NOTICED = 0.7
_CAVEATS = (
    "Its score is not a calibrated probability.",
    f"It judges nothing while it learns from a stream's first {LEARNING_S:g} s, and misses a seizure under way then.",
    "It misses some short or subtle seizures. Train a model of the patient's own once a seizure is on record.",
)


def card_of(name: str, manifest: ArchiveManifest) -> ModelCard:
    """Describe a model for any patient."""
    return ModelCard(
        name=name,
        recipe=manifest.recipe,
        description="Boosted trees that judge the most changed channels against the stream's own background.",
        rate_hz=LOWEST_RATE_HZ,
        channels=[],
        ranking=[],
        threshold=manifest.threshold,
        epoch_s=EPOCH_S,
        hop_s=HOP_S,
        calibrated=False,
        gives_early=True,
        validation=manifest.validation,
        notes=[*_CAVEATS, *manifest.notes],
    )


class AdaptiveModel(StoredModel[ArchiveManifest]):
    """Reads every EEG channel of a stream. With no arguments it is the built-in model."""

    name = "adaptive"

    def __init__(self, name: str = name, contents: tuple[ArchiveManifest, bytes | Graph] | None = None) -> None:
        manifest, graph = contents or _built_in()
        if manifest.features != NAMES:
            raise ModelError("was fitted to other features than this Ictus computes; train it again")
        super().__init__(name, manifest, graph)
        self.classifier = OnnxClassifier(Graph.of(graph).source, n_features=len(NAMES), n_classes=2)

    def card(self) -> ModelCard:
        return card_of(self.name, self.manifest)

    def detector_for(self, source: Source) -> Detector:
        frontend = any_montage(source, who=f"model '{self.name}'")
        scorer = _Scorer(self, frontend)
        return Detector(frontend, scorer, self.alarm_rule(self.manifest.threshold), _Leaders(scorer, frontend.labels))

    def alarm_rule(self, threshold: float) -> AlarmRule:
        return alarm_rule(threshold)


@cache
def _built_in() -> tuple[ArchiveManifest, bytes]:
    manifest, graph = unpack(BUILT_IN_FILE.read_bytes())
    if not isinstance(manifest, ArchiveManifest):
        raise ModelError(f"{BUILT_IN_FILE} is not the built-in model; install Ictus again")
    return manifest, graph


class _Scorer:
    def __init__(self, model: AdaptiveModel, frontend: Frontend) -> None:
        self.features = LeaderFeatures(judged_rate_hz(frontend.info.rate_hz), len(frontend.labels))
        self.votes: list[float] = []
        self._model = model
        self._quality = frontend.quality
        self._evidence = LeaderEvidence()
        self._in_seizure = False

    def push(self, epoch: Samples) -> Verdict | Reason:
        rows = self.features.push(epoch, self._quality.codes <= USABLE, in_seizure=self._in_seizure)
        if not len(rows):
            return "learning"
        self.votes = self._model.classifier.predict(rows)[:, 1].tolist()
        verdict = self._evidence.push(self.votes)
        self._in_seizure = verdict.p_ictal >= _NOTICED
        return verdict

    def interrupt(self) -> None:
        self._evidence.reset()


class _Leaders:
    """Names the channels that stand out most, those that look ictal before the others."""

    def __init__(self, scorer: _Scorer, labels: list[str]) -> None:
        self._scorer = scorer
        self._labels = labels

    def push(self, quality: QualityCheck, *, calm: bool) -> None:
        """The scorer follows the channels already."""

    def most_changed(self) -> tuple[str, ...]:
        votes, leaders = self._scorer.votes, self._scorer.features.leaders
        places = sorted(range(len(votes)), key=lambda place: votes[place] < 0.5)
        return tuple(self._labels[leaders[place]] for place in places[:N_NAMED])
