"""Jobs on recorded signal."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import orjson

from ictus_service.archive import blocks, downloads, reading
from ictus_service.archive.blocks import Block, Source
from ictus_service.archive.clips import longest_clip_s
from ictus_service.archive.reading import Window
from ictus_service.archive.traces import Envelope, step_for
from ictus_service.errors import TooLargeError
from ictus_service.jobs.blocks import in_blocks
from ictus_service.settings import MEGABYTE
from ictus_signals.intervals import united


def download(
    windows: Sequence[Window], form: downloads.Format, *, dated: bool, max_bytes: float
) -> tuple[deque[bytes], float]:
    """Return a file, and the stream time of its first sample."""
    stretch = reading.read(windows, max_bytes=max_bytes)
    if form == "npz":
        return in_blocks(downloads.as_npz(stretch, dated=dated)), stretch.start_s
    edf = downloads.as_edf(stretch, bdf=form == "bdf", dated=dated, padded=True, notes={})
    return in_blocks(edf), stretch.start_s


def clip(window: Window, note: tuple[str, float], *, dated: bool, max_bytes: float) -> deque[bytes]:
    """Return a clip as EDF+, as far as it has been recorded. `note` is an annotation, and its stream time."""
    stretch = reading.read([_limited(window, note[1], max_bytes)], max_bytes=math.inf)
    return in_blocks(downloads.as_edf(stretch, bdf=False, dated=dated, padded=False, notes=dict([note])))


def clip_traces(
    window: Window, at_s: float, *, start_s: float | None, duration_s: float | None, points: int, max_bytes: float
) -> bytes:
    """Return the JSON of a clip's `Traces`, on a grid that begins with the clip."""
    window, layout = reading.narrowed(_limited(window, at_s, max_bytes), at_s)
    rate_hz = layout.rate_hz
    origin, end = round(window.start_s * rate_hz), round(window.stop_s * rate_hz)
    duration_s = duration_s or max(end - origin, 1) / rate_hz
    step = step_for(duration_s, rate_hz=rate_hz, points=points, n_channels=len(layout.channels))
    start = min(origin + max(0, round((start_s or 0.0) * rate_hz) - origin) // step * step, end)
    return _traces(window, layout, start, min(end, start + round(duration_s * rate_hz)), step)


def traces(window: Window, *, duration_s: float, points: int) -> bytes:
    """Return the JSON of a window's `Traces`, on the grid that live ones have."""
    window, layout = reading.narrowed(window._replace(lead_in=True), window.stop_s)
    step = step_for(duration_s, rate_hz=layout.rate_hz, points=points, n_channels=len(layout.channels))
    start = -(-round(window.start_s * layout.rate_hz) // step) * step
    return _traces(window, layout, start, max(start, round(window.stop_s * layout.rate_hz)), step)


def pack(source: Source, start_s: float, stop_s: float, *, max_bytes: float) -> bytes:
    """Return a span's blocks for another node."""

    def within_limit() -> Iterator[Block]:
        size = 0
        for block in source.blocks(start_s, stop_s):
            if (size := size + len(block.data)) > max_bytes:
                raise TooLargeError(
                    f"this span is over the limit of {max_bytes / MEGABYTE:g} MB (max_download_mb); ask for less"
                )
            yield block

    return blocks.pack(within_limit())


def coverage(sources: Mapping[str, Source]) -> bytes:
    """Return the JSON of the spans that each run's files hold."""
    spans = {key: ((b.start_s, b.stop_s) for b in source.blocks(data=False)) for key, source in sources.items()}
    return orjson.dumps({key: [tuple(span) for span in united(each)] for key, each in spans.items()})


def _limited(window: Window, at_s: float, max_bytes: float) -> Window:
    window, layout = reading.narrowed(window, at_s)
    longest_s = longest_clip_s(layout.rate_hz * len(layout.channels), max_bytes)
    start_s = window.start_s if window.lead_in else max(window.start_s, at_s - longest_s / 2)
    return window._replace(start_s=start_s, stop_s=min(window.stop_s, start_s + longest_s))


def _traces(window: Window, layout: blocks.Layout, start: int, stop: int, step: int) -> bytes:
    rate_hz, envelope = layout.rate_hz, Envelope(stop - start, step=step, n_channels=len(layout.channels))
    for block in window.source.blocks(start / rate_hz, stop / rate_hz):
        if block.layout.channels == layout.channels:
            first, samples = reading.cut(block, start, stop, rate_hz=rate_hz)
            envelope.add(first - start, samples, reading.microvolt_scales(block.layout.units))
    start_at = window.time_of(start / rate_hz)
    return envelope.encode(
        start_s=start / rate_hz, start_at=start_at, run_id=window.run_id, rate_hz=rate_hz, channels=layout.channels
    )
