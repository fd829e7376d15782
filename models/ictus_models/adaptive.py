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

_HOP_S = 0.5
_EPOCH = EpochSettings(hop_s=_HOP_S)
_LOWEST_RATE_HZ = 100.0
_THRESHOLD = 0.5
_HOLD_S = 1.0
_RELEASE_S = 10.0
_BACKGROUND_S = 120.0
_RECENT_S = 2.0
_RISE = 1.3
"""The rise, in decades of power, that scores one half."""
_STEEPNESS = 4.0
_MOST = 2.5
_LINE_LENGTH_WEIGHT = 0.7
_FIRST_BAND, _LAST_BAND = 2, 8
"""The feature rows from 3 to 44 Hz: below are blinks and movement, above is muscle."""
_MEAN, _SPREAD, _RECENT = range(3)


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
            hop_s=_HOP_S,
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
        changes = ChangeTracker(frontend.labels, [None] * len(chosen), hop_s=_HOP_S)
        return Detector(frontend, _Scorer(engine, frontend.quality), self.alarm_rule(_THRESHOLD), changes)

    def alarm_rule(self, threshold: float) -> AlarmRule:
        return AlarmRule(threshold, hold_s=_HOLD_S, release_s=_RELEASE_S, hop_s=_HOP_S)


class _Scorer:
    """Scores the rise of the most changed channels, each against its own background."""

    def __init__(self, engine: FeatureEngine, quality: QualityCheck) -> None:
        self._engine = engine
        self._quality = quality
        n_channels = len(quality.codes)
        self._state = np.zeros((3, len(engine.names) // n_channels, n_channels))
        self._n_seen = np.zeros(n_channels)

    def push(self, epoch: Samples) -> Verdict | Reason:
        features = self._engine.compute(epoch).reshape(self._state.shape[1:])
        rise = _rise(features, self._quality.codes, self._state, self._n_seen)
        if math.isnan(rise):
            return "learning"
        score = 1 / (1 + math.exp(-_STEEPNESS * (rise - _RISE)))
        return Verdict(score, None, score)

    def interrupt(self) -> None:
        self._state[_RECENT] = 0


@kernel
def _rise(
    features: Samples, codes: NDArray[np.uint8], state: NDArray[np.float64], n_seen: NDArray[np.float64]
) -> float:
    """Return the rise in decades, or NaN while no usable channel has a background. Feature row 0 is line length."""
    mean, spread, recent = state[_MEAN], state[_SPREAD], state[_RECENT]
    first = second = third = -math.inf
    for channel in range(len(codes)):
        if codes[channel] > USABLE:
            continue
        n_seen[channel] += 1
        learnt = n_seen[channel] > LEARNING_S / _HOP_S
        gain = max(1 / n_seen[channel], _HOP_S / _BACKGROUND_S)
        for row in range(len(features)):
            change = features[row, channel] - mean[row, channel]
            if learnt:  # bounded, so that neither one transient nor one seizure carries an average away
                recent[row, channel] += _HOP_S / _RECENT_S * (min(max(change, -_MOST), _MOST) - recent[row, channel])
                change = min(max(change, -1.0), 1.0)
            mean[row, channel] += gain * change
            if n_seen[channel] > 1:
                spread[row, channel] += gain * (abs(change) - spread[row, channel])
        if learnt:
            rise = -math.inf
            for row in range(_FIRST_BAND, _LAST_BAND):
                pair = recent[row, channel] + recent[row + 1, channel] - spread[row, channel] - spread[row + 1, channel]
                rise = max(rise, pair / 2 + _LINE_LENGTH_WEIGHT * recent[0, channel])
            first, second, third = max(first, rise), max(second, min(first, rise)), max(third, min(second, rise))
    if first == -math.inf:
        return math.nan
    # Half the leading channel and half the mean of the leading three: one channel alone has to rise further.
    leading = (
        (first + second + third) / 3 if third > -math.inf else (first + second) / 2 if second > -math.inf else first
    )
    return (first + leading) / 2
