"""Pages of a live bed, from its history in memory. They wait neither for the disk nor for a worker."""

import asyncio

import numpy as np

from ictus_service.archive import pages
from ictus_service.archive.display import Display, Inputs
from ictus_service.schemas.viewer import PageQuery, View
from ictus_service.streams.history import History, units_of
from ictus_signals.stream import Samples

_MOST_KEPT = 32


class Followers:
    """Keeps the filters where each answer ended, so that a screen which asks for what follows costs only that."""

    def __init__(self) -> None:
        self._displays: dict[tuple[object, ...], list[Display]] = {}

    async def page(self, history: History, query: PageQuery, *, run_id: str) -> bytes:
        """Return the whole steps that the history has of a page."""
        signal = history.signal
        inputs = Inputs.of(signal.rate_hz, signal.channels, units_of(signal))
        step, length = pages.step_of(query, inputs), round(query.duration_s * inputs.rate_hz)
        last = history.stop // step * step
        wanted = last - length if query.start_s is None else round(query.start_s * inputs.rate_hz)
        start = min(max(wanted, history.start) // step * step, last)
        stop = max(start, min(last, -(-(wanted + length) // step) * step))
        view = (run_id, inputs, *(getattr(query, name) for name in View.model_fields))
        kept = self._displays.get((*view, start))
        display = kept.pop() if kept else None
        first = start
        if display is None:
            display = await asyncio.to_thread(Display, inputs, query)
            first = min(start, max(start - display.lead, history.start))
        samples = await history.read_in_turns(first, stop)

        def answer(samples: Samples) -> bytes:
            with np.errstate(over="ignore", invalid="ignore"):
                samples *= history.scales
            extremes = pages.reduced(display.push(samples)[start - first :], step)
            return pages.encode(display, extremes, query, run_id=run_id, start=start, step=step)

        body = await asyncio.to_thread(answer, samples)
        self._keep((*view, stop), display)
        return body

    def _keep(self, key: tuple[object, ...], display: Display) -> None:
        self._displays[key] = [*self._displays.pop(key, [])[-3:], display]
        while len(self._displays) > _MOST_KEPT:
            del self._displays[next(iter(self._displays))]
