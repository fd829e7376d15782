"""Technical alerts: one for each cause, from when it arises until it clears."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Literal

from ictus_models.results import EpochResult
from ictus_service.alerts import changes
from ictus_service.alerts.log import AlertLog
from ictus_service.schemas.alerts import Alert, Cause
from ictus_signals.channels import format_labels

_UNJUDGED_S = 2.0
_CLEAN_S = 3.0
_BEHIND_FOR_S = 2.0
_PATCHY_GAPS, _PATCHY_WITHIN_S = 3, 20.0
_PATCHY_CLEAN_S = 10.0
_BLANKED_S = 60.0
_DENSE_BLANKS = 3
_CAUSES: dict[str, tuple[Cause, str]] = {
    "gap": ("gaps", "Cannot judge: samples are missing"),
    "bad_channels": ("bad_channels", "Cannot judge: bad channels"),
    "amplitude": ("amplitude", "Cannot judge: the amplitude is implausible; check the unit and the gain"),
}


class Faults:
    """The technical alerts of a stream, or with `stream=None` of this node. It adopts those that are active.

    `place` are the fields that say which run and stay its alerts belong to.
    """

    def __init__(self, log: AlertLog, *, stream: str | None, **place: str) -> None:
        self._log = log
        self._stream = stream
        self._place = place
        self.active: dict[Cause, Alert] = {}
        self.advise: Callable[[Cause], str] = lambda cause: ""
        """Returns what to add to a message."""
        self.adopt()

    def adopt(self) -> None:
        """Take over the alerts that the log has open."""
        log, stream = self._log, self._stream
        self.active = {
            alert.cause: alert
            for alert in log.open.values()
            if alert.stream == stream and alert.cause and alert.active and (stream or alert.node == log.node)
        }

    def report(
        self, cause: Cause, message: str, *, at_s: float | None = None, channels: Sequence[str] = (), **more: object
    ) -> None:
        """Raise an alert, unless there is one for this cause. `more` are further fields of it."""
        if cause not in self.active:
            message = message.removesuffix(advice := self.advise(cause)) + advice
            place = {"stream": self._stream, **self._place, "node": self._log.node, "alarm_s": at_s, **more}
            change = changes.raised(kind="technical", cause=cause, message=message, channels=list(channels), **place)
            self.active[cause] = self._log.submit(change)

    def clear(self, cause: Cause, *, at_s: float | None = None, lost_from_sight: bool = False) -> None:
        """End the alert for this cause, if there is one."""
        if alert := self.active.pop(cause, None):
            alert = self._log.latest(alert.id) or alert
            outcome: Literal["ended", "interrupted"] = "interrupted" if lost_from_sight else "ended"
            self._log.submit(changes.closed(alert, outcome, message=alert.message, end_s=at_s))

    def prolong(self, cause: Cause) -> None:
        """Have the alert for this cause acknowledged afresh, once."""
        alert = self._log.latest(self.active[cause].id) or self.active[cause]
        if "prolonged" not in alert.escalations:
            self._log.submit(changes.escalated(alert, "prolonged"))

    def clear_all(self, *, at_s: float | None = None) -> None:
        """End every alert."""
        for cause in list(self.active):
            self.clear(cause, at_s=at_s)


class QualityRule:
    """Raises a fault when epochs go unjudged for a while, and clears it when they have been judged for a while."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._unjudged_since_s: float | None = None
        self._judged_since_s: float | None = None
        self._excused_until_s = -1.0
        self._spell: tuple[str | None, float] = (None, 0.0)
        """The latest reason, and since when it has been the same."""
        self._gaps_s: deque[float] = deque(maxlen=_PATCHY_GAPS)
        self._is_patchy = False
        self._blanked_since_s: float | None = None
        self._n_blanks = 0
        """The spells of blanking since the last longer stretch of judged epochs."""

    @property
    def doubt(self) -> Literal["gaps", "blanked"] | None:
        """Why its judged epochs are too broken up for evidence of a seizure to build."""
        active = self._faults.active
        if self._is_patchy and "gaps" in active:
            return "gaps"
        return "blanked" if "blanked" in active or self._n_blanks >= _DENSE_BLANKS else None

    def excuse_gap(self, *, until_s: float) -> None:
        """Let a gap pass that has been reported as a lost signal."""
        self._excused_until_s = until_s + _UNJUDGED_S

    def push(self, result: EpochResult) -> None:
        """Act on an epoch."""
        now_s = result.end_s
        if result.reason == "blanked":
            self._follow_blanking(now_s)
            return
        if result.reason not in _CAUSES:
            if self._judged_since_s is None:
                self._judged_since_s = now_s
            if now_s - self._judged_since_s >= _CLEAN_S:
                self._unjudged_since_s = self._blanked_since_s = None
                self._n_blanks = 0
                self._is_patchy = self._is_patchy and now_s - self._judged_since_s < _PATCHY_CLEAN_S
                if self._faults.active:
                    self._faults.clear("blanked", at_s=now_s)
                    for cause, _ in _CAUSES.values():
                        if cause != "gaps" or not self._is_patchy:
                            self._faults.clear(cause, at_s=now_s)
            return
        if result.reason == "gap" and self._judged_since_s is not None and now_s > self._excused_until_s:
            self._gaps_s.append(now_s)
            if len(self._gaps_s) == _PATCHY_GAPS and now_s - self._gaps_s[0] <= _PATCHY_WITHIN_S:
                self._is_patchy = True
                self._faults.report("gaps", "Cannot judge well: samples are missing again and again", at_s=now_s)
        # A judged epoch here and there does not make a stream sound, so only a longer stretch restarts the count.
        if self._unjudged_since_s is None or (self._judged_since_s is not None and now_s - self._judged_since_s > 1):
            self._unjudged_since_s = now_s
        self._judged_since_s = None
        if result.reason != self._spell[0]:
            self._spell = (result.reason, now_s)
        if result.reason == "gap" and now_s <= self._excused_until_s:
            self._unjudged_since_s = None
        elif now_s - self._unjudged_since_s >= _UNJUDGED_S:
            self._report(result, *_CAUSES[result.reason])

    def _follow_blanking(self, now_s: float) -> None:
        self._n_blanks += self._judged_since_s is not None or not self._n_blanks
        self._judged_since_s = None
        if self._blanked_since_s is None:
            self._blanked_since_s = now_s
        elif now_s - self._blanked_since_s >= _BLANKED_S:
            message = f"Cannot judge: blanked for stimulation for {_BLANKED_S:g} s, with hardly a break"
            self._faults.report("blanked", message, at_s=now_s)

    def _report(self, result: EpochResult, cause: Cause, message: str) -> None:
        active = self._faults.active
        # The edges of one fault can look like another, so a second cause has to last by itself.
        passing = result.end_s - self._spell[1] < _UNJUDGED_S and any(other in active for other, _ in _CAUSES.values())
        if cause not in active and not passing:
            named = [f"{label} {fault.replace('_', ' ')}" for label, fault in result.faults]
            message += f" ({format_labels(named, most=4)})" if named else ""
            self._faults.report(cause, message, at_s=result.end_s, channels=[label for label, _ in result.faults])


class BehindRule:
    """Raises a fault when results keep coming later than `limit_s`."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._since: float | None = None

    def reset(self) -> None:
        """Forget the lag so far."""
        self._since = None

    def watch(self, faults: Faults, lag_s: float, *, now: float, heard_at: float, at_s: float) -> None:
        """Act on the latest frame's lag. `now` and `heard_at` are monotonic."""
        if lag_s <= self._limit_s:
            self._since = None
            if lag_s < self._limit_s / 2:
                faults.clear("falling_behind", at_s=at_s)
        elif self._since is None:
            self._since = now
        # Against the latest sample, not the clock: the lag of a burst that has been worked off is stale.
        elif heard_at - self._since >= _BEHIND_FOR_S:
            faults.report("falling_behind", f"Falling behind: results are {lag_s:.0f} s late", at_s=at_s)
