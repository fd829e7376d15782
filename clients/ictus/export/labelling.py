"""Deciding which part of a clip has labels that are known to be true. All times are the stream's, in seconds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ictus_signals.stream import Seizure

Alert = Mapping[str, Any]

RELEASE_S = 12.0
"""An alarm falls 10 s after the signal calms, and smoothing adds a little. Nobody has said what that time holds."""
UNKNOWN_LEAD_S = 30.0
"""How long before its alarm an unreviewed seizure may have begun."""
UNKNOWN_LENGTH_S = 60.0
"""How long a seizure may have gone on after it was lost from sight, or after a mark that gives no duration."""
_LEAST_S = 1.0


class Span(NamedTuple):
    """A stretch of time."""

    start_s: float
    stop_s: float


class Excerpt(NamedTuple):
    """A stretch that holds this seizure and no other, or none at all."""

    span: Span
    seizure: Seizure | None


def choose_excerpt(alert: Alert, clip: Span, *, avoid: Iterable[Span]) -> Excerpt | None:
    """Return the stretch around a reviewed alert's onset or false alarm that touches nothing in `avoid`, if any."""
    confirmed = alert["verdict"] == "confirmed"
    anchor_s = max(_onset_s(alert), clip.start_s) if confirmed else alert["alarm_s"] - _LEAST_S
    start_s, stop_s = clip
    if confirmed and alert["offset_s"] is None:
        # With no reviewed end, the excerpt stops while the seizure is surely still on.
        held_s = (stop_s if alert["end_s"] is None else alert["end_s"]) - RELEASE_S
        stop_s = min(stop_s, max(held_s, alert["alarm_s"], anchor_s + _LEAST_S))
    for other in avoid:
        if other.stop_s <= anchor_s:
            start_s = max(start_s, other.stop_s)
        else:
            stop_s = min(stop_s, other.start_s)
    if stop_s < anchor_s + _LEAST_S or stop_s - start_s < _LEAST_S:
        return None
    if not confirmed:
        return Excerpt(Span(start_s, stop_s), None)
    end_s = stop_s if alert["offset_s"] is None else min(alert["offset_s"], stop_s)
    return Excerpt(Span(start_s, stop_s), Seizure(anchor_s, end_s - anchor_s)) if end_s > anchor_s else None


def possible_seizures(alerts: Sequence[Alert], marks: Sequence[Mapping[str, Any]]) -> list[Span]:
    """Return where a run's other alerts, and its marked onsets that raised no alarm, may have had a seizure."""
    spans = [_extent(alert) for alert in alerts if alert["verdict"] != "rejected"]
    missed = (mark for mark in marks if mark["alarm_s"] is None)
    return spans + [
        Span(mark["onset_s"], mark["onset_s"] + (mark["duration_s"] or UNKNOWN_LENGTH_S)) for mark in missed
    ]


def _onset_s(alert: Alert) -> float:
    # The alarm stands at the end of an epoch that was already ictal.
    onset_s: float = alert["alarm_s"] - _LEAST_S if alert["onset_s"] is None else alert["onset_s"]
    return onset_s


def _extent(alert: Alert) -> Span:
    start_s = _onset_s(alert) if alert["verdict"] else alert["alarm_s"] - UNKNOWN_LEAD_S
    if alert["offset_s"] is not None:
        return Span(start_s, alert["offset_s"])
    if alert["end_s"] is None:
        return Span(start_s, math.inf)
    return Span(start_s, alert["end_s"] + (UNKNOWN_LENGTH_S if alert["outcome"] == "interrupted" else 0))
