"""The life cycle of an alert, as changes that any node can apply in any order of arrival."""

import uuid
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from ictus_service.schemas.alerts import Alert, Escalation, Review, State


class Change(BaseModel):
    """`alert` as its author saw it afterwards, and the `fields` that the author set.

    Changes that must happen once have a predictable `id`, so a second one is recognised and dropped.
    """

    id: str
    alert: Alert
    fields: list[str]

    def applied_to(self, current: Alert | None, *, again: bool = False) -> Alert:
        """Return the alert with this change, keeping what others have changed meanwhile.

        A change that is told `again` only lends its name: what it set may have been changed since.
        """
        if current is None:
            return self.alert
        values = {name: getattr(self.alert, name) for name in (["state", "changed_at"] if again else self.fields)}
        if "escalations" in values:
            values["escalations"] = list(dict.fromkeys([*current.escalations, *self.alert.escalations]))
        return current.model_copy(update=values)

    def is_overtaken_by(self, current: Alert) -> bool:
        """Tell whether its author lost sight of a seizure that another node has followed further, or to its end."""
        if self.alert.state != "interrupted" or current.active:
            return False
        return current.outcome == "ended" or (current.end_s or 0.0) > (self.alert.end_s or 0.0)


class Event(NamedTuple):
    """A change in its place in the log. `text` is the message for subscribers, encoded once for all of them."""

    seq: int
    change_id: str
    stream: str | None
    author: str
    """The node that made the change."""
    text: str
    repeats: int | None = None
    """The `seq` under which this node said the same before: while it was cut off, or before an overtaken change."""


def event_text(alert: Alert) -> str:
    """Return the JSON of an alert event."""
    return '{"type":"alert",' + alert.model_dump_json()[1:]


def raised(**values: Any) -> Change:
    """Begin an alert."""
    now = datetime.now(UTC)
    alert = Alert(id=uuid.uuid4().hex, raised_at=now, changed_at=now, **values)
    return Change(id=f"{alert.id}-raised", alert=alert, fields=[])


def closed(alert: Alert, outcome: Literal["ended", "interrupted"], *, message: str, end_s: float | None) -> Change:
    """End an alert, or give up following it."""
    values = {"active": False, "outcome": outcome, "ended_at": datetime.now(UTC), "end_s": end_s, "message": message}
    return _change(alert, outcome, values)


def resumed(alert: Alert) -> Change:
    """Take up an interrupted seizure again."""
    values = {"active": True, "outcome": None, "ended_at": None, "end_s": None, "message": "Seizure goes on"}
    return _change(alert, "resumed", values)


def escalated(alert: Alert, why: Escalation) -> Change:
    """Call for more attention. A prolonged seizure must be acknowledged afresh."""
    values: dict[str, object] = {"escalations": [*alert.escalations, why]}
    if why == "prolonged":
        values |= {"acknowledged_by": None, "acknowledged_at": None}
    return _change(alert, "escalated", values, once=why)


def acknowledged(alert: Alert, by: str) -> Change:
    """Record that somebody has seen an alert."""
    once = "acknowledged-prolonged" if "prolonged" in alert.escalations else "acknowledged"
    return _change(alert, "acknowledged", {"acknowledged_by": by, "acknowledged_at": datetime.now(UTC)}, once=once)


def reviewed(alert: Alert, review: Review, by: str) -> Change:
    """Record a verdict, and with it an acknowledgement if there is none."""
    now = datetime.now(UTC)
    values = {**review.model_dump(exclude={"by"}), "reviewed_by": by, "reviewed_at": now}
    if alert.acknowledged_at is None:
        values |= {"acknowledged_by": by, "acknowledged_at": now}
    return _change(alert, "reviewed", values)


def _change(alert: Alert, state: State, values: dict[str, Any], *, once: str | None = None) -> Change:
    values = {**values, "state": state, "changed_at": datetime.now(UTC)}
    name = once or f"{state}-{uuid.uuid4().hex[:12]}"
    return Change(id=f"{alert.id}-{name}", alert=alert.model_copy(update=values), fields=list(values))
