"""Noticing what may be a seizure in signal that cannot be judged."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_signals.quality import SATURATED, TOO_LARGE, USABLE, QualityCheck
from ictus_signals.stream import Samples

_EVERY_S = 0.5
_FORGOTTEN_AFTER_S = 5.0
_BAND_HZ = (1.5, 30.0)
_LEAST_BAND_SHARE = 0.4
_LONGEST_PERIOD_S = 0.55
_SMOOTHING_S = 3.0
_RISES_AT, _FALLS_AT = 0.43, 0.3
_STRICTER = 0.22
"""Added to both until an epoch has been judged: a wrong unit makes any resting rhythm large."""
_LARGE = 3.0
"""Times a sound channel's usual amplitude."""
_USUAL_S = 60.0


class RhythmWatch:
    """Follows the channels that are saturated or too large, and large ones in epochs that are not judged at all."""

    def __init__(self, labels: Sequence[str], typical_uv: Sequence[float | None], *, rate_hz: float) -> None:
        self._labels = labels
        self._rate_hz = rate_hz
        self.has_judged = False
        """For the owner to set."""
        self._usual_uv = np.array([level or math.nan for level in typical_uv])
        self._rhythm = np.zeros(len(labels))
        self._suspect: tuple[str, ...] = ()
        self._looked_s = -math.inf

    def push(self, end_s: float, epoch: Samples, quality: QualityCheck, *, judged: bool) -> tuple[str, ...]:
        """Take an epoch that has faults, and return the suspect channels, the most rhythmic first."""
        if end_s - self._looked_s < _EVERY_S - 1e-3:
            return self._suspect
        if end_s - self._looked_s > _FORGOTTEN_AFTER_S:
            self._rhythm[:], self._suspect = 0, ()
        step_s, self._looked_s = min(end_s - self._looked_s, len(epoch) / self._rate_hz, 1.0), end_s
        codes, level_uv = quality.codes, quality.levels[0, : len(quality.codes)]
        large = (codes == SATURATED) | (codes == TOO_LARGE)
        sound = codes <= USABLE
        if not judged:
            large |= quality.saturated | sound & (level_uv > _LARGE * self._usual_uv)
        followed_uv = self._usual_uv + step_s / _USUAL_S * (level_uv - self._usual_uv)
        self._usual_uv[sound] = np.where(np.isnan(followed_uv), level_uv, followed_uv)[sound]
        now = np.zeros(len(codes))
        if large.any():
            now[large] = repetition(epoch[:, np.flatnonzero(large)], self._rate_hz)
        self._rhythm += (1 - math.exp(-step_s / _SMOOTHING_S)) * (now - self._rhythm)
        limit = (_FALLS_AT if self._suspect else _RISES_AT) + _STRICTER * (not self.has_judged)
        found = np.flatnonzero(self._rhythm >= limit)
        self._suspect = tuple(self._labels[index] for index in found[np.argsort(-self._rhythm[found])])
        return self._suspect


def repetition(samples: Samples, rate_hz: float) -> NDArray[np.float64]:
    """Return how well each column repeats itself at a seizure's pace: nearly 1 for a steady rhythm, 0.3 for noise."""
    n = len(samples)
    centred = samples - samples.mean(axis=0, dtype=np.float64)
    power = np.abs(np.fft.rfft(centred, 2 * n, axis=0)) ** 2
    frequency_hz = np.fft.rfftfreq(2 * n, 1 / rate_hz)
    inside = power * ((frequency_hz >= _BAND_HZ[0]) & (frequency_hz <= _BAND_HZ[1]))[:, None]
    lags = np.arange(min(round(_LONGEST_PERIOD_S * rate_hz), n - 1))
    likeness = np.fft.irfft(inside, axis=0)[lags] * np.sqrt(n / (n - lags))[:, None]
    turned = np.logical_or.accumulate(likeness < 0, axis=0)
    height = (likeness * turned).max(axis=0) / (likeness[0] + 1e-30)
    return np.where(inside.sum(axis=0) >= _LEAST_BAND_SHARE * power.sum(axis=0), height, 0.0)
