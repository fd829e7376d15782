"""From a stream's alarm to one alert for one seizure."""

from ictus_models.results import EpochResult
from ictus_service.alerts import changes
from ictus_service.alerts.log import AlertLog
from ictus_service.schemas.alerts import Alert

REJOIN_S = 60.0
"""An alarm this soon after a seizure was lost from sight is the same seizure."""


class SeizureRule:
    """Follows one run. `last` is its latest seizure alert, perhaps from an earlier process or another node.

    `place` are the fields that say which stream, run and stay its alerts belong to.
    """

    def __init__(self, log: AlertLog, *, prolonged_s: float, last: Alert | None = None, **place: str) -> None:
        self.alert = last
        self._log = log
        self._place = place
        self._prolonged_s = prolonged_s
        # Samples are sent again after a restart; what they show has been told already.
        self._told_until_s = -1.0 if last is None else max(last.alarm_s or 0.0, last.end_s or 0.0)

    @property
    def active(self) -> bool:
        """Tell whether a seizure is being followed."""
        return self.alert is not None and self.alert.active

    def push(self, result: EpochResult, *, threshold: float, model: str, clip_start_s: float) -> bool:
        """Act on an epoch, and tell whether a seizure began, resumed, ended or was lost from sight with it."""
        if result.end_s <= self._told_until_s:
            return False
        if self.alert is not None and self.alert.active:
            return self._follow(self._current(self.alert), result)
        # An alarm also holds on through unjudged epochs and after a seizure. Neither is evidence of one.
        if not result.alarm or result.p_ictal is None or max(result.p_ictal, result.score or 0.0) < threshold:
            return False
        if self.alert is not None and self._just_lost(result):
            change = changes.resumed(self._current(self.alert))
        else:
            change = changes.raised(
                kind="seizure",
                message="Seizure detected",
                **self._place,
                model=model,
                node=self._log.node,
                alarm_s=result.end_s,
                p_ictal=result.p_ictal,
                p_early=result.p_early,
                channels=list(result.changed),
                clip_start_s=clip_start_s,
            )
        self.alert = self._log.submit(change)
        return True

    def interrupt(self, why: str, *, at_s: float) -> bool:
        """Stop following a seizure without calling it over, and tell whether there was one."""
        if self.alert is None or not self.alert.active:
            return False
        message = f"Seizure may be going on: {why}"
        end_s = max(at_s, self.alert.alarm_s or 0.0)
        self.alert = self._log.submit(
            changes.closed(self._current(self.alert), "interrupted", message=message, end_s=end_s)
        )
        self._told_until_s = end_s
        return True

    def _follow(self, alert: Alert, result: EpochResult) -> bool:
        if not result.alarm and result.p_ictal is None:
            return self.interrupt("the signal can no longer be judged", at_s=result.end_s)
        if not result.alarm:
            self.alert = self._log.submit(changes.closed(alert, "ended", message="Seizure ended", end_s=result.end_s))
            return True
        if result.end_s - (alert.alarm_s or 0.0) >= self._prolonged_s and "prolonged" not in alert.escalations:
            self.alert = self._log.submit(changes.escalated(alert, "prolonged"))
        return False

    def _just_lost(self, result: EpochResult) -> bool:
        alert = self.alert
        return alert is not None and alert.outcome == "interrupted" and result.end_s <= (alert.end_s or 0.0) + REJOIN_S

    def _current(self, alert: Alert) -> Alert:
        """Add what people have done to an alert, unless the log has yet to see this rule's own last change."""
        latest = self._log.latest(alert.id)
        return latest if latest is not None and latest.changed_at >= alert.changed_at else alert
