"""How each channel's latest epoch stands against its background."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_models.adaptive.background import HIGH, LOW, MIDDLE
from ictus_models.adaptive.measures import BANDS_HZ, LEVELS, N_BANDS, N_BINS, N_LEVELS, N_SHAPES, SHAPES
from ictus_signals.lanes import (
    WIDTH,
    absolute,
    below,
    equal,
    exp10,
    kernel,
    larger,
    load,
    log10,
    root,
    scratch,
    splat,
    store,
)
from ictus_signals.stream import Samples

TRAITS = (
    *(f"rise of {level}" for level in LEVELS),
    *("new line length", "new rhythm", "new fast activity", "fall below 12 Hz", "fast over slow", "brain over muscle"),
    *("peak height", "peak share", "peak frequency", "mean frequency", "flatness", "persistence", "salience"),
    *SHAPES,
)
N_TRAITS = len(TRAITS)
SALIENCE = TRAITS.index("salience")
N_RECENT_SPECTRA = 4
"""`persistence` compares the spectrum with that of this many epochs ago, the last that shares no sample."""

_REGULARITY = SHAPES.index("regularity")
_FIRST_BIN = 3
_CENTRES = np.log(np.mean(BANDS_HZ[:-1], axis=1) - 0.25)
_LOG_HZ = np.log(np.arange(1, N_BINS + 1) / 2)
_PLACES = np.minimum(np.interp(_LOG_HZ, _CENTRES, np.arange(len(_CENTRES))), len(_CENTRES) - 1.001)
"""Where each bin of the fine spectrum lies among the bands' centres."""


@kernel
def describe(levels: Samples, shapes: Samples, peaks: Samples, channel: int, quantiles: Samples, out: Samples) -> None:
    """Write one channel's `TRAITS`. `peaks` is what `spectral_rises` has returned."""
    for row in range(N_LEVELS):
        out[row] = levels[row, channel] - quantiles[LOW, row]
    new_rhythm = new_fast = rise = -math.inf
    fall = 0.0
    for band in range(N_BANDS):
        above = levels[band, channel] - quantiles[HIGH, band]
        if band >= 7:
            new_fast = max(new_fast, above)
        elif band >= 1:
            new_rhythm = max(new_rhythm, above)
        if band < 5:
            fall += (quantiles[MIDDLE, band] - levels[band, channel]) / 5
        if 1 <= band < 7:
            rise = max(rise, (out[band] + out[band + 1]) / 2)
    fast = max(out[7], out[8], out[9])
    at = N_LEVELS
    out[at] = levels[N_BANDS, channel] - quantiles[HIGH, N_BANDS]
    out[at + 1], out[at + 2], out[at + 3], out[at + 4] = new_rhythm, new_fast, fall, fast + fall
    out[at + 5] = (out[2] + out[3] + out[4] + out[5]) / 4 - (out[8] + out[9]) / 2
    for row in range(len(peaks)):
        out[at + 6 + row] = peaks[row, channel]
    rhythmic = rise + 0.5 * out[N_BANDS] + 1.5 * shapes[_REGULARITY, channel]
    out[SALIENCE] = max(rhythmic, min(fast, 2.0) + 2 * min(fall, 1.0))
    for row in range(N_SHAPES):
        out[SALIENCE + 1 + row] = shapes[row, channel]


@kernel
def spectral_rises(spectrum: Samples, quantiles: Samples, slots: NDArray[np.int64], earlier: Samples) -> Samples:
    """Describe each channel's spectrum from 2 Hz up, divided by its background's, in six rows.

    `earlier` holds `N_RECENT_SPECTRA` such shapes. A channel's slot, unless it is -1, is read and given the present.
    """
    peaks, ratio, usual = scratch(6, len(slots)), scratch(N_BINS + 1, WIDTH), scratch(N_BANDS + 1, WIDTH)
    ratio[:], usual[:] = 0, 0
    for lane in range(0, len(slots), WIDTH):
        for column in range(min(WIDTH, len(slots) - lane)):
            for band in range(N_BANDS):
                usual[band, column] = quantiles[lane + column, MIDDLE, band]
            usual[N_BANDS, column] = slots[lane + column]
        total = mean_log_hz = splat(0)
        for row in range(_FIRST_BIN, N_BINS):
            band = int(_PLACES[row])
            low, high = load(usual, band, 0), load(usual, band + 1, 0)
            rise = load(spectrum, row, lane) * exp10((low - high) * (_PLACES[row] - band) - low)
            store(ratio, row, 0, rise)
            total, mean_log_hz = total + rise, mean_log_hz + rise * _LOG_HZ[row]
        top, height, spread, persistence = _shape(ratio, total, load(usual, N_BANDS, 0), earlier, lane)
        near = weighted = splat(0)
        for row in range(_FIRST_BIN, N_BINS):
            rise = load(ratio, row, 0) * below(absolute(top - row), 2.5)
            near, weighted = near + rise, weighted + rise * ((row + 1) / 2)
        frequency, flatness = log10(weighted / near) * math.log(10), spread * spread / (N_BINS - _FIRST_BIN)
        for row, value in enumerate((log10(height), near / total, frequency, mean_log_hz / total, flatness)):
            store(peaks, row, lane, value)
        store(peaks, 5, lane, persistence)
    return peaks


@kernel
def _shape(ratio: Samples, total: Any, slot: Any, earlier: Samples, lane: int) -> tuple[Any, Any, Any, Any]:
    """Return the smoothed peak's bin and height, the sum of the shares' roots, and the likeness to before."""
    centred, per_total, top = scratch(N_BINS, WIDTH), 1 / total, splat(_FIRST_BIN)
    height = energy = spread = likeness = splat(0)
    for row in range(_FIRST_BIN, N_BINS):
        smooth = (load(ratio, row - 1, 0) + 2 * load(ratio, row, 0) + load(ratio, row + 1, 0)) * 0.25
        top, height = larger(top, below(height, smooth) * row), larger(smooth, height)
        share = smooth * per_total
        excess = share - 1 / (N_BINS - _FIRST_BIN)
        store(centred, row, 0, excess)
        spread, energy = spread + root(share), energy + excess * excess
    per_norm = 1 / (root(energy) + 1e-9)
    for place in range(N_RECENT_SPECTRA):
        chosen = equal(slot, place)
        for row in range(_FIRST_BIN, N_BINS):
            new, old = load(centred, row, 0) * per_norm * chosen, load(earlier, place * N_BINS + row, lane)
            likeness += new * old
            store(earlier, place * N_BINS + row, lane, new + old * (1 - chosen))
    return top, height, spread, likeness
