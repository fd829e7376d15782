"""How each channel's latest epoch stands against its background."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_models.adaptive.background import HIGH, LOW, MIDDLE
from ictus_models.adaptive.measures import BANDS_HZ, LEVELS, N_BANDS, N_BINS, N_LEVELS, N_SHAPES, SHAPES
from ictus_signals.lanes import kernel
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
def describe(
    levels: Samples,
    shapes: Samples,
    spectrum: Samples,
    channel: int,
    quantiles: Samples,
    earlier: Samples,
    out: Samples,
) -> None:
    """Write one channel's `TRAITS`. `earlier` holds its spectral rise of two seconds ago, and is given the present."""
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
    _spectral_rise(spectrum, channel, quantiles[MIDDLE], earlier, out[at + 6 :])
    rhythmic = rise + 0.5 * out[N_BANDS] + 1.5 * shapes[_REGULARITY, channel]
    out[SALIENCE] = max(rhythmic, min(fast, 2.0) + 2 * min(fall, 1.0))
    for row in range(N_SHAPES):
        out[SALIENCE + 1 + row] = shapes[row, channel]


@kernel
def _spectral_rise(spectrum: Samples, channel: int, usual: Samples, earlier: Samples, out: Samples) -> None:
    """Describe the spectrum from 2 Hz up, divided by the background's."""
    ratio: NDArray[np.float64] = np.zeros(N_BINS + 2)
    total = mean_log_hz = 0.0
    for row in range(_FIRST_BIN, N_BINS):
        band = int(_PLACES[row])
        expected = usual[band] + (_PLACES[row] - band) * (usual[band + 1] - usual[band])
        ratio[row] = spectrum[row, channel] * math.exp(-2.302585 * expected)
        total += ratio[row]
        mean_log_hz += ratio[row] * _LOG_HZ[row]
    top, height = _FIRST_BIN, 0.0
    overlap = energy = spread = 0.0
    for row in range(_FIRST_BIN, N_BINS):
        smooth = (ratio[row - 1] + 2 * ratio[row] + ratio[row + 1]) / 4
        if smooth > height:
            top, height = row, smooth
        share = smooth / total
        spread += math.sqrt(share)
        centred = share - 1 / (N_BINS - _FIRST_BIN)
        energy += centred * centred
        overlap += centred * earlier[row]
        earlier[row] = centred
    norm = math.sqrt(energy) + 1e-9
    for row in range(_FIRST_BIN, N_BINS):
        earlier[row] /= norm
    near = weighted = 0.0
    for row in range(top - 2, top + 3):
        near += ratio[row]
        weighted += ratio[row] * (row + 1) / 2
    out[0], out[1], out[2] = math.log10(height), near / total, math.log(weighted / near)
    out[3], out[4], out[5] = mean_log_hz / total, spread * spread / (N_BINS - _FIRST_BIN), overlap / norm
