"""Making the alerts of a stream agree with its owner, after two nodes have both acted for it."""

from ictus_service.alerts import changes
from ictus_service.alerts.changes import Change
from ictus_service.alerts.log import AlertLog
from ictus_service.streams.live import LiveStream


class Reconciler:
    """Acts only on what is at odds twice running, since a change on its way through the broker looks the same."""

    def __init__(self, log: AlertLog, streams: dict[str, LiveStream]) -> None:
        self._log = log
        self._streams = streams
        self._suspects: set[tuple[str, int]] = set()

    def check(self) -> None:
        """Call it every second or so."""
        found = {(change.alert.id, change.alert.seq): change for change in [*self._abandoned(), *self._cut_short()]}
        for key in found.keys() & self._suspects:
            self._log.submit(found.pop(key))
        self._suspects = set(found)

    def _abandoned(self) -> list[Change]:
        """Close active alerts that nobody follows any more."""
        corrections = []
        for alert in self._log.open.values():
            if not alert.active or (stream := self._streams.get(alert.stream or "")) is None:
                continue
            followed = [*stream.faults.active.values(), *filter(None, [stream.seizures.alert])]
            if any(each.id == alert.id and each.active for each in followed):
                continue
            if (own := stream.seizures.alert) and own.id == alert.id and own.outcome:
                corrections.append(changes.closed(alert, own.outcome, message=own.message, end_s=own.end_s))
            elif alert.may_be_seizure:
                moved = "Seizure may be going on: another node has taken the stream over"
                message = alert.message if alert.cause else moved
                corrections.append(changes.closed(alert, "interrupted", message=message, end_s=alert.alarm_s))
            else:
                corrections.append(changes.closed(alert, "ended", message=alert.message, end_s=None))
        return corrections

    def _cut_short(self) -> list[Change]:
        """Reopen alerts that another node has closed while this one still follows them."""
        corrections = []
        for stream in self._streams.values():
            for cause, own in list(stream.faults.active.items()):
                if (latest := self._log.latest(own.id)) is not None and not latest.active:
                    del stream.faults.active[cause]  # it is raised afresh if it still holds
            seizure = stream.seizures.alert
            if seizure and seizure.active and (latest := self._log.latest(seizure.id)) and not latest.active:
                corrections.append(changes.resumed(latest))
        return corrections
