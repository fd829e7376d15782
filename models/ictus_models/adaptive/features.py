"""The rows that the trees judge: one for each of the channels that stand out most, with its last seconds."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_models.adaptive.background import HIGH, LOW, N_TO_LEARN, Background
from ictus_models.adaptive.measures import N_BANDS, N_BINS, Measures
from ictus_models.adaptive.rises import N_RECENT_SPECTRA, N_TRAITS, SALIENCE, TRAITS, describe, spectral_rises
from ictus_models.ranks import median
from ictus_signals.lanes import kernel, lane_array
from ictus_signals.stream import Samples

HOP_S = 0.5
N_LEADERS = 5

_N_RECENT = 12
_N_REMEMBERED = 36
_LEADING_S = 2.0


def _rows_of(*names: str) -> NDArray[np.intp]:
    return np.array([TRAITS.index(name) for name in names], np.intp)


_STEADY = _rows_of(
    *("rise of line length", "rise of 30-44 Hz", "new rhythm", "fall below 12 Hz", "fast over slow", "peak height"),
    *("peak frequency", "mean frequency", "persistence", "regularity", "period", "weakest quarter", "slope kurtosis"),
)
_EVOLVING = _rows_of(
    *("rise of line length", "rise of 2-4 Hz", "rise of 4-6 Hz", "rise of 12-16 Hz", "rise of 30-44 Hz"),
    *("fall below 12 Hz", "peak height", "peak frequency", "mean frequency", "regularity", "mobility"),
)
_SHARED = _rows_of(
    *("rise of 0.5-2 Hz", "rise of 4-6 Hz", "rise of 30-44 Hz", "rise of line length", "new rhythm"),
    *("fall below 12 Hz", "regularity", "persistence"),
)
_PEAK_FREQUENCY = TRAITS.index("peak frequency")
NAMES = (
    *TRAITS,
    *(f"mean {trait}" for trait in TRAITS),
    *(f"{kind} {TRAITS[row]}" for row in _STEADY for kind in ("least", "unrest of")),
    *(f"{kind} {TRAITS[row]}" for row in _EVOLVING for kind in ("trend of", "step in")),
    *(f"{who} {TRAITS[row]}" for row in _SHARED for who in ("all channels'", "leaders'")),
    *("background's range", "likeness to the leaders", "frequency apart from the leaders"),
)
_N_NAMES = len(NAMES)


class LeaderFeatures:
    """Follows one stream."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self.leaders = np.zeros(0, np.intp)
        """The channel of each of the latest rows."""
        self._measures = Measures(rate_hz, n_channels)
        self._background = Background(n_channels)
        self._traits = np.zeros((n_channels, _N_REMEMBERED, N_TRAITS), np.float32)
        self._spectra = lane_array(N_RECENT_SPECTRA * N_BINS, n_channels)
        self._n_described = np.zeros(n_channels, np.int64)
        self._standing = np.zeros((n_channels, N_TRAITS), np.float32)

    def push(self, epoch: Samples, usable: NDArray[np.bool_], *, in_seizure: bool = False) -> Samples:
        """Return leaders × `NAMES`. There is no row until some usable channel has a background."""
        measures, background = self._measures, self._background
        measures.push(epoch)
        background.push(measures.levels, usable, in_seizure=in_seizure)
        self.leaders, rows = _lead(
            (measures.levels, measures.shapes, measures.spectrum, measures.slopes),
            usable,
            background.n_seen,
            background.quantiles,
            (self._traits, self._spectra, self._standing),
            self._n_described,
        )
        return rows


@kernel
def _lead(
    measures: tuple[Samples, Samples, Samples, Samples],
    usable: NDArray[np.bool_],
    n_seen: NDArray[np.int64],
    quantiles: Samples,
    memory: tuple[Samples, Samples, Samples],
    n_described: NDArray[np.int64],
) -> tuple[NDArray[np.intp], Samples]:
    levels, shapes, spectrum, slopes = measures
    traits, spectra, standing = memory
    slots = np.empty(len(usable), np.int64)
    for channel in range(len(usable)):
        slots[channel] = n_described[channel] % N_RECENT_SPECTRA if usable[channel] else -1
    peaks = spectral_rises(spectrum, quantiles, slots, spectra)
    for channel in range(len(usable)):
        if usable[channel]:
            now = traits[channel, n_described[channel] % _N_REMEMBERED]
            describe(levels, shapes, peaks, channel, quantiles[channel], now)
            for row in range(N_TRAITS):
                standing[channel, row] += HOP_S / _LEADING_S * (now[row] - standing[channel, row])
            n_described[channel] += 1
    ready, leaders = _leaders(usable, n_seen, standing)
    rows = np.empty((len(leaders), _N_NAMES), np.float32)
    for place, channel in enumerate(leaders):
        row = rows[place]
        at = _course(traits[channel], n_described[channel], row)
        for trait in _SHARED:
            row[at] = median(_column(standing, ready, trait)) if place == 0 else rows[0, at]
            row[at + 1] = _column(standing, leaders, trait).sum() / len(leaders) if place == 0 else rows[0, at + 1]
            at += 2
        row[at] = quantiles[channel, HIGH, N_BANDS] - quantiles[channel, LOW, N_BANDS]
        likeness = apart = 0.0
        for other in leaders:
            if other != channel:
                product = 0.0
                for t in range(len(slopes)):
                    product += slopes[t, channel] * slopes[t, other]
                likeness += abs(product)
                apart += abs(standing[other, _PEAK_FREQUENCY] - standing[channel, _PEAK_FREQUENCY])
        row[at + 1], row[at + 2] = likeness / max(len(leaders) - 1, 1), apart / max(len(leaders) - 1, 1)
    return leaders, rows


@kernel
def _leaders(
    usable: NDArray[np.bool_], n_seen: NDArray[np.int64], standing: Samples
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the channels that can be judged, and the most salient of them in order. Of equals, the earlier leads."""
    ready, leaders, count = np.empty(len(usable), np.intp), np.empty(N_LEADERS + 1, np.intp), 0
    for channel in range(len(usable)):
        if usable[channel] and n_seen[channel] > N_TO_LEARN:
            place = min(count, N_LEADERS)
            while place and standing[leaders[place - 1], SALIENCE] < standing[channel, SALIENCE]:
                leaders[place] = leaders[place - 1]
                place -= 1
            ready[count] = leaders[place] = channel
            count += 1
    return ready[:count], leaders[: min(count, N_LEADERS)]


@kernel
def _column(standing: Samples, channels: NDArray[np.intp], trait: int) -> NDArray[np.float64]:
    values = np.empty(len(channels))
    for place, channel in enumerate(channels):
        values[place] = standing[channel, trait]
    return values


@kernel
def _course(ring: Samples, n: int, out: Samples) -> int:
    """Write the latest traits and their course, and return the number of values."""
    past = np.empty((N_TRAITS, _N_REMEMBERED), np.float32)
    for age in range(_N_REMEMBERED):
        slot = (n - 1 - age) % _N_REMEMBERED
        for trait in range(N_TRAITS):
            past[trait, age] = ring[slot, trait]
    for trait in range(N_TRAITS):
        out[trait], out[N_TRAITS + trait] = past[trait, 0], past[trait, :_N_RECENT].mean()
    at, half = 2 * N_TRAITS, _N_RECENT // 2
    for trait in _STEADY:
        unrest = 0.0
        for age in range(half):
            unrest += abs(past[trait, age] - past[trait, age + 2])
        out[at], out[at + 1] = past[trait, : _N_RECENT - 2].min(), math.log10(unrest / half + 1e-4)
        at += 2
    for trait in _EVOLVING:
        latest = past[trait, :half].mean()
        out[at] = latest - past[trait, half : half + 8].mean()
        out[at + 1] = latest - past[trait, _N_REMEMBERED // 2 :].mean()
        at += 2
    return at
