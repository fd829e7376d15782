"""A stream's background against a model's training: following a changed gain, and saying when it is too far."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus_models.errors import ModelError
from ictus_models.features.bands import BandOptions, Bands
from ictus_models.features.base import EpochShape
from ictus_models.manifest import Wiring
from ictus_models.ranks import median, ranked
from ictus_models.results import Drift
from ictus_signals.lanes import WIDTH, kernel, lane_array, load, store
from ictus_signals.quality import USABLE, QualityCheck
from ictus_signals.stream import Samples

Floats = NDArray[np.float64]

# Differences are in decades of power: 0.6 is twice the amplitude.
_MOST_CORRECTION = 1.0
_AGREEING_SHARE = 0.3
_BACKGROUND_S = 90.0
_SLOWER_IN_ALARM = 0.2
_RECENT_S = 4.0
_FAR_FOR_S = 55.0
_LEVEL_MARGIN = 0.75
_UNCORRECTED_LOW_MARGIN = 0.35
"""A model that does not follow the gain misses half its seizures at half the amplitude."""
_ONE_BAND_MARGIN, _TWO_BANDS_MARGIN = 1.6, 1.1
_ASSUMED_RANGE = (-0.15, 0.2)


class BandMeter:
    """Measures log power as bands × channels."""

    def __init__(self, shape: EpochShape) -> None:
        self._bands = Bands(shape, BandOptions())
        self._out = np.empty((len(self._bands.edges_hz), len(shape.channels)), np.float32)
        self.edges_hz = self._bands.edges_hz

    def measure(self, epoch: Samples) -> Samples:
        """Return a buffer that the next call reuses."""
        self._bands.compute(epoch, self._out.reshape(-1))
        return self._out[1:]  # the first row is line length


class DriftWatch:
    """Looks at one epoch a second. Of a model that holds no spectrum, it can compare only the amplitude."""

    def __init__(self, wiring: Wiring, shape: EpochShape, *, hop_s: float, follow_gain: bool) -> None:
        self.drift: Drift | None = None
        self._meter = BandMeter(shape) if wiring.band_ranges else None
        if self._meter and len(self._meter.edges_hz) - 1 != len(wiring.band_ranges):  # the kernels check no bounds
            raise ModelError(f"has levels for other bands than those of {wiring.rate_hz:g} Hz; train it again")
        channels = wiring.channels
        levels = [each.band_levels or (2 * math.log10(each.typical_uv or math.nan),) for each in channels]
        self._trained = np.ascontiguousarray(np.transpose(levels), np.float32)
        self._ranges = np.array(wiring.band_ranges or [_ASSUMED_RANGE]).T.copy()
        self._follow_gain = follow_gain and self._meter is not None
        self._every = max(round(1 / hop_s), 1)
        self._step_s = self._every * hop_s
        self._background = np.zeros(self._trained.shape)
        self._recent = np.zeros(len(self._trained))
        self._excess = np.zeros(len(self._trained))
        self._n_epochs = 0
        self._far_s = 0.0
        self._gain = 1.0
        self._scaled = lane_array(shape.n_samples * self._follow_gain, len(channels))

    def push(self, epoch: Samples, quality: QualityCheck, *, alarm: bool) -> Samples:
        """Take an epoch that is to be judged, and return it at the gain of training, in a buffer that may be reused."""
        if self._n_epochs % self._every == 0:
            self._look(epoch, quality, _SLOWER_IN_ALARM if alarm else 1.0)
        self._n_epochs += 1
        if not self._follow_gain:
            return epoch
        _scale(epoch, self._gain, self._scaled)
        return self._scaled

    def _look(self, epoch: Samples, quality: QualityCheck, pace: float) -> None:
        n_seen = self._n_epochs // self._every
        if self._meter:
            levels = self._meter.measure(epoch)
        else:
            levels = 2 * np.log10(quality.levels[:1, : len(quality.codes)] + np.float32(1e-9))
        slow, fast = (
            max(1 / (n_seen + 1), min(self._step_s / span_s, 1)) for span_s in (_BACKGROUND_S / pace, _RECENT_S)
        )
        offset = _follow(levels, self._trained, quality.codes, slow, fast, self._background, self._recent)
        if self._follow_gain:
            self._gain = 10 ** (-offset / 2)
        low_margin = _LEVEL_MARGIN if self._follow_gain else _UNCORRECTED_LOW_MARGIN
        kind = _distance(self._recent, self._ranges, low_margin, self._excess)
        self._far_s = min(max(self._far_s + self._step_s * (pace if kind else -3), 0), _FAR_FOR_S)
        if self._far_s == 0:
            self.drift = None
        elif self._far_s == _FAR_FOR_S and self.drift is None:
            spectral = kind == _SPECTRUM and self._meter
            self.drift = _spectrum_drift(self._excess, spectral.edges_hz) if spectral else _level_drift(self._recent)


def _level_drift(offsets: Floats) -> Drift:
    ratio = 10 ** (float(np.median(offsets)) / 2)
    size = f"{ratio:,.1f} times as large as" if ratio > 1 else f"{1 / ratio:,.1f} times smaller than"
    return Drift(
        "level",
        f"The background is {size} in the model's training; check the amplifier's gain, the unit and the reference",
    )


def _spectrum_drift(excess: Floats, edges_hz: Sequence[int]) -> Drift:
    worst = int(np.abs(excess).argmax())
    alike = np.flatnonzero(excess * np.sign(excess[worst]) > min(_TWO_BANDS_MARGIN, abs(excess[worst]) / 2))
    low_hz, high_hz, more = edges_hz[alike[0]], edges_hz[alike[-1] + 1] - 1, excess[worst] > 0
    if edges_hz[worst] < 12:
        cause = "sweat, movement, or a state that training never saw" if more else "a changed high-pass filter"
    elif not more:
        cause = "a changed low-pass filter, or a faster rate than the declared one"
    else:
        cause = "mains hum" if len(alike) <= 2 and edges_hz[worst] <= 50 < high_hz else "muscle, or a poor reference"
    return Drift(
        "spectrum",
        f"The background has far {'more' if more else 'less'} power at {low_hz}-{high_hz} Hz than in the model's "
        f"training; the likely cause is {cause}",
    )


_NEAR, _LEVEL, _SPECTRUM = range(3)


@kernel
def _scale(epoch: Samples, gain: float, out: Samples) -> None:
    """NumPy's product takes three times as long when the caches are cold."""
    for t in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, t, lane, load(epoch, t, lane) * gain)


@kernel
def _follow(
    levels: Samples,
    trained: Samples,
    codes: NDArray[np.uint8],
    slow: float,
    fast: float,
    background: Floats,
    recent: Floats,
) -> float:
    """Return the part of the background's offset on which bands and channels agree, as they do on a gain."""
    now, offsets, count = np.empty(len(codes)), np.empty(len(levels) * len(codes)), 0
    for band in range(len(levels)):
        n_usable = 0
        for channel in range(len(codes)):
            if codes[channel] <= USABLE:
                now[n_usable] = levels[band, channel] - trained[band, channel]
                change = now[n_usable] - background[band, channel]
                # Bounded, and more so upwards, so that a seizure or an artefact does not carry the background away.
                background[band, channel] += slow * (change if slow == 1 else min(max(change, -1.0), 0.5))
                offsets[count] = background[band, channel]
                n_usable, count = n_usable + 1, count + 1
        recent[band] += fast * (median(now[:n_usable]) - recent[band])
    skipped = int(_AGREEING_SHARE * count)
    low, high = ranked(offsets[:count], skipped), ranked(offsets[:count], count - 1 - skipped)
    # Small signal of another shape is another state, which would look ictal if it were magnified.
    trust = min(max((1.1 - (high - low)) / 0.5, 0.0), 1.0)
    return float(min(max(max(low, 0.0) + trust * min(high, 0.0), -_MOST_CORRECTION), _MOST_CORRECTION))


@kernel
def _distance(recent: Floats, ranges: Floats, low_margin: float, excess: Floats) -> int:
    """Write how far each band is outside its range in training, and return the kind of drift that this amounts to."""
    n, largest, second = len(recent), 0.0, 0.0
    for band in range(n):
        excess[band] = min(recent[band] - ranges[0, band], 0.0) + max(recent[band] - ranges[1, band], 0.0)
        largest, second = max(largest, abs(excess[band])), max(second, min(largest, abs(excess[band])))
    middle, n_alike = median(excess.copy()), 0
    for band in range(n):
        n_alike += excess[band] / middle > 0.25
    if (middle > _LEVEL_MARGIN or middle < -low_margin) and n_alike / n >= 0.8:
        return _LEVEL
    return _SPECTRUM if n > 1 and (largest > _ONE_BAND_MARGIN or second > _TWO_BANDS_MARGIN) else _NEAR
