"""Telling an outlet that has returned from another patient's that goes by the same name."""

import math
from dataclasses import replace

from ictus_signals.lsl.discovery import Origin, Source, same_host
from ictus_signals.lsl.inlet import Subscription
from ictus_signals.lsl.library import local_clock

_OVERLAP_S = 1.0
"""A program may make its new outlet just before it closes the old one."""
_MEASURING_S = 3.0


class Identity:
    """The first outlet that is read decides which may follow it."""

    def __init__(self, origin: Origin | None) -> None:
        self._origin = origin
        self._uid: str | None = None
        self._alive_at = -math.inf
        self._rivals: set[str] = set()

    def note_alive(self, source: Source) -> None:
        """Note that an outlet is being read just now."""
        self._origin, self._uid, self._alive_at = self._origin or source.origin, source.uid, local_clock()

    def is_same(self, source: Source) -> bool:
        """Tell whether an outlet can be the one that was read. It may block to measure the outlet's clock."""
        if (origin := self._origin) is None:
            return True
        if (
            not same_host(source.hostname, origin.hostname)
            or replace(source.origin, hostname=origin.hostname) != origin
        ):
            return False
        if self._uid not in (None, source.uid) and source.uid not in self._rivals and self._ran_beside(source):
            self._rivals.add(source.uid)
        return source.uid not in self._rivals

    def _ran_beside(self, source: Source) -> bool:
        """Two computers can have one host name too. But an outlet that was there all along has not come back."""
        made_at, since = source.handle.created_at(), self._alive_at - _OVERLAP_S
        if since < made_at < local_clock():
            return False
        offset_s = Subscription(source).clock_offset_s(timeout_s=_MEASURING_S)
        return offset_s is not None and bool(made_at + offset_s < since)
