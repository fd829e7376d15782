"""Telling an amplifier's unused inputs from electrodes that have failed."""

from collections.abc import Collection, Sequence

import numpy as np

from ictus_signals import quality

_FEWEST_LIVE = 4
_CLEARLY_LIVE_UV = 3.0
"""Beside signal this large, an input below the least amplitude shows its own noise, and not a wrong unit."""
_LAST_BIT_UV = 0.5
"""An idle input whose last bit flickers is always at its highest or lowest value, so it looks clipped."""


class Inputs:
    """An input is dead if it is flat or missing, and has never had signal. One that has had is a bad channel."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.dead: list[int] = []
        """In the latest epoch."""
        self.lived: set[str] = set()
        """The labels that have had signal."""
        self._labels = labels
        self._lived = np.zeros(len(labels), np.bool_)
        self._all_lived = False

    @property
    def dead_labels(self) -> list[str]:
        """Those that the latest epoch set aside."""
        return [self._labels[channel] for channel in self.dead]

    def remember(self, lived: Collection[str]) -> None:
        """Take over what an earlier detector saw of the same patient."""
        self.lived |= {label for label in self._labels if label in lived}
        self._lived = np.array([label in self.lived for label in self._labels], np.bool_)

    def push(self, check: quality.QualityCheck) -> None:
        """Take an epoch's quality."""
        if self._all_lived:
            return
        codes = check.codes
        sound = codes <= quality.USABLE
        if woken := np.flatnonzero(sound & ~self._lived).tolist():
            self.remember({self._labels[channel] for channel in woken})
        self._all_lived = bool(self._lived.all())
        silent = (codes == quality.FLAT) | (codes == quality.MISSING)
        deviations_uv = check.levels[0, : len(codes)]
        if sound.any() and np.median(deviations_uv[sound]) > _CLEARLY_LIVE_UV:
            silent |= (codes == quality.TOO_SMALL) | ((codes == quality.SATURATED) & (deviations_uv <= _LAST_BIT_UV))
        # A few live inputs among many are rather a cap that is being put on.
        enough = self._lived.sum() >= min(_FEWEST_LIVE, len(codes) / 2)
        self.dead = np.flatnonzero(silent & ~self._lived).tolist() if enough else []
