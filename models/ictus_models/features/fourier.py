"""Power at the whole frequencies from 1 Hz up.

Only the lowest bins are wanted, for any epoch length, so this is a direct transform rather than an FFT. Folding the
epoch about its middle halves the work, and each product serves 16 channels.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ictus_signals.lanes import WIDTH, column_mean, kernel, load, scratch, splat, store
from ictus_signals.stream import Samples


@lru_cache(maxsize=16)
def fourier_table(n_samples: int, n_bins: int, *, tapered: bool) -> Samples:
    """Return groups of four bins × half a window × (cosine, sine) of each. The taper is a Tukey window, half flat."""
    t = np.arange((n_samples + 1) // 2)
    weight = np.where(2 * t == n_samples - 1, 0.5, 1.0)  # folding counts the middle sample twice
    if tapered:
        weight *= 0.5 - 0.5 * np.cos(np.pi * np.minimum(4 * t / (n_samples - 1), 1))
    bins = np.arange(1, -(-n_bins // 4) * 4 + 1).reshape(-1, 1, 4)
    angle = 2 * np.pi * bins * (t[:, None] - (n_samples - 1) / 2) / n_samples
    table = np.stack([np.cos(angle), np.sin(angle)], axis=-1) * weight[:, None, None]
    return np.ascontiguousarray(table.reshape(len(bins), len(t), 8), np.float32)


@kernel
def power_spectrum(epoch: Samples, n_window: int, table: Samples) -> Samples:
    """Return |DFT|² as bins × lanes, averaged over the whole windows of one second at the epoch's end."""
    n_groups, n_half, _ = table.shape
    n_windows = len(epoch) // n_window
    power = scratch(4 * n_groups, epoch.shape[1])
    power[:] = 0
    folded = scratch(n_half, 2 * WIDTH)
    for index in range(n_windows):
        window = epoch[len(epoch) - (index + 1) * n_window :][:n_window]
        for lane in range(0, epoch.shape[1], WIDTH):
            mean = column_mean(window, lane)
            for t in range(n_half):
                head, tail = load(window, t, lane) - mean, load(window, n_window - 1 - t, lane) - mean
                store(folded, t, 0, head + tail)
                store(folded, t, WIDTH, head - tail)
            for group in range(n_groups):
                for offset, value in enumerate(_four_bins(folded, table[group])):
                    row = 4 * group + offset
                    store(power, row, lane, load(power, row, lane) + value / n_windows)
    return power


@kernel
def _four_bins(folded: Samples, waves: Samples) -> tuple[Any, Any, Any, Any]:
    re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
    for t in range(len(folded)):
        even, odd = load(folded, t, 0), load(folded, t, WIDTH)
        re0, im0 = re0 + even * waves[t, 0], im0 + odd * waves[t, 1]
        re1, im1 = re1 + even * waves[t, 2], im1 + odd * waves[t, 3]
        re2, im2 = re2 + even * waves[t, 4], im2 + odd * waves[t, 5]
        re3, im3 = re3 + even * waves[t, 6], im3 + odd * waves[t, 7]
    return re0 * re0 + im0 * im0, re1 * re1 + im1 * im1, re2 * re2 + im2 * im2, re3 * re3 + im3 * im3
