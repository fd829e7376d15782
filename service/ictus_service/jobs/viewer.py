"""Jobs of the viewer on recorded signal."""

import importlib

import numpy as np

from ictus_service.archive import codec, display, involvement, pages, reading
from ictus_service.archive.blocks import Layout
from ictus_service.archive.display import Inputs, gather
from ictus_service.archive.reading import Window
from ictus_service.schemas.viewer import InvolvementQuery, PageQuery
from ictus_signals.stream import Chunk, Samples


def warm_up() -> None:
    """Load all that opening a stay needs, which takes a new worker about a second."""
    for name in ("archive.overview", "jobs.reports", "jobs.signal"):
        importlib.import_module(f"ictus_service.{name}")
    display.warm_up()
    codec.warm_up()


def page(window: Window, query: PageQuery, *, start_s: float) -> bytes:
    """Return a page. The window reaches back before it, for the filters."""
    stop_s = start_s + query.duration_s
    shown, layout = reading.narrowed(window._replace(start_s=start_s, stop_s=stop_s), (start_s + stop_s) / 2)
    read, inputs = _signal(window, layout)
    return pages.page(read, inputs, query, run_id=window.run_id, start_s=shown.start_s, stop_s=shown.stop_s)


def involved(window: Window, query: InvolvementQuery) -> bytes:
    """Return the JSON of an `Involvement`."""
    return involvement.involvement(*_signal(window, reading.narrowed(window, query.onset_s)[1]), query)


def _signal(window: Window, layout: Layout) -> tuple[pages.Reader, Inputs]:
    rate_hz, scales = layout.rate_hz, reading.microvolt_scales(layout.units)

    def read(start: int, stop: int) -> Samples:
        blocks = window.source.blocks(start / rate_hz, stop / rate_hz)
        alike = (block for block in blocks if reading.alike(block.layout, layout))
        chunks = (Chunk(*reading.cut(block, start, stop, rate_hz=rate_hz)) for block in alike)
        samples = gather(chunks, start, stop, n_channels=len(layout.channels))
        if (scales != 1).any():
            with np.errstate(over="ignore", invalid="ignore"):
                samples *= scales
        return samples

    return read, Inputs.of(rate_hz, layout.channels, layout.units)
