"""An evaluation seizure by seizure, and false alarm by false alarm."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ictus_training.evaluation.crossval import Fold, Trace
from ictus_training.evaluation.metrics import score_alarms

Outcome = Literal["found", "missed", "false_alarm"]


class Event(NamedTuple):
    """A labelled seizure or a false alarm, in seconds from its recording's first sample."""

    outcome: Outcome
    recording: str
    fold: int
    """Counted from 1."""
    onset_s: float
    duration_s: float
    delay_s: float | None
    peak_score: float | None
    """The highest score while it lasted; None if nothing was judged then."""
    threshold: float
    unjudged: float
    """The share of its epochs that had no probability."""
    reasons: list[str]
    """Why they had none."""
    channels: list[str]
    """Those that had changed most when the alarm rose."""


def events_of(folds: Sequence[Fold], names: Sequence[str]) -> list[tuple[Event, Trace]]:
    """Return the events in order of recording and time, each with its trace. `names` are the recordings'."""
    events = [
        (event, trace)
        for number, fold in enumerate(folds, 1)
        for trace in fold.traces
        for event in _events_in(trace, names[trace.span.recording], number, fold.model.card().threshold)
    ]
    return sorted(events, key=lambda pair: (pair[1].span.recording, pair[0].onset_s))


def _events_in(trace: Trace, name: str, fold: int, threshold: float) -> Iterator[Event]:
    def event(outcome: Outcome, onset_s: float, duration_s: float, alarm_s: float | None) -> Event:
        during = np.flatnonzero((onset_s <= trace.end_s) & (trace.end_s <= onset_s + duration_s + 1e-6))
        judged = trace.score[during][~np.isnan(trace.score[during])]
        return Event(
            outcome=outcome,
            recording=name,
            fold=fold,
            onset_s=onset_s,
            duration_s=duration_s,
            delay_s=round(alarm_s - onset_s, 6) if alarm_s is not None and outcome == "found" else None,
            peak_score=float(judged.max()) if len(judged) else None,
            threshold=threshold,
            unjudged=1 - len(judged) / len(during) if len(during) else 1.0,
            reasons=sorted({reason for index in during if (reason := trace.reasons[index])}),
            channels=[] if alarm_s is None else list(trace.changed[alarm_s]),
        )

    score = score_alarms(trace, trace.alarm)
    for mark in score.marks:
        yield event("missed" if mark.alarm_s is None else "found", mark.onset_s, mark.duration_s or 0.0, mark.alarm_s)
    for rose_s in score.false_alarms_s:
        calm_s = trace.end_s[(trace.end_s > rose_s) & ~trace.alarm]
        fell_s = float(calm_s[0] if len(calm_s) else trace.end_s[-1])
        yield event("false_alarm", rose_s, round(fell_s - rose_s, 6), rose_s)
