"""The plots of the evaluation report."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import roc_curve

from ictus_models.manifest import EARLY, INTERICTAL
from ictus_training.evaluation.crossval import Fold, Trace
from ictus_training.evaluation.metrics import trade_off
from ictus_training.examples import UNCLEAR
from ictus_training.folds import Floats

_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#c1272d", "#555555"
_MOST_POINTS, _MOST_POINTS_IN_ALL = 1500, 12_000
_MOST_CHANNELS = 20


def overview(folds: Sequence[Fold]) -> Figure:
    """Draw ROC, delay against false alarms and, where channels were ranked, the ranking and AUC against their count."""
    panels = [_roc, _delay_against_false_alarms]
    if any(fold.model.card().ranking for fold in folds):
        panels.append(_ranking)
    if any(fold.auc_by_count for fold in folds):
        panels.append(_auc_against_count)
    n_rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(10, 4 * n_rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        panel(figure.add_subplot(n_rows, 2, number), folds)
    return figure


def timelines(folds: Sequence[Fold]) -> Figure:
    """Draw each fold's held-out signal, its spans end to end."""
    figure = Figure(figsize=(10, 0.8 + 1.25 * len(folds)), layout="constrained")
    for number, fold in enumerate(folds, 1):
        axes = figure.add_subplot(len(folds), 1, number)
        _timeline(axes, fold.traces, min(_MOST_POINTS, _MOST_POINTS_IN_ALL // len(folds)))
        axes.axhline(fold.model.card().threshold, color=_GREY, linestyle="--", linewidth=0.8, label="threshold")
        axes.set(ylim=(0, 1.15), yticks=(0, 0.5, 1), ylabel=f"Fold {number}")
    figure.axes[-1].set_xlabel("Held-out signal (s); a dotted line parts stretches that are not contiguous")
    keys = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys.keys(), loc="outside upper center", ncols=len(keys), frameon=False)
    return figure


def _timeline(axes: Axes, traces: Sequence[Trace], n_points: int) -> None:
    offset_s, times_s, previous = 0.0, [], None
    for trace in traces:
        span = trace.span
        if previous and (previous.recording, previous.stop_s) != span[:2] and len(traces) < 30:
            axes.axvline(offset_s, color=_GREY, linestyle=":", linewidth=0.8)
        shift_s = offset_s - span.start_s
        times_s.append(trace.end_s + shift_s)
        if span.seizure:
            bounds = span.seizure.onset_s + shift_s, span.seizure.end_s + shift_s
            axes.axvspan(*bounds, color=_RED, alpha=0.12, linewidth=0, label="labelled seizure")
        offset_s, previous = offset_s + span.duration_s, span
    time_s = np.concatenate(times_s)
    for name, colour in (("p_ictal", _BLUE), ("p_early", _ORANGE), ("score", "black")):
        values = np.concatenate([getattr(trace, name) for trace in traces])
        if not np.isnan(values).all():
            axes.plot(
                *_thinned(time_s, values, n_points), color=colour, linewidth=0.6 if name == "score" else 1, label=name
            )
    alarm = np.where(np.concatenate([trace.alarm for trace in traces]), 1.08, np.nan)
    axes.plot(*_thinned(time_s, alarm, n_points), color=_RED, linewidth=3, label="alarm")
    axes.set_xlim(0, offset_s)


def _thinned(time_s: Floats, values: Floats, n_points: int) -> tuple[Floats, Floats]:
    """Keep the peak of each stretch, so that hours fit in a page and no false alarm drops out."""
    starts = np.arange(0, len(values), max(len(values) // n_points, 1))
    return time_s[starts], np.fmax.reduceat(values, starts) if len(starts) else values


def _roc(axes: Axes, folds: Sequence[Fold]) -> None:
    traces = [trace for fold in folds for trace in fold.traces]
    classes = np.concatenate([trace.classes for trace in traces])
    clear = classes != UNCLEAR
    for name, label, truth, colour in (
        ("p_ictal", "seizure", classes != INTERICTAL, _BLUE),
        ("p_early", "early seizure", classes == EARLY, _ORANGE),
    ):
        values = np.nan_to_num(np.concatenate([getattr(trace, name) for trace in traces]))
        if values.any() and truth[clear].any() and not truth[clear].all():
            false_rate, true_rate, _ = roc_curve(truth[clear], values[clear].round(3))
            axes.plot(false_rate, true_rate, color=colour, label=label)
    axes.plot((0, 1), (0, 1), color=_GREY, linestyle=":", linewidth=0.8, label="chance")
    axes.set(title="ROC of epochs, all folds together", xlabel="1 − specificity", ylabel="Sensitivity")
    axes.legend(frameon=False, loc="lower right")


def _delay_against_false_alarms(axes: Axes, folds: Sequence[Fold]) -> None:
    points = [point for point in trade_off(folds) if point["detected"]]
    axes.plot([point["false_alarms"] for point in points], [point["median_delay_s"] for point in points], color=_BLUE)
    for label, marker, colour, chosen in (
        ("all seizures found", "o", _BLUE, [point for point in points if point["detected"] == point["seizures"]]),
        ("some missed", "X", _RED, [point for point in points if point["detected"] < point["seizures"]]),
        ("threshold as trained", "*", _ORANGE, [point for point in points if point["shift"] == 0]),
    ):
        if chosen:
            counts, delays_s = ([point[key] for point in chosen] for key in ("false_alarms", "median_delay_s"))
            axes.plot(counts, delays_s, marker, color=colour, markersize=13 if marker == "*" else 6, label=label)
    axes.set(title="As the threshold moves from −0.3 to +0.2", xlabel="False alarms", ylabel="Median delay (s)")
    axes.set_xlim(-0.5, max([point["false_alarms"] for point in points] + [1]) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if points:
        axes.legend(frameon=False)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "No seizure was found", ha="center", transform=axes.transAxes)


def _ranking(axes: Axes, folds: Sequence[Fold]) -> None:
    shares = defaultdict(list)
    for fold in folds:
        for channel in fold.model.card().ranking:
            shares[channel.label].append(channel.importance)
    labels = sorted(shares, key=lambda label: -np.mean(shares[label]))[:_MOST_CHANNELS]
    means, spreads = ([statistic(shares[label]) for label in labels] for statistic in (np.mean, np.std))
    axes.barh(range(len(labels)), means, xerr=spreads, color=_BLUE, ecolor=_GREY, tick_label=labels)
    axes.invert_yaxis()
    axes.tick_params(axis="y", labelsize=8)
    axes.set(title="Channel ranking", xlabel="Share of importance, mean ± SD over folds")


def _auc_against_count(axes: Axes, folds: Sequence[Fold]) -> None:
    aucs = defaultdict(list)
    for fold in folds:
        axes.plot(list(fold.auc_by_count), list(fold.auc_by_count.values()), color=_GREY, alpha=0.3, linewidth=0.8)
        for count, auc in fold.auc_by_count.items():
            if not np.isnan(auc):
                aucs[count].append(auc)
    counts = sorted(aucs)
    axes.plot(counts, [np.mean(aucs[count]) for count in counts], "o-", color=_BLUE, label="mean; folds in grey")
    axes.set(title="Held-out AUC of a small forest, unsmoothed", xlabel="Best channels kept", ylabel="AUC")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, loc="lower right")
