"""The account of a bed's time: one spell after another, judged or not, by the clock on the wall."""

import time

from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Spell
from ictus_service.schemas.common import derived_id
from ictus_service.schemas.stays import Unmonitored
from ictus_service.streams.record import StreamRecord

_STALL_S = 2.0
"""A service that has not looked at a bed for this long was not watching it."""
_LEAST_AHEAD_S, _LEAST_AHEAD_SHARE = 0.25, 0.01
"""Less is the jitter of a network, or the drift of an amplifier's clock."""


class Account:
    """A spell reaches only as far as the service was seen to be awake. What none covers is reported as downtime."""

    def __init__(self, record: StreamRecord, ledger: Ledger) -> None:
        self.reason: Unmonitored | None = "waiting"
        self.ahead_s = 0.0
        self.position_s = 0.0
        """The stream time up to which `reason` has held."""
        self._record = record
        self._ledger = ledger
        self._since: tuple[float, float] | None = None
        self._awake_at = 0.0

    def open(self, reason: Unmonitored, *, at_s: float) -> None:
        """Begin to account for the bed."""
        self._awake_at = time.time()
        self.reason, self.ahead_s, self.position_s, self._since = reason, 0.0, at_s, (self._awake_at, at_s)

    def tick(self, now: float) -> bool:
        """Say that the service is awake, and tell whether it had not been."""
        stalled = self._since is not None and abs(now - self._awake_at) > _STALL_S
        if stalled:
            self._turn(self._awake_at, now)
        self._awake_at = now
        return stalled

    def switch(self, reason: Unmonitored | None, *, ago_s: float = 0.0) -> bool:
        """Begin another spell, now or a while ago, and tell whether the reason is new."""
        if reason == self.reason or self._since is None:
            return False
        self.tick(now := time.time())
        at = max(now - ago_s, self._since[0])
        self._turn(at, at)
        self.reason = reason
        return True

    def take_back(self, reason: Unmonitored, *, from_s: float) -> None:
        """Learn that the open spell has ended at a stream time that is already past."""
        if self._since is None:
            return
        reached_s, self.position_s = self.position_s, max(from_s, self._since[1])
        open_for_s = time.time() - self._since[0]  # a replay's is shorter than its signal, and must not vanish
        self.switch(reason, ago_s=min(reached_s - self.position_s, open_for_s / 2))
        self.position_s = reached_s

    def close(self) -> None:
        """Stop accounting for the bed."""
        self.tick(now := time.time())
        self._turn(now, now)
        self._since = None

    def spell(self, *, until: float | None = None) -> Spell | None:
        """Return the open spell."""
        if self._since is None:
            return None
        (start_at, start_s), admission = self._since, self._record.stay.admission.id
        end_at = max(start_at, self._awake_at if until is None else until)
        is_replay = self.ahead_s > max(_LEAST_AHEAD_S, _LEAST_AHEAD_SHARE * (end_at - start_at))
        return Spell(
            id=derived_id(admission, start_at),
            admission=admission,
            reason=self.reason,
            start_at=start_at,
            end_at=end_at,
            ahead_s=self.ahead_s if is_replay else 0.0,
            run_id=self._record.run_id,
            start_s=start_s,
            end_s=max(start_s, self.position_s),
        )

    def _turn(self, end_at: float, start_at: float) -> None:
        if spell := self.spell(until=end_at):
            if spell.end_at > spell.start_at:
                self._ledger.put(spell)
                self.ahead_s = 0.0
            self._since = (start_at, self.position_s)
