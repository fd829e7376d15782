"""Deciding which signal has labels that are known to be true. All times are the stream's, in seconds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from ictus_models.delay import RELEASE_S
from ictus_signals.intervals import Interval, united
from ictus_signals.stream import Seizure

Alert = Mapping[str, Any]

UNKNOWN_LEAD_S = 30.0
"""How long before its alarm an unreviewed seizure may have begun."""
UNKNOWN_LENGTH_S = 60.0
"""How long a seizure may have gone on after it was lost from sight, or after a mark that gives no duration."""
SURE_S = 10.0
"""How long a confirmed mark with no end is taken to have been a seizure. Its excerpt stops there."""
BEFORE_S, AFTER_S = 30.0, 10.0
"""Of an excerpt around a seizure."""
APART_S, AFTERMATH_S = 60.0, 300.0
"""Background keeps this far from the start and from the end of whatever may have been a seizure."""
_LEAST_S = 1.0
_BRIDGED_S = 5.0
_LONGEST_S = 1800.0
_PIECE_S, _SHORTEST_PIECE_S = 300.0, 10.0


class Excerpt(NamedTuple):
    """A stretch that holds this seizure and no other, or none at all."""

    span: Interval
    seizure: Seizure | None


def choose_excerpt(alert: Alert, clip: Interval, *, avoid: Iterable[Interval]) -> Excerpt | None:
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
        return Excerpt(Interval(start_s, stop_s), None)
    end_s = stop_s if alert["offset_s"] is None else min(alert["offset_s"], stop_s)
    return Excerpt(Interval(start_s, stop_s), Seizure(anchor_s, end_s - anchor_s)) if end_s > anchor_s else None


def events_of(alerts: Sequence[Alert], marks: Sequence[Alert]) -> list[Alert]:
    """Return one event, shaped like an alert, for each seizure or false alarm. `unfit` says why one has no true label.

    Where an alert and a mark are one seizure, the alert's review stands if it has an end, and otherwise the mark.
    """
    events: dict[object, Alert] = {}
    for alert in alerts:
        event = {**alert, "source": "IctusAlert", "unfit": None if alert["verdict"] else "not reviewed"}
        if _is_misplaced(alert):
            event |= {"verdict": None, "onset_s": None, "offset_s": None, "unfit": "reviewed outside its clip"}
        events[alert["run_id"], alert["alarm_s"]] = event
    for mark in _one_for_each_seizure(marks):
        key = (mark["run_id"], mark["alarm_s"])
        alert = events.get(key, {})
        is_label = bool(mark["duration_s"] or mark["verdict"])
        if not alert or (is_label and (alert["unfit"] or (mark["duration_s"] and alert["offset_s"] is None))):
            events[key if alert else mark["id"]] = _as_event(mark, alert)
        elif alert["onset_s"] is None:
            events[key] = {**alert, "onset_s": min(mark["onset_s"], alert["alarm_s"])}
    return list(events.values())


def possible_seizures(events: Iterable[Alert]) -> list[Interval]:
    """Return where a run's events may have had a seizure."""
    return [event.get("extent") or _extent(event) for event in events if event["verdict"] != "rejected"]


def seizures_of_other_runs(events: Sequence[Alert], runs: Sequence[Alert]) -> dict[str, list[Interval]]:
    """Return, in each run's own time, where the stay's other runs may have had a seizure. One can outlast its run."""
    shifts_s, reached_s, ended_at = {}, 0.0, None
    for run in runs:
        if ended_at is not None:
            between = datetime.fromisoformat(run["started_at"]) - datetime.fromisoformat(ended_at)
            reached_s += max(between.total_seconds(), 0.0)
        shifts_s[run["run_id"]] = shift_s = reached_s - run["start_s"]
        reached_s, ended_at = run["end_s"] + shift_s, run["ended_at"]
    found: dict[str, list[Interval]] = defaultdict(list)
    for run in runs:
        spans = possible_seizures(event for event in events if event["run_id"] == run["run_id"])
        begun = [span for span in spans if span.start_s <= run["end_s"]]
        for run_id in shifts_s.keys() - {run["run_id"]}:
            by_s = shifts_s[run["run_id"]] - shifts_s[run_id]
            found[run_id] += [Interval(span.start_s + by_s, span.stop_s + by_s) for span in begun]
    return found


def recorded_clip(event: Alert, recorded: Iterable[Interval]) -> Interval | None:
    """Return as much of an event's clip as was recorded, but for short gaps, in one piece with its alarm or onset."""
    pieces = united(recorded, bridged_s=_BRIDGED_S)
    start_s = event["clip_start_s"]
    stop_s = min(start_s + _LONGEST_S, math.inf if event["end_s"] is None else event["end_s"] + AFTER_S)
    found = (piece for piece in pieces if piece.start_s <= event["alarm_s"] <= piece.stop_s)
    return next((Interval(max(piece.start_s, start_s), min(piece.stop_s, stop_s)) for piece in found), None)


def with_aftermath(span: Interval) -> Interval:
    """Return what is no background on account of a seizure."""
    return Interval(span.start_s - APART_S, span.stop_s + AFTERMATH_S)


def spread(spans: Sequence[tuple[str, Interval]], wanted_s: float) -> list[tuple[str, Interval]]:
    """Return pieces of some runs' spans that add up to about `wanted_s`, evenly through the stay; or all there are."""
    length_s = min(_PIECE_S, max(wanted_s // 8, _SHORTEST_PIECE_S * 3))
    pieces = [
        (run_id, Interval(start_s, min(start_s + length_s, span.stop_s) // 1))
        for run_id, span in spans
        for start_s in range(math.ceil(span.start_s), math.floor(span.stop_s - _SHORTEST_PIECE_S) + 1, int(length_s))
    ]
    left_s = total_s = sum(span.stop_s - span.start_s for _, span in pieces)
    chosen, taken_s = [], 0.0
    for run_id, (start_s, stop_s) in pieces:
        left_s -= stop_s - start_s
        is_due = taken_s < wanted_s * (total_s - left_s - (stop_s - start_s) / 2) / total_s
        if taken_s < wanted_s and (is_due or taken_s + left_s < wanted_s):
            stop_s = min(stop_s, start_s + math.ceil(wanted_s - taken_s))
            chosen.append((run_id, Interval(start_s, stop_s)))
            taken_s += stop_s - start_s
    return chosen


def _one_for_each_seizure(marks: Sequence[Alert]) -> list[Alert]:
    """Join the marks of each seizure. One with neither an end nor a review does not move a confirmed onset."""
    seizures: dict[str, list[Alert]] = defaultdict(list)
    for mark in marks:
        seizures[mark.get("same_as") or mark["id"]].append(mark)
    joined: list[Alert] = []
    for group in seizures.values():
        verdict = next((mark["verdict"] for mark in group if mark["verdict"]), None)
        trusted = (mark for mark in group if not verdict or mark["verdict"] or mark["duration_s"])
        first = min(trusted, key=lambda mark: mark["onset_s"])
        ends_s = [mark["onset_s"] - first["onset_s"] + mark["duration_s"] for mark in group if mark["duration_s"]]
        last_s = max(mark["onset_s"] for mark in group)
        joined.append({**first, "verdict": verdict, "duration_s": max(ends_s, default=None), "last_onset_s": last_s})
    return joined


def _as_event(mark: Alert, alert: Alert) -> Alert:
    onset_s, duration_s = mark["onset_s"], mark["duration_s"]
    offset_s = onset_s + (duration_s or SURE_S)
    extent = Interval(onset_s, onset_s + duration_s if duration_s else mark["last_onset_s"] + UNKNOWN_LENGTH_S)
    if alert and not duration_s:
        extent = Interval(onset_s, max(extent.stop_s, _extent(alert).stop_s))
    is_label = bool(duration_s or mark["verdict"])
    return {
        **{name: mark[name] for name in ("id", "run_id", "onset_s")},
        "source": "IctusMark",
        "kind": alert.get("kind"),
        "raised_at": mark["onset_at"] or mark["marked_at"],
        "verdict": "confirmed" if is_label else None,
        "unfit": None if is_label else "marked with no end, and not reviewed",
        "alarm_s": onset_s,
        "offset_s": offset_s,
        "end_s": offset_s if duration_s else offset_s - AFTER_S,
        "clip_start_s": onset_s - BEFORE_S,
        # Whoever presses a button at the bedside is late.
        "extent": extent if is_label else Interval(onset_s - UNKNOWN_LEAD_S, extent.stop_s),
    }


def _is_misplaced(alert: Alert) -> bool:
    """Tell of a review that the service would refuse today."""
    stop_s = math.inf if alert["end_s"] is None else alert["end_s"] + AFTER_S
    times_s = [alert[name] for name in ("onset_s", "offset_s") if alert[name] is not None]
    return alert["verdict"] == "confirmed" and any(
        not alert["clip_start_s"] - 0.1 <= at <= stop_s + 0.1 for at in times_s
    )


def _onset_s(alert: Alert) -> float:
    # The alarm stands at the end of an epoch that was already ictal.
    onset_s: float = alert["alarm_s"] - _LEAST_S if alert["onset_s"] is None else alert["onset_s"]
    return onset_s


def _extent(alert: Alert) -> Interval:
    start_s = _onset_s(alert) if alert["verdict"] else alert["alarm_s"] - UNKNOWN_LEAD_S
    if alert["offset_s"] is not None:
        return Interval(start_s, alert["offset_s"])
    if alert["end_s"] is None:
        return Interval(start_s, math.inf)
    return Interval(start_s, alert["end_s"] + (UNKNOWN_LENGTH_S if alert["outcome"] == "interrupted" else 0))
