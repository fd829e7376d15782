"""The figures of an evaluation: by epoch as in Truong et al., by event as in SzCORE, and delays."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, median
from typing import Any

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictus_models.alarm import Verdict
from ictus_models.delay import DelayScore, DelayTracker
from ictus_models.manifest import INTERICTAL
from ictus_training.evaluation.crossval import Fold, Trace
from ictus_training.examples import UNCLEAR, Mask, new_seconds
from ictus_training.folds import auc_pair

Figures = dict[str, Any]
Interval = tuple[float, float]

_SZCORE_RATE_HZ = 10
_THRESHOLD_SHIFTS = (-0.3, -0.2, -0.15, -0.1, -0.05, 0.0, 0.05, 0.1, 0.15, 0.2)


def summarise(folds: Sequence[Fold]) -> Figures:
    """Return the figures as JSON data. Rates are fractions, and None where there was nothing to measure."""
    traces = [trace for fold in folds for trace in fold.traces]
    new_h = np.concatenate([new_seconds(trace.end_s, folds[0].model.card().epoch_s) for trace in traces]) / 3600
    by_fold = [_epoch_metrics(fold) for fold in folds]
    hours = float(new_h.sum())
    seizure_free_hours = float(new_h @ np.concatenate([trace.classes == INTERICTAL for trace in traces]))
    alarms = alarm_metrics([score_alarms(trace, trace.alarm) for trace in traces])
    return {
        **alarms,
        "hours": hours,
        "seizure_free_hours": seizure_free_hours,
        "unjudged_hours": float(new_h @ np.concatenate([np.isnan(trace.p_ictal) for trace in traces])),
        "false_alarms_per_hour": _ratio(alarms["false_alarms"], seizure_free_hours),
        "epochs": {name: _mean(each[name] for each in by_fold) for name in by_fold[0]},
        "szcore": _szcore_metrics(traces, hours),
        "folds": [
            {
                "threshold": fold.model.card().threshold,
                "channels": fold.model.card().channels,
                **alarm_metrics([score_alarms(trace, trace.alarm) for trace in fold.traces]),
                **epochs,
            }
            for fold, epochs in zip(folds, by_fold, strict=True)
        ],
    }


def score_alarms(trace: Trace, alarm: Mask) -> DelayScore:
    """Score one span's alarm, as the live service would."""
    tracker = DelayTracker()
    if trace.span.seizure:
        tracker.mark(*trace.span.seizure)
    for index in np.flatnonzero(np.diff(alarm, prepend=False)):
        tracker.follow(float(trace.end_s[index]), bool(alarm[index]))
    return tracker.score()


def alarm_metrics(scores: Sequence[DelayScore]) -> Figures:
    """Add up the scores of spans."""
    delays_s = [delay_s for score in scores for delay_s in score.delays_s]
    return {
        "seizures": sum(score.seizures for score in scores),
        "detected": len(delays_s),
        "delays_s": delays_s,
        "median_delay_s": median(delays_s) if delays_s else None,
        "mean_delay_s": _mean(delays_s),
        "false_alarms": sum(score.false_alarms for score in scores),
    }


def trade_off(folds: Sequence[Fold]) -> list[Figures]:
    """Run the alarm rule again with every fold's threshold shifted alike."""
    return [
        {
            "shift": shift,
            **alarm_metrics([score_alarms(each, _alarm(fold, each, shift)) for fold in folds for each in fold.traces]),
        }
        for shift in _THRESHOLD_SHIFTS
    ]


def szcore_counts(reference: Iterable[Interval], found: Iterable[Interval], duration_s: float) -> tuple[int, int, int]:
    """Return the reference events, true detections and false ones, by timescoring's defaults."""
    n_samples = max(math.ceil(duration_s * _SZCORE_RATE_HZ), 1)
    scoring = EventScoring(*(Annotation(_united(events), _SZCORE_RATE_HZ, n_samples) for events in (reference, found)))
    return scoring.refTrue, scoring.tp, scoring.fp


def _united(events: Iterable[Interval]) -> list[Interval]:
    """timescoring loses detections among events that are unsorted or nested."""
    united: list[Interval] = []
    for start_s, end_s in sorted(events):
        if united and start_s <= united[-1][1]:
            united[-1] = (united[-1][0], max(united[-1][1], end_s))
        else:
            united.append((start_s, end_s))
    return united


def _szcore_metrics(traces: Sequence[Trace], hours: float) -> Figures:
    totals = np.zeros(3, int)
    for trace in traces:
        span = trace.span
        edges_s = np.append(trace.end_s, span.stop_s)[np.diff(trace.alarm, prepend=False, append=False)]
        # An alarm raised by the span's last epoch still needs a length.
        found = [(min(start_s, end_s - 0.2), end_s) for start_s, end_s in (edges_s - span.start_s).reshape(-1, 2)]
        reference = [
            (max(each.onset_s - span.start_s, 0), each.end_s - span.start_s) for each in [span.seizure] if each
        ]
        totals += szcore_counts(reference, found, span.duration_s)
    events, true, false = totals.tolist()
    return {
        "events": events,
        "true_detections": true,
        "false_detections": false,
        "sensitivity": _ratio(true, events),
        "precision": _ratio(true, true + false),
        "f1": _ratio(2 * true, true + events + false),
        "false_detections_per_day": _ratio(false, hours / 24),
    }


def _epoch_metrics(fold: Fold) -> Figures:
    """An epoch that was not judged counts as "no seizure" here, so that refusing to judge cannot help."""
    card = fold.model.card()
    classes = np.concatenate([trace.classes for trace in fold.traces])
    p_ictal = np.nan_to_num(np.concatenate([trace.p_ictal for trace in fold.traces]))
    p_early = np.nan_to_num(np.concatenate([trace.p_early for trace in fold.traces]))
    seizure, early = auc_pair(classes, p_ictal, p_early)
    early = early if card.gives_early else None
    truth, said = classes[classes != UNCLEAR] != INTERICTAL, p_ictal[classes != UNCLEAR] >= card.threshold
    return {
        "auc": None if seizure is None or early is None else (seizure + early) / 2,
        "auc_seizure": seizure,
        "auc_early": early,
        "sensitivity": _ratio(np.sum(truth & said), truth.sum()),
        "specificity": _ratio(np.sum(~truth & ~said), np.sum(~truth)),
        "f1": _ratio(2 * np.sum(truth & said), truth.sum() + said.sum()),
    }


def _alarm(fold: Fold, trace: Trace, shift: float) -> Mask:
    rule = fold.model.alarm_rule(min(max(fold.model.card().threshold + shift, 0.02), 0.99))
    rows = zip(trace.end_s.tolist(), trace.p_ictal.tolist(), trace.score.tolist(), strict=True)
    return np.array(
        [rule.blind(end_s) if math.isnan(p) else rule.push(end_s, Verdict(p, None, score)) for end_s, p, score in rows],
        bool,
    )


def _ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole else None


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
