"""Each channel's own background: quantiles of its levels over the last minutes."""

import numpy as np
from numpy.typing import NDArray

from ictus_models.adaptive.measures import N_LEVELS
from ictus_signals.lanes import kernel
from ictus_signals.stream import Samples

LOW, MIDDLE, HIGH = range(3)
N_TO_LEARN = 36
"""The epochs that a channel needs before it has a background. With the first epoch's length they take under 20 s."""

_QUANTILES = (0.2, 0.5, 0.9)
_N_KEPT = 150
_EVERY = 4
"""Epochs overlap, so after learning one in this many is kept: five minutes in all."""
_EVERY_IN_SEIZURE = 24


class Background:
    """Quantiles, unlike means, stay where they are through artefacts and through a cluster of seizures."""

    def __init__(self, n_channels: int) -> None:
        self.quantiles = np.zeros((n_channels, len(_QUANTILES), N_LEVELS), np.float32)
        self.n_seen = np.zeros(n_channels, np.int64)
        self._n_kept = np.zeros(n_channels, np.int64)
        self._kept = np.zeros((n_channels, 2, N_LEVELS, _N_KEPT), np.float32)

    def push(self, levels: Samples, usable: NDArray[np.bool_], *, in_seizure: bool) -> None:
        """A seizure counts for little. It does count, so that a false alarm on a new state comes to an end."""
        every = _EVERY_IN_SEIZURE if in_seizure else _EVERY
        _follow(levels, usable, every, self.n_seen, self._n_kept, self._kept, self.quantiles)


@kernel
def _follow(
    levels: Samples,
    usable: NDArray[np.bool_],
    every: int,
    n_seen: NDArray[np.int64],
    n_kept: NDArray[np.int64],
    kept: Samples,
    quantiles: Samples,
) -> None:
    for channel in range(len(usable)):
        if not usable[channel]:
            continue
        n_seen[channel] += 1
        if n_seen[channel] > N_TO_LEARN and n_seen[channel] % every:
            continue
        slot, count = n_kept[channel] % _N_KEPT, min(n_kept[channel] + 1, _N_KEPT)
        for row in range(N_LEVELS):
            ordered, old, new = kept[channel, 1, row], kept[channel, 0, row, slot], levels[row, channel]
            n_sorted = min(n_kept[channel], _N_KEPT)
            hole = place = 0
            for index in range(n_sorted):  # counting has no branch to mispredict, and so beats a search
                hole, place = hole + (ordered[index] < old), place + (ordered[index] < new)
            hole = hole if n_sorted == _N_KEPT else n_sorted
            place -= hole < place
            for index in range(np.uintp(hole), np.uintp(place)):
                ordered[index] = ordered[index + np.uintp(1)]
            for index in range(hole, place, -1):
                ordered[np.uintp(index)] = ordered[np.uintp(index - 1)]
            kept[channel, 0, row, slot] = ordered[place] = new
            for which, share in enumerate(_QUANTILES):
                quantiles[channel, which, row] = ordered[int(share * count)]
        n_kept[channel] += 1
