"""From class probabilities to evidence, and from evidence to one alarm for one seizure."""

import math
from typing import NamedTuple

from ictus_models.manifest import EARLY_S
from ictus_models.recipe import AlarmSettings

BLIND_S = 30.0
"""An alarm outlasts unjudged epochs for this long."""
RELEASE_SHARE = 0.9
"""An alarm ends once `p_ictal` has stayed below this share of the threshold."""

_SUSTAINED_S = 3.0
_SUSTAINED_POWER = 4
_BACKGROUND_S = 60.0
_UNMISTAKABLE = 0.95
_ICTAL_FROM, _ICTAL_TO = 0.45, 0.75
_FORGET_S = 4.0
_FADE_S = 2.0
_FADE_FLOOR = 0.3


class Verdict(NamedTuple):
    """What a scorer makes of one epoch."""

    p_ictal: float
    p_early: float | None
    score: float


class Evidence:
    """Smooths a classifier's votes, and scores them for the alarm.

    What follows a seizure, and much muscle artefact, resembles a late seizure rather than an onset. So the score
    counts late votes for less, until they have lasted. It is also marked down while the last minute has scored high,
    as a waking state that training never saw will. Neither applies to votes that stay nearly unanimous for several
    seconds, so a seizure whose onset went unseen still raises the alarm.
    """

    def __init__(self, settings: AlarmSettings, *, hop_s: float) -> None:
        self._late_weight = settings.late_weight
        self._lasting_weight = settings.lasting_weight
        self._background_weight = settings.background_weight
        self._background = 0.0
        self._early_fades = settings.early_fades
        self._hop_s = hop_s
        self._gain = 1 - math.exp(-hop_s / settings.smoothing_s) if settings.smoothing_s else 1.0
        self._slow_gain = 1 - math.exp(-hop_s / _SUSTAINED_S)
        self.reset()

    def reset(self) -> None:
        """Forget the last seconds. The slow background stays."""
        self._early = self._late = self._seen = self._sustained = self._ictal_s = 0.0

    def push(self, early: float, late: float) -> Verdict:
        """Take one epoch's probabilities of early and of late seizure."""
        self._early += self._gain * (early - self._early)
        self._late += self._gain * (late - self._late)
        self._seen += self._gain * (1 - self._seen)
        self._sustained += self._slow_gain * (early + late - self._sustained)
        # Probabilities are averages of what was seen; the score has to build up from nothing.
        p_ictal = min((self._early + self._late) / self._seen, 1.0)
        p_early = min(self._early / self._seen, p_ictal)
        onset = self._early + self._late_weight * self._late
        evidence = max(onset, self._lasting_weight * self._sustained)
        score = max(evidence * (1 - self._background_weight * self._background), self._sustained**_SUSTAINED_POWER)
        if self._sustained < _UNMISTAKABLE:  # or one seizure would hide the next
            self._background += self._hop_s / _BACKGROUND_S * (evidence - self._background)
        if self._early_fades:
            ictal = min(max((p_ictal - _ICTAL_FROM) / (_ICTAL_TO - _ICTAL_FROM), 0.0), 1.0)
            kept = math.exp(-self._hop_s * (1 - ictal) / _FORGET_S)
            self._ictal_s = min((self._ictal_s + self._hop_s * ictal) * kept, 2 * EARLY_S)
            p_early *= _FADE_FLOOR + (1 - _FADE_FLOOR) / (1 + math.exp((self._ictal_s - EARLY_S) / _FADE_S))
        return Verdict(p_ictal, p_early, min(score, p_ictal))


class AlarmRule:
    """Rises when the score has held the threshold for `hold_s`, and falls after `release_s` of calm."""

    def __init__(self, threshold: float, *, hold_s: float, release_s: float, hop_s: float) -> None:
        self.threshold = threshold
        self.on = False
        self._n_to_raise = 1 + round(hold_s / hop_s)
        self.release_s = release_s
        self._hop_s = hop_s
        self._run = 0
        self._judged_s = 0.0

    def push(self, end_s: float, verdict: Verdict) -> bool:
        """Return whether the alarm is on after a judged epoch."""
        self._judged_s = end_s
        turning = verdict.p_ictal < RELEASE_SHARE * self.threshold if self.on else verdict.score >= self.threshold
        self._run = self._run + 1 if turning else 0
        if self._run >= (max(round(self.release_s / self._hop_s), 1) if self.on else self._n_to_raise):
            self.on, self._run = not self.on, 0
        return self.on

    def blind(self, until_s: float) -> bool:
        """Return whether the alarm is on, given that nothing can be judged until then."""
        self._run = 0
        self.on = self.on and until_s - self._judged_s <= BLIND_S
        return self.on
