"""Order statistics for kernels. Numba takes seconds to compile NumPy's, and a first start waits for that."""

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lanes import kernel


@kernel
def ranked(values: NDArray[np.float64], rank: int) -> float:
    """Return what would stand at an index if the values were sorted. They are reordered, the lesser ones before it."""
    first, last = 0, len(values) - 1
    while first < last:
        pivot, low, high = values[rank], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while pivot < values[high]:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        first, last = low if high < rank else first, high if rank < low else last
    return float(values[rank])


@kernel
def median(values: NDArray[np.float64]) -> float:
    """Return the median of one value or more, and reorder them."""
    return (ranked(values, len(values) // 2) + ranked(values, (len(values) - 1) // 2)) / 2
