"""Eigenvalues of a small symmetric matrix. At these sizes, the call into LAPACK costs more than the work."""

import math

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.base import Vector
from ictus_signals.lanes import WIDTH, below, kernel, load, scratch, splat, store
from ictus_signals.stream import Samples

_QUARTERINGS = 13


@kernel
def descending_eigenvalues(matrix: Samples, n: int, out: Vector) -> None:
    """Write the eigenvalues of the n × n correlation matrix in a zero-padded lane array, which is overwritten."""
    diagonal, squares = _tridiagonalise(matrix, n)
    values = scratch(1, n)
    values[0] = n - np.arange(values.shape[1])
    # Each lane closes in on one eigenvalue. They lie in [0, n], and the negative pivots of (T - x) count those below x.
    # Three trials at a time cost little more than one, since each division has to wait for the last.
    for lane in range(0, n, WIDTH):
        rank = load(values, 0, lane)
        low, width = splat(-0.01), n + 0.0317  # uneven, so that no trial lands on an eigenvalue such as 0 or 1
        for _ in range(_QUARTERINGS):
            width /= 4
            x1, x2, x3 = low + width, low + 2 * width, low + 3 * width
            pivot1 = pivot2 = pivot3 = splat(1)
            count1 = count2 = count3 = splat(0)
            for i in range(n):
                pivot1 = (diagonal[i] - x1) - squares[i] / pivot1
                pivot2 = (diagonal[i] - x2) - squares[i] / pivot2
                pivot3 = (diagonal[i] - x3) - squares[i] / pivot3
                count1 += below(pivot1, 0)
                count2 += below(pivot2, 0)
                count3 += below(pivot3, 0)
            low += (below(count1, rank) + below(count2, rank) + below(count3, rank)) * width
        store(values, 0, lane, low + width / 2)
    for i in range(n):
        out[i] = max(values[0, i], 0)


@kernel
def _tridiagonalise(a: Samples, n: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Householder's reduction, from the last row up. Returns the diagonal and the squares of the subdiagonal."""
    squares = np.full(n, 1e-30, np.float32)
    work = scratch(2, n)  # the reflector v, and w, such that the step is A -= v·wᵀ + w·vᵀ
    for i in range(n - 1, 0, -1):
        norm = 0.0
        work[0] = 0
        for k in range(i):
            work[0, k] = a[i, k]
            norm += a[i, k] * a[i, k]
        squares[i] += norm
        if i == 1 or norm < 1e-20:
            continue
        shift = math.copysign(math.sqrt(norm), a[i, i - 1])
        scale = 1 / (norm + shift * a[i, i - 1])
        work[0, i - 1] += shift
        for lane in range(0, i, WIDTH):
            product = splat(0)
            for k in range(i):
                product += load(a, k, lane) * work[0, k]
            store(work, 1, lane, product * scale)
        overlap = 0.0
        for k in range(i):
            overlap += work[0, k] * work[1, k]
        for lane in range(0, i, WIDTH):
            store(work, 1, lane, load(work, 1, lane) - load(work, 0, lane) * (overlap * scale / 2))
        for lane in range(0, i, WIDTH):
            v, w = load(work, 0, lane), load(work, 1, lane)
            for k in range(i):
                store(a, k, lane, load(a, k, lane) - w * work[0, k] - v * work[1, k])
    diagonal = np.empty(n, np.float32)
    for i in range(n):
        diagonal[i] = a[i, i]
    return diagonal, squares
