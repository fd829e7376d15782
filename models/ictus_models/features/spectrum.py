"""The log spectrum from 1 to 47 Hz, and the channels' correlation over it (Truong et al. 2017, Hills 2014)."""

from ictus_models.features.base import FLOOR, EpochShape, FeatureSet, Vector, per_channel, write_rows
from ictus_models.features.correlation import CorrelationOptions, correlate, correlation_names
from ictus_models.features.fourier import fourier_table, power_spectrum
from ictus_signals.errors import RateError
from ictus_signals.lanes import WIDTH, kernel, load, log10, root, store
from ictus_signals.stream import Samples

N_BINS = 47


class SpectrumOptions(CorrelationOptions):
    """`bins` gives log10 |DFT| itself, and `eigenvalues` the correlation features."""

    bins: bool = True
    eigenvalues: bool = True


class Spectrum(FeatureSet):
    """Untapered, as in the papers."""

    Options = SpectrumOptions

    def __init__(self, shape: EpochShape, options: SpectrumOptions) -> None:
        if shape.rate_hz <= 2 * N_BINS:
            raise RateError(f"the spectrum up to {N_BINS} Hz needs a rate above {2 * N_BINS} Hz, not {shape.rate_hz:g}")
        self.names = per_channel([f"{hz} Hz" for hz in range(1, N_BINS + 1) if options.bins], shape.channels)
        if options.eigenvalues:
            self.names += correlation_names("spectral", shape.channels, pairs=options.pairs)
        n_window = round(shape.rate_hz)
        self._settings = (
            len(shape.channels),
            n_window,
            fourier_table(n_window, N_BINS, tapered=False),
            options.bins,
            options.pairs,
            options.across_channels,
        )

    def compute(self, epoch: Samples, out: Vector) -> None:
        _spectrum(epoch, *self._settings, out)


@kernel
def _spectrum(
    epoch: Samples, n: int, n_window: int, table: Samples, bins: bool, pairs: bool, across_channels: bool, out: Vector
) -> None:
    spectrum = power_spectrum(epoch, n_window, table)[:N_BINS]
    for row in range(N_BINS):
        for lane in range(0, n, WIDTH):
            store(spectrum, row, lane, log10(root(load(spectrum, row, lane)) + FLOOR))
    if bins:
        write_rows(spectrum, n, out[: N_BINS * n])
        out = out[N_BINS * n :]
    if len(out):
        correlate(spectrum, n, pairs, across_channels, out)
