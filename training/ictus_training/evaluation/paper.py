"""An excerpt of EEG as SVG, above the model's score.

Matplotlib spends some 25 bytes on a point, and so a megabyte on a page of EEG. A path of whole steps takes far less.
"""

import math
from collections.abc import Iterator
from html import escape
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus_training.evaluation.crossval import Trace
from ictus_training.evaluation.events import Event
from ictus_training.evaluation.excerpts import LENGTH_S, Excerpt
from ictus_training.folds import Floats

STYLE = """
.eeg text { font-size: 12px; fill: #222; dominant-baseline: central; }
.eeg path { fill: none; stroke-linejoin: round; }
.eeg .grid { stroke: #e2e2e2; }
.eeg .label { text-anchor: end; }
.eeg .time { text-anchor: middle; }
.eeg .trace { stroke: #333; stroke-width: 1.5; }
.eeg .read .trace { stroke: #005a96; }
.eeg .read .label { fill: #005a96; font-weight: 600; }
.eeg .score, .eeg .scale { stroke: #000; stroke-width: 1.3; }
.eeg .threshold { stroke: #555; stroke-dasharray: 5 4; }
.eeg .event { fill: #c1272d; opacity: 0.08; }
.eeg .onset { stroke: #c1272d; stroke-width: 1.5; }
"""

_LEFT, _WIDTH, _RIGHT, _TOP = 110, 820, 70, 40
_EEG_HEIGHT, _ROW_HEIGHTS, _SCORE_HEIGHT = 300, (26, 70), 56
_FINE = 2
"""Steps of a trace's path, to a unit of the picture."""
_MOST_ROWS_OF_SWING = 1.5
_LONGEST_LABEL = 14


def draw(excerpt: Excerpt, event: Event, trace: Trace) -> str:
    """Return the picture. All channels have one scale, and negative is up."""
    row = int(np.clip(_EEG_HEIGHT / len(excerpt.labels), *_ROW_HEIGHTS))
    score_top = _TOP + row * len(excerpt.labels) + row // 2 + 12
    bottom = score_top + _SCORE_HEIGHT

    def x_of(time_s: float) -> float:
        return round(_LEFT + _WIDTH * min(max((time_s - excerpt.start_s) / LENGTH_S, 0), 1), 1)

    onset, end = x_of(event.onset_s), x_of(event.onset_s + event.duration_s)
    seconds = range(math.ceil(excerpt.start_s), math.floor(excerpt.start_s + LENGTH_S) + 1)
    what = "labelled seizure" if event.outcome == "missed" else "alarm"
    parts = [
        f'<rect class="event" x="{onset}" y="{_TOP}" width="{end - onset:.1f}" height="{bottom - _TOP}"/>',
        f'<path class="grid" d="{"".join(f"M{x_of(second)} {_TOP}V{bottom}" for second in seconds)}"/>',
        *(_text(f"{second} s", x_of(second), bottom + 12, "time") for second in seconds if second % 2 == 0),
        f'<path class="onset" d="M{onset} 2V{bottom}"/>',
        _text(what, onset + 5, 9),
        *_channels(excerpt, row),
        *_blanks(excerpt, (_TOP + score_top) / 2),
        *_score(excerpt.start_s, event.threshold, trace, bottom),
    ]
    name = escape(f"EEG around the {what} at {event.onset_s:.10g} s of {event.recording}")
    box = f"0 0 {_LEFT + _WIDTH + _RIGHT} {bottom + 24}"
    return f'<svg class="eeg" viewBox="{box}" role="img" aria-label="{name}">{"".join(parts)}</svg>'


def _channels(excerpt: Excerpt, row: int) -> Iterator[str]:
    values = np.ma.masked_invalid(excerpt.samples.astype(float))
    values = values - values.mean(axis=0)
    row_uv = _microvolts_a_row(values.std(axis=0).compressed())
    for index, label in enumerate(excerpt.labels):
        centre = _TOP + row * (index + 0.5)
        swing = np.clip(values[:, index].filled(np.nan) / row_uv, -_MOST_ROWS_OF_SWING, _MOST_ROWS_OF_SWING)
        read = label in excerpt.read
        short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
        yield (
            f'<g class="channel{" read" * read}"><title>{escape(label)}</title>'
            f"{_text(f'● {short}' if read else short, _LEFT - 6, centre, 'label')}"
            f'<path class="trace" transform="translate({_LEFT} {centre}) scale({1 / _FINE})" '
            f'd="{_envelope(swing * row * _FINE)}"/></g>'
        )
    x = _LEFT + _WIDTH + 8
    yield f'<path class="scale" d="M{x} {_TOP}v{row}"/>{_text(f"{row_uv:g} µV", x + 5, _TOP + row / 2, "uv")}'


def _blanks(excerpt: Excerpt, y: float) -> Iterator[str]:
    for start, stop in _runs(np.isnan(excerpt.samples).all(axis=1)) / len(excerpt.samples):
        if stop - start > 0.08:
            yield _text("no signal", _LEFT + _WIDTH * (start + stop) / 2, y, "time")


def _microvolts_a_row(deviations_uv: Floats) -> float:
    """Return a round scale at which most channels keep to their rows."""
    live = deviations_uv[deviations_uv > 0]
    wanted = 5 * float(np.quantile(live, 0.8, method="lower")) if len(live) else 100.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 7, 10, 15) if step * decade >= wanted)


def _envelope(heights: Floats) -> str:
    """Return a path through the least and the greatest of each column's samples, so that no spike drops out."""
    starts = np.unique(np.arange(_WIDTH) * len(heights) // _WIDTH)
    columns = np.round(starts * _WIDTH / len(heights)) * _FINE
    low, high = np.fmin.reduceat(heights, starts), np.fmax.reduceat(heights, starts)
    rising = heights[starts] <= heights[np.append(starts[1:], len(heights)) - 1]
    ys = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
    return _line(np.stack([columns, columns + 1], axis=1).ravel(), ys.ravel())


def _line(xs: Floats, ys: Floats) -> str:
    """Return a path in whole steps, broken at every NaN."""
    pieces = []
    for start, stop in _runs(~np.isnan(ys)):
        points = np.stack([xs[start:stop], ys[start:stop]], axis=1).round().astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps or '1 0'}")
    return "".join(pieces)


def _runs(mask: ArrayLike) -> NDArray[np.intp]:
    """Return the start and stop of each run of True, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _score(start_s: float, threshold: float, trace: Trace, bottom: int) -> Iterator[str]:
    inside = (start_s <= trace.end_s) & (trace.end_s <= start_s + LENGTH_S)
    xs = _LEFT + _WIDTH * (trace.end_s[inside] - start_s) / LENGTH_S
    ys = bottom - _SCORE_HEIGHT * trace.score[inside]
    steps = np.diff(xs)
    gaps = np.flatnonzero(steps > 1.5 * steps.min()) + 1 if len(steps) else ()
    line = "".join(_line(xs[first:stop], ys[first:stop]) for first, stop in pairwise([0, *gaps, len(xs)]))
    level = round(bottom - _SCORE_HEIGHT * threshold, 1)
    yield f'<path class="grid" d="M{_LEFT} {bottom}h{_WIDTH}m0 {-_SCORE_HEIGHT}H{_LEFT}"/>'
    yield f'<path class="threshold" d="M{_LEFT} {level}h{_WIDTH}"/><path class="score" d="{line}"/>'
    yield _text("score, 0 to 1", _LEFT - 6, bottom - _SCORE_HEIGHT / 2, "label")
    yield _text("threshold", _LEFT + _WIDTH + 6, level)


def _text(text: str, x: float, y: float, kind: str = "") -> str:
    return f'<text class="{kind}" x="{x:g}" y="{y:g}">{escape(text)}</text>'
