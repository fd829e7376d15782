"""From pieces of signal that each have a start time to contiguous spans."""

import bisect
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ictus_signals.readers.base import Span


class Piece(NamedTuple):
    """Samples that follow one another. `start_s` is by the file's own clock, wherever that began."""

    start_s: float
    n_samples: int


def join_pieces(pieces: Iterable[Piece], rate_hz: float, warnings: list[str], *, drift: float = 0.0) -> list[Span]:
    """Place pieces from time 0, joining each to the one before if it begins where that ends.

    It may miss by most of a sample, and by the share `drift` of the length of the piece before.
    """
    runs: list[list[int]] = []
    before, origin_s = None, 0.0
    for piece in pieces:
        if piece.n_samples <= 0:
            continue
        if before is None:
            runs.append([0, piece.n_samples])
            origin_s = piece.start_s
        else:
            late = (piece.start_s - before.start_s) * rate_hz - before.n_samples
            slack, next_sample = 0.75 + drift * before.n_samples, sum(runs[-1])
            if late < -max(slack, 2):
                warnings.append(
                    f"the clock jumps back at {next_sample / rate_hz:.1f} s; the gap's true length is unknown"
                )
                origin_s = piece.start_s - (next_sample + 1) / rate_hz
            elif late <= slack:
                runs[-1][1] += piece.n_samples
                before = piece
                continue
            runs.append([max(round((piece.start_s - origin_s) * rate_hz), next_sample + 1), piece.n_samples])
        before = piece
    return [Span(first / rate_hz, count / rate_hz) for first, count in runs]


def overlaps(firsts: Sequence[int], start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Yield each piece that has samples in a stored range, with their start and stop counted from its own start.

    `firsts` holds the first sample of every piece, and then the number of all samples.
    """
    for index in range(bisect.bisect_right(firsts, start) - 1, bisect.bisect_left(firsts, stop)):
        low, high = max(start, firsts[index]), min(stop, firsts[index + 1])
        if low < high:
            yield index, low - firsts[index], high - firsts[index]


def true_time(segments_s: Sequence[tuple[float, float]], stored_s: float) -> float:
    """Return the true time of a moment that is counted as if the recording had no gaps."""
    starts_s = [0.0, *accumulate(end_s - start_s for start_s, end_s in segments_s[:-1])]
    index = max(bisect.bisect_right(starts_s, stored_s + 1e-9) - 1, 0)
    return round(segments_s[index][0] + stored_s - starts_s[index], 9)
