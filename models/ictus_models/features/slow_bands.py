"""Spectral log-power below 12 Hz, which is all that can be seen of a seizure through strong muscle."""

from itertools import pairwise

from ictus_models.features.bands import EDGES_HZ
from ictus_models.features.base import FLOOR, EpochShape, FeatureOptions, FeatureSet, Vector, per_channel, write_rows
from ictus_models.features.fourier import fourier_table, power_spectrum
from ictus_signals.errors import RateError
from ictus_signals.lanes import WIDTH, kernel, load, log10, scratch, splat, store
from ictus_signals.stream import Samples

_N_BANDS = 4
_EDGES_HZ = EDGES_HZ[: _N_BANDS + 1]
_TOP_HZ = _EDGES_HZ[-1]


class SlowBands(FeatureSet):
    """Four bands, each one's share of their sum, and the power of the slope; and the mean of each over the channels."""

    def __init__(self, shape: EpochShape, options: FeatureOptions) -> None:
        if shape.rate_hz <= 2 * _TOP_HZ:
            raise RateError(f"the slow bands need a rate above {2 * _TOP_HZ} Hz, not {shape.rate_hz:g}")
        bands = [f"{low}-{high - 1} Hz" for low, high in pairwise(_EDGES_HZ)]
        quantities = [*(f"slow {band}" for band in bands), *(f"slow share of {band}" for band in bands), "slow slope"]
        self.names = per_channel(quantities, [*shape.channels, "mean"])
        n_window = round(shape.rate_hz)
        self._settings = len(shape.channels), n_window, fourier_table(n_window, _TOP_HZ, tapered=True)

    def compute(self, epoch: Samples, out: Vector) -> None:
        _slow_bands(epoch, *self._settings, out)


@kernel
def _slow_bands(epoch: Samples, n: int, n_window: int, table: Samples, out: Vector) -> None:
    power = power_spectrum(epoch, n_window, table)
    rows = scratch(2 * _N_BANDS + 1, n)
    for lane in range(0, n, WIDTH):
        total, slope = splat(0), splat(FLOOR)
        for band in range(_N_BANDS):
            band_power = splat(FLOOR)
            for hz in range(_EDGES_HZ[band], _EDGES_HZ[band + 1]):
                band_power += load(power, hz - 1, lane)
            store(rows, band, lane, log10(band_power))
            total += band_power
        for band in range(_N_BANDS):
            store(rows, _N_BANDS + band, lane, load(rows, band, lane) - log10(total))
        for hz in range(1, _TOP_HZ + 1):
            slope += load(power, hz - 1, lane) * (hz * hz)
        store(rows, 2 * _N_BANDS, lane, log10(slope))
    write_rows(rows, n, out)
