"""From scenes to labelled rows, through the live detector's own front end and features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_models.adaptive.features import NAMES, LeaderFeatures
from ictus_models.adaptive.sensing import any_montage
from ictus_models.frontend import Source
from ictus_models.manifest import EARLY_S
from ictus_signals.quality import USABLE
from ictus_signals.stream import Samples, Seizure, StreamInfo
from ictus_training.adaptive.scenes import Scene

_NOTICED_AFTER_S = 6.0
_VISIBLE_AFTER_S = 2.0
_LINGERS_S = 8.0
_N_ICTAL_LEADERS = 2
_SALIENCE = NAMES.index("salience")
_CALM_SHARES = (1.8, 3.2), (0.04, 0.22)
"""The share of background rows that is drawn, by their salience: dull ones teach little."""


class Played(NamedTuple):
    """A row of `features` for each leading channel of each judged epoch."""

    features: Samples
    end_s: NDArray[np.float64]
    place: NDArray[np.intp]
    """0 for the channel that stands out most."""
    seizures: Sequence[Seizure]


class Rows(NamedTuple):
    """What the trees learn from."""

    features: Samples
    ictal: NDArray[np.bool_]

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """Return the rows of all the parts."""
        nothing = cls(np.empty((0, len(NAMES)), np.float32), np.empty(0, bool))
        return cls(*(np.concatenate(column) for column in zip(nothing, *parts, strict=True)))


def play(scene: Scene) -> Played:
    """Return the rows of a scene. Its seizures are taken as noticed in the usual time, which slows the background."""
    labels = tuple(f"A{number}" for number in range(1, scene.samples.shape[1] + 1))
    frontend = any_montage(Source(StreamInfo(scene.rate_hz, labels)), who="the archive")
    features = LeaderFeatures(scene.rate_hz, len(labels))
    rows = [np.empty((0, len(NAMES)), np.float32)]
    ends_s: list[float] = []
    places: list[int] = []
    for end_sample, epoch, *_ in frontend.push(scene.samples):
        if epoch is not None:
            end_s = end_sample / scene.rate_hz
            noticed = any(each.onset_s + _NOTICED_AFTER_S < end_s < each.end_s for each in scene.seizures)
            rows.append(features.push(epoch, frontend.quality.codes <= USABLE, in_seizure=noticed))
            ends_s += [end_s] * len(rows[-1])
            places += range(len(rows[-1]))
    return Played(np.vstack(rows), np.array(ends_s), np.array(places, np.intp), scene.seizures)


def sample(played: Played, random: np.random.Generator) -> Rows:
    """Draw from the background mostly what stands out, and from a seizure mostly its start.

    Labels do not say which channels seize, so only those that stand out most count as ictal, and the rest as nothing.
    """
    end_s, draws = played.end_s, random.random(len(played.end_s))
    ictal, calm = np.zeros(len(end_s), bool), draws < np.interp(played.features[:, _SALIENCE], *_CALM_SHARES)
    for seizure in played.seizures:
        since_s = end_s - seizure.onset_s
        drawn = draws < (EARLY_S / np.maximum(since_s, EARLY_S)) ** 1.5
        ictal |= drawn & (since_s >= _VISIBLE_AFTER_S) & (end_s <= seizure.end_s) & (played.place < _N_ICTAL_LEADERS)
        calm &= (since_s <= 0) | (end_s >= seizure.end_s + _LINGERS_S)
    return Rows(played.features[ictal | calm], ictal[ictal | calm])
