"""Power at the whole frequencies from 1 Hz up.

Only the lowest bins are wanted, for any epoch length, so this is a direct transform rather than an FFT. Folding the
epoch about its middle halves the work, folding an even number of samples once more halves it again, and each product
serves 16 channels.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ictus_signals.lanes import WIDTH, column_mean, kernel, load, scratch, splat, store
from ictus_signals.stream import Samples

_WEIGHTS = 0
"""The group of a table that holds the weights of a sample, and of the one that the second fold lays on it."""


@lru_cache(maxsize=16)
def fourier_table(n_samples: int, n_bins: int, *, tapered: bool) -> Samples:
    """Return groups × folded samples × 8. The taper is a Tukey window, half flat.

    After the weights, each group holds the cosine and sine of four bins: 1, 3, 5 and 7, then 2, 4, 6 and 8, and so on.
    """
    half = np.arange((n_samples + 1) // 2)
    weight = np.where(2 * half == n_samples - 1, 0.5, 1.0)  # folding counts a middle sample twice
    if tapered:
        weight *= 0.5 - 0.5 * np.cos(np.pi * np.minimum(4 * half / (n_samples - 1), 1))
    if not n_samples % 2:
        weight[2 * half == len(half) - 1] /= 2
    t = half if n_samples % 2 else half[: (len(half) + 1) // 2]
    bins = np.arange(1, -(-n_bins // 8) * 8 + 1).reshape(-1, 4, 2).swapaxes(1, 2).reshape(-1, 1, 4)
    angle = 2 * np.pi * bins * (t[:, None] - (n_samples - 1) / 2) / n_samples
    table = np.zeros((1 + len(bins), len(t), 8), np.float32)
    table[1:] = np.stack([np.cos(angle), np.sin(angle)], axis=-1).reshape(len(bins), len(t), 8)
    table[_WEIGHTS, :, 0], table[_WEIGHTS, :, 1] = weight[t], 0 if n_samples % 2 else weight[::-1][t]
    return table


@kernel
def power_spectrum(epoch: Samples, n_window: int, table: Samples) -> Samples:
    """Return |DFT|² as bins × lanes, averaged over the whole windows of one second at the epoch's end."""
    n_groups, n_folded = len(table) - 1, table.shape[1]
    n_windows, last, middle = len(epoch) // n_window, n_window - 1, n_window // 2
    power = scratch(4 * n_groups, epoch.shape[1])
    power[:] = 0
    folded = scratch(2 * n_folded, 2 * WIDTH)  # for the odd bins, and then for the even ones
    for index in range(n_windows):
        window = epoch[len(epoch) - (index + 1) * n_window :][:n_window]
        for lane in range(0, epoch.shape[1], WIDTH):
            mean = column_mean(window, lane)
            for t in range(n_folded):
                head, tail = load(window, t, lane) - mean, load(window, last - t, lane) - mean
                even, odd = (head + tail) * table[_WEIGHTS, t, 0], (head - tail) * table[_WEIGHTS, t, 0]
                head, tail = load(window, last - middle - t, lane) - mean, load(window, middle + t, lane) - mean
                inner_even, inner_odd = (head + tail) * table[_WEIGHTS, t, 1], (head - tail) * table[_WEIGHTS, t, 1]
                store(folded, t, 0, even - inner_even)
                store(folded, t, WIDTH, odd + inner_odd)
                store(folded, n_folded + t, 0, even + inner_even)
                store(folded, n_folded + t, WIDTH, odd - inner_odd)
            for group in range(n_groups):
                for place, value in enumerate(_four_bins(folded, group % 2 * n_folded, table, 1 + group)):
                    row = group // 2 * 8 + group % 2 + 2 * place
                    store(power, row, lane, load(power, row, lane) + value * (1 / n_windows))
    return power


@kernel
def _four_bins(folded: Samples, first: int, table: Samples, group: int) -> tuple[Any, Any, Any, Any]:
    re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
    for t in range(table.shape[1]):
        even, odd = load(folded, first + t, 0), load(folded, first + t, WIDTH)
        re0, im0 = re0 + even * table[group, t, 0], im0 + odd * table[group, t, 1]
        re1, im1 = re1 + even * table[group, t, 2], im1 + odd * table[group, t, 3]
        re2, im2 = re2 + even * table[group, t, 4], im2 + odd * table[group, t, 5]
        re3, im3 = re3 + even * table[group, t, 6], im3 + odd * table[group, t, 7]
    return re0 * re0 + im0 * im0, re1 * re1 + im1 * im1, re2 * re2 + im2 * im2, re3 * re3 + im3 * im3
