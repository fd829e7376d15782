"""A detector for a patient with no recorded seizure: it looks for a lasting rise above the stream's own background."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_models.alarm import AlarmRule, Verdict
from ictus_models.changes import ChangeTracker
from ictus_models.detector import Detector
from ictus_models.features.base import EpochShape
from ictus_models.features.engine import FeatureEngine
from ictus_models.frontend import Frontend, Source
from ictus_models.manifest import MOST_CHANNELS, ModelChannel, Wiring
from ictus_models.model import Model, ModelCard
from ictus_models.recipe import EpochSettings, Preparation
from ictus_models.results import Reason
from ictus_signals.channels import format_labels, looks_like_eeg, renamed
from ictus_signals.errors import ChannelError
from ictus_signals.lanes import kernel
from ictus_signals.preparation import Derivation
from ictus_signals.quality import USABLE, QualityCheck
from ictus_signals.stream import Samples
from ictus_signals.units import is_voltage

LEARNING_S = 20.0

_EPOCH = EpochSettings(hop_s=0.5)
_LOWEST_RATE_HZ = 100.0
_THRESHOLD = 0.5
_HOLD_S = 2.0
_RELEASE_S = 10.0
_BACKGROUND_S = 120.0
_RECENT_S = 2.0
_RISE = 0.9


class AdaptiveModel(Model):
    """Needs no file and no training, and reads every EEG channel of a stream."""

    name = "adaptive"

    def card(self) -> ModelCard:
        return ModelCard(
            name=self.name,
            recipe=self.name,
            description="A lasting rise of band power and line length above the stream's own background.",
            rate_hz=_LOWEST_RATE_HZ,
            channels=[],
            ranking=[],
            threshold=_THRESHOLD,
            epoch_s=_EPOCH.length_s,
            hop_s=_EPOCH.hop_s,
            calibrated=False,
            gives_early=False,
            validation=None,
            notes=[
                "Its score is not a calibrated probability.",
                "It gives no early-ictal estimate.",
                f"It judges nothing while it learns from a stream's first {LEARNING_S:g} s.",
                "It misses seizures that do not grow in amplitude. Train a model once a seizure is on record.",
            ],
        )

    def detector_for(self, source: Source) -> Detector:
        info = source.info
        labels = renamed(info.channels, source.rename or {})
        voltages = [True] * len(labels) if isinstance(source.unit, str) else [is_voltage(each) for each in source.unit]
        candidates = [label for label in labels if looks_like_eeg(label)]
        if not 1 <= len(candidates) <= MOST_CHANNELS:
            raise ChannelError(
                f"model 'adaptive' needs from 1 to {MOST_CHANNELS} EEG channels, but the signal has "
                f"{format_labels(labels)}; name the electrodes with --rename FOUND=WANTED"
            )
        in_volts = {label for label, voltage in zip(labels, voltages, strict=False) if voltage}
        # If no candidate is in volts, the front end will say which unit is at fault.
        chosen = list(dict.fromkeys([label for label in candidates if label in in_volts] or candidates))
        wiring = Wiring(
            rate_hz=min(max(info.rate_hz, _LOWEST_RATE_HZ), _EPOCH.max_rate_hz),
            channels=tuple(ModelChannel(derivation=Derivation(label)) for label in chosen),
        ).model_copy(update={"twins": chosen})
        frontend = Frontend(source, wiring, _EPOCH, Preparation(), who="model 'adaptive'")
        engine = FeatureEngine({"bands": {}}, EpochShape(wiring.rate_hz, round(wiring.rate_hz), chosen))
        rule = AlarmRule(_THRESHOLD, hold_s=_HOLD_S, release_s=_RELEASE_S, hop_s=_EPOCH.hop_s)
        changes = ChangeTracker(frontend.labels, [None] * len(chosen), hop_s=_EPOCH.hop_s)
        return Detector(frontend, _Scorer(engine, frontend.quality), rule, changes)


class _Scorer:
    def __init__(self, engine: FeatureEngine, quality: QualityCheck) -> None:
        self._engine = engine
        self._quality = quality
        n_channels = len(quality.codes)
        self._background = np.zeros((len(engine.names) // n_channels, n_channels))
        self._seen = np.zeros(n_channels)
        self._recent = np.zeros(n_channels)

    def push(self, epoch: Samples) -> Verdict | Reason:
        features = self._engine.compute(epoch).reshape(self._background.shape)
        rise = _rise(features, self._quality.codes, self._background, self._seen, self._recent)
        if math.isnan(rise):
            return "learning"
        score = 1 / (1 + math.exp(min(-6 * (rise - _RISE), 50)))
        return Verdict(score, None, score)

    def interrupt(self) -> None:
        self._recent.fill(0)


_HOP_S = _EPOCH.hop_s


@kernel
def _rise(
    features: Samples,
    codes: NDArray[np.uint8],
    background: NDArray[np.float64],
    seen: NDArray[np.float64],
    recent: NDArray[np.float64],
) -> float:
    best = math.nan
    for channel in range(len(codes)):
        if codes[channel] > USABLE:
            continue
        seen[channel] += 1
        difference = features[:, channel] - background[:, channel]
        if seen[channel] * _HOP_S > LEARNING_S:
            rise = min(difference[2:8].mean(), 1.5)
            recent[channel] += _HOP_S / _RECENT_S * (rise - recent[channel])
            best = recent[channel] if math.isnan(best) else max(best, recent[channel])
            difference = np.clip(difference, -0.3, 0.3)
        background[:, channel] += max(1 / seen[channel], _HOP_S / _BACKGROUND_S) * difference
    return best
