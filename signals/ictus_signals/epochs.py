"""Cutting a stream into epochs, whatever the size of the chunks in which it comes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.lanes import WIDTH, kernel, lane_array, load, store
from ictus_signals.preparation import Preparer
from ictus_signals.resampling import Resampler
from ictus_signals.stream import Samples

RATE_TOLERANCE = 0.005
"""Rates that differ by less than this share count as one: 399.61 Hz needs no resampling to 400 Hz."""


class Epoch(NamedTuple):
    """The epoch that ends before stream sample `end_sample`. Its lane arrays hold only until the next is asked for."""

    end_sample: int
    raw: Samples | None
    """The picked channels as they came, in microvolts; None if the epoch touches a gap."""
    prepared: Samples | None
    """The same stretch after resampling, montage and filters."""


class _Window:
    """The latest rows of a signal, contiguous in memory."""

    def __init__(self, length: int, n_channels: int) -> None:
        self.length = length
        self.rows = lane_array(2 * length, n_channels)
        self.stop = length

    def extend(self, count: int) -> int:
        """Make room for up to `length` more rows, and return the first of them."""
        if self.stop + count > len(self.rows):
            self.rows[: self.length] = self.latest(self.length)
            self.stop = self.length
        self.stop += count
        return self.stop - count

    def latest(self, count: int) -> Samples:
        return self.rows[self.stop - count : self.stop]


class Epocher:
    """Picks, scales, resamples and prepares channels, and yields an epoch at every multiple of the hop.

    The grid is anchored at sample 0, and no sample's value depends on which others come with it. So chunk sizes cannot
    matter.
    """

    def __init__(
        self,
        *,
        rate_hz: float,
        target_hz: float,
        length_s: float,
        hop_s: float,
        picks: Sequence[int],
        scales: Sequence[float],
        preparer: Preparer | None = None,
        n_prepared: int | None = None,
    ) -> None:
        self.next_sample = self._next_end = 0
        self._started = False
        self._hop = hop_s * rate_hz
        self._picks = np.array(picks, np.intp)
        self._scales = np.array([scales], np.float32)
        self._preparer = preparer
        same_rate = abs(rate_hz / target_hz - 1) <= RATE_TOLERANCE
        self._resampler = None if same_rate else Resampler(rate_hz, target_hz, n_channels=len(picks))
        length = round(length_s * target_hz)
        self._raw = _Window(length if same_rate else round(length_s * rate_hz), len(picks))
        self._prepared = None if same_rate and preparer is None else _Window(length, n_prepared or len(picks))
        self._restart(0)

    def push(self, samples: Samples, first_sample: int | None = None) -> Iterator[Epoch]:
        """Yield the epochs that C-contiguous samples × channels complete. The iterator must be run to its end.

        Samples before `next_sample` are repeats, and are dropped. A jump forward is a gap: it yields an empty
        epoch where it begins, and one for each later epoch that would reach back into it.
        """
        if not len(samples):
            return
        start = 0
        if first_sample is not None and first_sample != self.next_sample:
            if first_sample < self.next_sample:
                start = self.next_sample - first_sample
            else:
                broken_end = self._next_end
                self._restart(first_sample)
                if self._started and broken_end <= first_sample:
                    yield Epoch(broken_end, None, None)
        self._started = True
        raw = self._raw
        while start < len(samples):
            count = min(len(samples) - start, self._next_end - self.next_sample, raw.length - self._n_pending)
            _gather(samples, start, count, self._picks, self._scales, raw.rows, raw.extend(count))
            start += count
            self.next_sample += count
            self._n_pending += count
            at_end = self.next_sample == self._next_end
            if at_end or self._n_pending == raw.length:
                self._prepare_pending()
            if at_end:
                self._n_ends += 1
                self._next_end = round(self._n_ends * self._hop)
                if self.next_sample - self._segment_start >= raw.length:
                    epoch = raw.latest(raw.length)
                    window = self._prepared
                    yield Epoch(self.next_sample, epoch, epoch if window is None else window.latest(window.length))
                elif self._after_gap:
                    yield Epoch(self.next_sample, None, None)
        # The next chunk is likely to end an epoch, whose result then need not wait for these.
        if self._resampler and self._next_end - self.next_sample <= len(samples) < self._n_pending:
            self._prepare_pending()

    def _restart(self, first_sample: int) -> None:
        self.next_sample = self._segment_start = first_sample
        self._after_gap = self._started
        self._n_pending = 0
        self._fresh = True
        self._n_ends = math.floor(first_sample / self._hop)
        while round(self._n_ends * self._hop) <= first_sample:
            self._n_ends += 1
        self._next_end = round(self._n_ends * self._hop)
        if self._resampler:
            self._resampler.restart(first_sample)
        if self._preparer:
            self._preparer.restart()

    def _prepare_pending(self) -> None:
        count, self._n_pending = self._n_pending, 0
        if (window := self._prepared) is None:
            return
        samples = self._raw.latest(count)
        for stage in (self._resampler, self._preparer):
            if stage:
                samples = stage.push(samples)
        if self._fresh and len(samples):  # rounding can leave the first epoch one resampled sample short
            window.latest(1)[:] = samples[0]
            self._fresh = False
        samples = samples[-window.length :]
        first = window.extend(len(samples))
        window.rows[first : window.stop] = samples


@kernel
def _gather(
    samples: Samples, start: int, count: int, picks: NDArray[np.intp], scales: Samples, rows: Samples, first: int
) -> None:
    n, in_order = len(picks), True
    for column in range(n):
        in_order &= picks[column] == column
    n_whole = n // WIDTH * WIDTH if in_order else 0
    for t in range(count):
        for lane in range(0, n_whole, WIDTH):
            store(rows, first + t, lane, load(samples, start + t, lane) * load(scales, 0, lane))
        for column in range(np.uintp(n_whole), np.uintp(n)):
            value = samples[np.uintp(start + t), np.uintp(picks[column])]
            rows[np.uintp(first + t), column] = value * scales[0, column]
