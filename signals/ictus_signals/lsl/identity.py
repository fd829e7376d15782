"""Telling an outlet that has returned from another patient's that goes by the same name."""

import math
import re
import time
from collections.abc import Iterable
from typing import NamedTuple

from ictus_signals.lsl.discovery import Origin, Source, same_host
from ictus_signals.lsl.inlet import Subscription
from ictus_signals.lsl.library import local_clock

_OVERLAP_S = 1.0
"""A program may make its new outlet just before it closes the old one."""
_MEASURING_S = 3.0
_NO_DEVICE = re.compile(r"(?:-?\d{16,19})?")
"""A source id that is empty, or the hash that pylsl makes up for want of one, which differs in every process."""


class Memory(NamedTuple):
    """What an earlier process has read: the outlet, its `uid`, and a Unix time at which it was still there."""

    origin: Origin
    uid: str | None = None
    alive_at: float | None = None


class Identity:
    """The outlet that is read decides which may follow it. With `any_source_id`, no source id names a device."""

    def __init__(self, memory: Memory | None, *, any_source_id: bool = False) -> None:
        self._origin = memory.origin if memory else None
        self._uid = memory.uid if memory else None
        alive_at = memory.alive_at if memory else None
        self._any_source_id = any_source_id
        # A wall clock that has been set back says nothing.
        self._remembered_at = alive_at if alive_at and alive_at < time.time() else -math.inf
        self._alive_at: float | None = None
        self._rivals: set[str] = set()

    def note_alive(self, source: Source) -> None:
        """Note that an outlet is being read just now."""
        self._origin, self._uid, self._alive_at = source.origin, source.uid, local_clock()

    def note_in_sight(self, sources: Iterable[Source]) -> None:
        """Note the outlets that answer. While the one that was read is among them, no other is its return."""
        for source in sources:
            if source.uid == self._uid:
                self.note_alive(source)

    def is_same(self, source: Source) -> bool:
        """Tell whether an outlet can be the one that was read. It may block to measure the outlet's clock."""
        if (origin := self._origin) is None or source.uid == self._uid:
            return True
        if not same_host(source.hostname, origin.hostname) or (source.name, source.type) != (origin.name, origin.type):
            return False
        has_new_id = source.source_id != origin.source_id
        # Once two such outlets have run at once, a third id could be either's.
        if source.uid in self._rivals or (has_new_id and (self._rivals or not self._may_change(origin, source))):
            return False
        if self._uid is None:
            return True
        ran_beside = self._ran_beside(source, overlap_s=0.0 if has_new_id else _OVERLAP_S)
        if ran_beside:
            self._rivals.add(source.uid)
        return not has_new_id if ran_beside is None else not ran_beside

    def _may_change(self, origin: Origin, source: Source) -> bool:
        return self._any_source_id or all(_NO_DEVICE.fullmatch(each.source_id) for each in (origin, source))

    def _ran_beside(self, source: Source, *, overlap_s: float) -> bool | None:
        """Two computers can have one host name too. But an outlet that was there all along has not come back.

        Return None if its clock cannot be measured.
        """
        made_at, since = source.handle.created_at(), self._last_alive() - overlap_s
        if since == -math.inf or (self._alive_at is not None and since < made_at < local_clock()):
            return False
        offset_s = Subscription(source).clock_offset_s(timeout_s=_MEASURING_S)
        return None if offset_s is None else bool(made_at + offset_s < since)

    def _last_alive(self) -> float:
        if self._alive_at is not None:
            return self._alive_at
        return self._remembered_at - time.time() + local_clock()
