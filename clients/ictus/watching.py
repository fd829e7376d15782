"""Events as lines for a terminal."""

from datetime import datetime
from typing import Any

from ictus.terminal import printable

_ESCALATIONS = {"prolonged": "it has gone on for too long", "unanswered": "nobody has responded"}


def describe_event(event: dict[str, Any]) -> str:
    """Return an alert, an epoch or a change of the connection as one line that is safe to print."""
    when = datetime.fromisoformat(event["changed_at"]) if "changed_at" in event else datetime.now()
    describe = {"alert": _alert, "epoch": _epoch, "connection": _connection}[event["type"]]
    return printable(f"{when.astimezone():%Y-%m-%d %H:%M:%S}  {event.get('stream') or 'service'}  {describe(event)}")


def is_urgent(event: dict[str, Any]) -> bool:
    """Tell whether an event should ring the bell."""
    if event["type"] == "connection":
        return not event["connected"]
    return event["type"] == "alert" and event["state"] in ("raised", "escalated", "interrupted", "resumed")


def may_be_seizure(event: dict[str, Any]) -> bool:
    """Tell whether an event is of a seizure alert, or of one for suspect signal."""
    return event.get("kind") == "seizure" or event.get("cause") == "suspect"


def _alert(alert: dict[str, Any]) -> str:
    seizure, suspect = alert["kind"] == "seizure", alert["cause"] == "suspect"
    match alert["state"]:
        case "raised" if seizure:
            channels = f", most on {', '.join(alert['channels'])}" if alert["channels"] else ""
            detail = f"at {alert['alarm_s']:.2f} s{channels}"
        case "ended" if seizure:
            detail = f"the alarm was on for {alert['end_s'] - alert['alarm_s']:.0f} s"
        case "ended" if suspect:
            detail = "the signal has calmed, but this may have been a seizure"
        case "ended":
            detail = "the fault has cleared"
        case "interrupted":
            detail = "lost from sight, and it may be going on"
        case "escalated":
            detail = " and ".join(_ESCALATIONS.get(reason, reason) for reason in alert["escalations"])
        case "acknowledged":
            detail = f"by {alert['acknowledged_by'] or 'somebody'}"
        case "reviewed":
            detail = f"{alert['verdict']} by {alert['reviewed_by'] or 'somebody'}. {alert['note']}".strip()
        case _:
            detail = alert["message"]
    title = "SEIZURE alert" if seizure else f"technical alert ({alert['cause']})"
    title = f"POSSIBLE SEIZURE, {title}" if suspect else title
    return f"{title} {alert['state']}: {detail}" + ("" if alert["stored"] else "  [NOT STORED]")


def _epoch(epoch: dict[str, Any]) -> str:
    verdict = f"not judged ({epoch['reason']})" if epoch["p_ictal"] is None else f"p_ictal {epoch['p_ictal']:.3f}"
    return f"{epoch['end_s']:.2f} s  {verdict}" + ("  alarm" if epoch["alarm"] else "")


def _connection(change: dict[str, Any]) -> str:
    return str(change["detail"]) if change["connected"] else f"NO ALERTS CAN ARRIVE, reconnecting: {change['detail']}"
