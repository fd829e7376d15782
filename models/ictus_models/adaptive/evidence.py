"""From the trees' votes on the leading channels to a verdict."""

import math
from collections.abc import Sequence

from ictus_models.adaptive.features import HOP_S
from ictus_models.alarm import AlarmRule, Verdict
from ictus_models.manifest import EARLY_S

_N_POOLED = 3
_ALONE_POWER = 8
_QUICK_S, _QUICK_POWER = 0.8, 3
_STEADY_S, _STEADY_WEIGHT = 4.0, 1.1
_RELEASE_S = 10.0
_USUAL_LAG_S = 3.0
_FORGET_S = 4.0
_FADE_S = 2.0


def alarm_rule(threshold: float) -> AlarmRule:
    """Return the alarm rule, at rest."""
    return AlarmRule(threshold, hold_s=0.0, release_s=_RELEASE_S, hop_s=HOP_S)


class LeaderEvidence:
    """Votes that are nearly certain count within two seconds, and weaker ones if they last."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the last seconds."""
        self._quick = self._steady = self._ictal_s = 0.0

    def push(self, votes: Sequence[float]) -> Verdict:
        """Take the probability of a seizure on each leading channel."""
        best = sorted(votes, reverse=True)[:_N_POOLED]
        # An electrode's fault is on one channel, so one alone counts only if the trees are all but sure.
        vote = max(sum(best) / len(best), best[0] ** _ALONE_POWER)
        self._quick += (1 - math.exp(-HOP_S / _QUICK_S)) * (vote**_QUICK_POWER - self._quick)
        self._steady += (1 - math.exp(-HOP_S / _STEADY_S)) * (vote - self._steady)
        p_ictal = min(max(self._quick, _STEADY_WEIGHT * self._steady), 1.0)
        if p_ictal >= 0.5:
            self._ictal_s = min(self._ictal_s + HOP_S, 2 * EARLY_S)
        else:
            self._ictal_s *= math.exp(-HOP_S / _FORGET_S)
        return Verdict(p_ictal, p_ictal / (1 + math.exp((self._ictal_s + _USUAL_LAG_S - EARLY_S) / _FADE_S)), p_ictal)
