"""Which channels have changed most."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lanes import kernel
from ictus_signals.quality import USABLE, QualityCheck
from ictus_signals.stream import Samples

N_NAMED = 3

_RECENT_S = 1.0
_BACKGROUND_S = 30.0


class ChangeTracker:
    """Compares each channel's recent amplitude and line length with its own slow background."""

    def __init__(self, labels: Sequence[str], typical_uv: Sequence[float | None], *, hop_s: float) -> None:
        self._labels = labels
        self._gains = 1 - math.exp(-hop_s / _RECENT_S), 1 - math.exp(-hop_s / _BACKGROUND_S)
        self._recent = np.full((len(labels), 2), np.nan)
        self._background = self._recent.copy()
        # A stream may begin in mid-seizure. Training's background then stands in for its own.
        self._background[:, 0] = np.log([level or math.nan for level in typical_uv])
        self._n_calm = 0

    def push(self, quality: QualityCheck, *, calm: bool) -> None:
        """Take the latest epoch's levels. Only calm epochs count as background."""
        self._n_calm += calm
        fast, slow = self._gains
        slow = max(slow, 1 / self._n_calm) if calm else 0.0
        _follow(quality.levels, quality.codes, fast, slow, self._recent, self._background)

    def most_changed(self) -> tuple[str, ...]:
        """Return up to three labels, the most changed first."""
        change = np.fmax(np.abs(self._recent - self._background), 0).sum(axis=1)
        return tuple(self._labels[index] for index in np.argsort(-change, kind="stable")[:N_NAMED])


@kernel
def _follow(
    levels: Samples,
    codes: NDArray[np.uint8],
    fast: float,
    slow: float,
    recent: NDArray[np.float64],
    background: NDArray[np.float64],
) -> None:
    for channel in range(len(codes)):
        for row in range(2):
            if codes[channel] > USABLE:
                recent[channel, row] = math.nan
                continue
            level = math.log(levels[row, channel] + 1e-6)
            for average, gain in ((recent, fast), (background, slow)):
                if not math.isnan(average[channel, row]):
                    average[channel, row] += gain * (level - average[channel, row])
                elif gain > 0:
                    average[channel, row] = level
