"""Correlation between channels, and its eigenvalues."""

import math
from collections.abc import Sequence
from itertools import combinations

from ictus_models.features.base import EpochShape, FeatureOptions, FeatureSet, Vector
from ictus_models.features.eigenvalues import descending_eigenvalues
from ictus_signals.lanes import WIDTH, column_mean, kernel, load, root, scratch, splat, store
from ictus_signals.stream import Samples


class CorrelationOptions(FeatureOptions):
    """`pairs` adds the upper triangle. `across_channels` standardises each row over the channels first (Hills)."""

    pairs: bool = False
    across_channels: bool = False


def correlation_names(kind: str, channels: Sequence[str], *, pairs: bool) -> list[str]:
    """Name what `correlate` writes."""
    triangle = [f"{kind} correlation {a} {b}" for a, b in combinations(channels, 2)] if pairs else []
    return triangle + [f"{kind} eigenvalue {rank}" for rank in range(1, len(channels) + 1)]


class TimeCorrelation(FeatureSet):
    """The channels' correlation over the samples of an epoch."""

    Options = CorrelationOptions

    def __init__(self, shape: EpochShape, options: CorrelationOptions) -> None:
        self.names = correlation_names("time", shape.channels, pairs=options.pairs)
        self._settings = len(shape.channels), options.pairs, options.across_channels

    def compute(self, epoch: Samples, out: Vector) -> None:
        correlate(epoch, *self._settings, out)


@kernel
def correlate(series: Samples, n: int, pairs: bool, across_channels: bool, out: Vector) -> None:
    """Write the upper triangle, if asked for, and the eigenvalues of the correlation of the first `n` columns."""
    if across_channels:
        series = _standardise_rows(series, n)
    matrix = _correlation_matrix(series, n)
    position = 0
    if pairs:
        for i in range(n):
            for j in range(i + 1, n):
                out[position] = matrix[i, j]
                position += 1
    descending_eigenvalues(matrix, n, out[position:])


@kernel
def _standardise_rows(series: Samples, n: int) -> Samples:
    result = scratch(len(series), n)
    result[:] = 0
    for t in range(len(series)):
        mean = variance = 0.0
        for i in range(n):
            mean += series[t, i] / n
        for i in range(n):
            variance += (series[t, i] - mean) ** 2 / n
        for i in range(n):
            result[t, i] = (series[t, i] - mean) / (math.sqrt(variance) + 1e-12)
    return result


@kernel
def _correlation_matrix(series: Samples, n: int) -> Samples:
    """A constant column correlates with nothing, itself included."""
    centred = scratch(len(series), n)
    matrix = scratch(centred.shape[1], n)
    for lane in range(0, n, WIDTH):
        mean = column_mean(series, lane)
        for t in range(len(series)):
            store(centred, t, lane, load(series, t, lane) - mean)
        for i in range(0, min(n, lane + WIDTH), 4):  # the blocks on and above the diagonal, four rows at a time
            a = b = c = d = splat(0)
            for t in range(len(series)):
                x = load(centred, t, lane)
                a += x * centred[t, i]
                b += x * centred[t, i + 1]
                c += x * centred[t, i + 2]
                d += x * centred[t, i + 3]
            for row, total in enumerate((a, b, c, d)):
                store(matrix, i + row, lane, total)
    norms = scratch(1, n)
    norms[0] = 0
    for i in range(n):
        norms[0, i] = matrix[i, i]
        for j in range(i // WIDTH * WIDTH):
            matrix[i, j] = matrix[j, i]
    for lane in range(0, n, WIDTH):
        store(norms, 0, lane, 1 / (root(load(norms, 0, lane)) + 1e-12))
    norms[0, n:] = 0
    for i in range(n):
        for lane in range(0, n, WIDTH):
            store(matrix, i, lane, load(matrix, i, lane) * norms[0, i] * load(norms, 0, lane))
    return matrix
