"""Spectral log-power in broad bands, and line length. A forest learns more from these than from 1 Hz bins."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.base import FLOOR, EpochShape, FeatureOptions, FeatureSet, Vector, per_channel, write_rows
from ictus_models.features.fourier import fourier_table, power_spectrum
from ictus_signals.errors import RateError
from ictus_signals.lanes import WIDTH, absolute, kernel, load, log10, scratch, splat, store
from ictus_signals.stream import Samples

EDGES_HZ = (1, 3, 5, 8, 12, 16, 22, 30, 45, 70, 111)
"""A band holds the whole frequencies from its edge to just below the next."""
LOWEST_RATE_HZ = 64


class BandOptions(FeatureOptions):
    """`relative` adds each band's log share of the total; `means` adds every quantity's mean over the channels."""

    relative: bool = False
    means: bool = False


class Bands(FeatureSet):
    """Tapered log power in up to ten bands, as far as the rate allows, and log line length."""

    Options = BandOptions

    def __init__(self, shape: EpochShape, options: BandOptions) -> None:
        if shape.rate_hz < LOWEST_RATE_HZ:
            raise RateError(f"band powers need a rate of {LOWEST_RATE_HZ} Hz or more, not {shape.rate_hz:g}")
        top_hz = int(0.44 * shape.rate_hz)  # above this, anti-aliasing filters differ from amplifier to amplifier
        self.edges_hz = edges = sorted({min(edge, top_hz) for edge in EDGES_HZ})
        bands = [f"{low}-{high - 1} Hz" for low, high in pairwise(edges)]
        quantities = ["line length", *bands, *(f"share of {band}" for band in bands if options.relative)]
        self.names = per_channel(quantities, [*shape.channels, *["mean"] * options.means])
        n_window = round(shape.rate_hz)
        table = fourier_table(n_window, edges[-1] - 1, tapered=True)
        self._settings = len(shape.channels), n_window, table, np.array(edges, np.intp), options.relative

    def compute(self, epoch: Samples, out: Vector) -> None:
        _bands(epoch, *self._settings, out)


@kernel
def _bands(
    epoch: Samples, n: int, n_window: int, table: Samples, edges: NDArray[np.intp], relative: bool, out: Vector
) -> None:
    power = power_spectrum(epoch, n_window, table)
    n_bands = len(edges) - 1
    rows = scratch(1 + n_bands * (1 + relative), n)
    for lane in range(0, n, WIDTH):
        length = total = splat(0)
        for t in range(1, len(epoch)):
            length += absolute(load(epoch, t, lane) - load(epoch, t - 1, lane))
        store(rows, 0, lane, log10(length / (len(epoch) - 1) + FLOOR))
        for band in range(n_bands):
            band_power = splat(FLOOR)
            for hz in range(edges[band], edges[band + 1]):
                band_power += load(power, hz - 1, lane)
            store(rows, 1 + band, lane, log10(band_power))
            total += band_power
        if relative:
            for band in range(n_bands):
                store(rows, 1 + n_bands + band, lane, load(rows, 1 + band, lane) - log10(total))
    write_rows(rows, n, out)
