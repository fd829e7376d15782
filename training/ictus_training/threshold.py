"""Choosing a patient's alarm threshold from held-out predictions."""

import math
from statistics import mean, median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.metrics import roc_curve

from ictus_models.alarm import Evidence, Verdict
from ictus_models.delay import LAG_S, DelayScore, DelayTracker
from ictus_models.manifest import EARLY, INTERICTAL, LATE, Validation
from ictus_models.recipe import Recipe
from ictus_models.trained import alarm_rule
from ictus_training.examples import Examples, new_seconds
from ictus_training.folds import Floats, auc_pair

_MARGIN = 0.02
_SHIFTS = {"sensitive": -0.1, "balanced": 0.0, "quiet": 0.1}
_TOLERATED_PER_HOUR = 0.5
_LOWEST_ON_BUDGET = 0.4
_ONSET_DOUBT_S = 5.0
_PEAKS_APART_S = 30.0
_FEW_CHANNELS = 4
_CLEAR_GAP = 0.4
_ONE_CHANNEL_HOLD_S = {"sensitive": 4.0, "balanced": 8.0, "quiet": 8.0}


class Tuning(NamedTuple):
    """A threshold, how it did on the held-out folds, and what a user should know of that."""

    threshold: float
    hold_s: float
    validation: Validation
    notes: list[str]


def tune_threshold(examples: Examples, votes: Floats, recipe: Recipe, *, n_folds: int, n_channels: int) -> Tuning:
    """`votes` are held-out class probabilities for the rows of `examples`, NaN where there are none."""
    settings = recipe.alarm
    held_out = _HeldOut(examples, votes, recipe, settings.hold_s)
    if settings.tuning == "events" and n_channels <= _FEW_CHANNELS and not held_out.clearly_parted():
        # A blink or a twitch can fool one or two channels at once, so time has to make up for their number.
        hold_s = _ONE_CHANNEL_HOLD_S[settings.operating_point] / n_channels
        held_out = _HeldOut(examples, votes, recipe, max(settings.hold_s, hold_s))
    threshold = _part_events(held_out) if settings.tuning == "events" else _balance_epochs(held_out)
    threshold += _SHIFTS[settings.operating_point]
    notes = []
    if (budget := settings.false_alarms_per_hour) is not None:
        allowed = budget * held_out.background_h
        needed = held_out.background_peak(int(allowed)) + _MARGIN
        threshold = max(needed, _LOWEST_ON_BUDGET if allowed >= 1 else threshold)
        if allowed < 3:
            notes.append(
                f"{60 * held_out.background_h:.1f} min of held-out background cannot confirm a budget of "
                f"{budget:g} false alarms an hour."
            )
    threshold = round(min(max(threshold, 0.02), 0.99), 3)
    validation = held_out.validate(threshold, n_folds)
    return Tuning(threshold, held_out.hold_s, validation, notes + _caveats(validation))


class _HeldOut:
    """The held-out votes, smoothed and scored as a live detector would."""

    def __init__(self, examples: Examples, votes: Floats, recipe: Recipe, hold_s: float) -> None:
        self.examples = examples
        self.hold_s = hold_s
        self.bounds = recipe.alarm.threshold_range
        self._recipe = recipe
        hop_s = recipe.epoch.hop_s
        rows = np.flatnonzero(~np.isnan(votes[:, 0]))
        breaks = (np.diff(examples.span[rows]) != 0) | (np.diff(examples.end_s[rows]) > 1.5 * hop_s)
        self._runs = [run for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(run)]
        self.verdicts = np.full((len(votes), 3), np.nan)
        self._held = np.zeros(len(votes))
        """The highest threshold at which each row would raise the alarm."""
        self._calm = np.zeros(len(votes), bool)
        n_held = round(hold_s / hop_s)
        for run in self._runs:
            evidence = Evidence(recipe.alarm, hop_s=hop_s)
            self.verdicts[run] = [evidence.push(*pair) for pair in votes[run][:, [EARLY, LATE]].tolist()]
            self._held[run] = sliding_window_view(np.pad(self.verdicts[run, 2], (n_held, 0)), n_held + 1).min(axis=1)
            seizure, end_s = examples.spans[examples.span[run[0]]].seizure, examples.end_s[run]
            self._calm[run] = not seizure or (end_s < seizure.onset_s - _ONSET_DOUBT_S) | (
                end_s > seizure.end_s + LAG_S
            )
        self._seconds = new_seconds(examples.end_s, recipe.epoch.length_s)
        self.background_h = float(self._seconds[self._calm].sum()) / 3600
        self._judged = ~np.isnan(votes[:, 0])

    def seizure_peaks(self) -> list[float]:
        """Return the highest threshold that would find each held-out seizure."""
        ictal, groups = self.examples.ictal & self._judged, self.examples.group
        return [float(self._held[ictal & (groups == group)].max()) for group in np.unique(groups[ictal])]

    def background_peak(self, allowed: int) -> float:
        """Return the highest peak of the background after passing over `allowed` false alarms."""
        levels = np.where(self._calm, self._held, 0.0)
        for _ in range(min(allowed, len(levels))):
            peak = int(levels.argmax())
            near = np.abs(self.examples.end_s - self.examples.end_s[peak]) <= _PEAKS_APART_S
            levels[near & (self.examples.span == self.examples.span[peak])] = 0
            if not levels.any():
                break
        return float(levels.max())

    def clearly_parted(self) -> bool:
        """Tell whether every held-out seizure stands far above all the background."""
        return min(self.seizure_peaks(), default=mean(self.bounds)) - self.background_peak(0) >= _CLEAR_GAP

    def validate(self, threshold: float, n_folds: int) -> Validation:
        examples = self.examples
        scores = [self._score_span(number, threshold) for number in np.unique(examples.span[self._judged])]
        delays_s = [delay_s for score in scores for delay_s in score.delays_s]
        seizure, early = auc_pair(examples.classes, self.verdicts[:, 0], self.verdicts[:, 1])
        return Validation(
            seizures=len(np.unique(examples.group[examples.ictal])),
            background_s=round(float(self._seconds[examples.classes == INTERICTAL].sum()), 2),
            folds=n_folds,
            auc=None if seizure is None or early is None else round((seizure + early) / 2, 4),
            detected=len(delays_s) if self.seizure_peaks() else None,
            median_delay_s=round(median(delays_s), 2) if delays_s else None,
            false_alarms=sum(score.false_alarms for score in scores) if scores else None,
        )

    def _score_span(self, number: int, threshold: float) -> DelayScore:
        rows = (self.examples.span == number) & self._judged
        rule, tracker = alarm_rule(self._recipe, threshold, self.hold_s), DelayTracker()
        if seizure := self.examples.spans[number].seizure:
            tracker.mark(*seizure)
        for end_s, verdict in zip(self.examples.end_s[rows].tolist(), self.verdicts[rows].tolist(), strict=True):
            tracker.follow(end_s, rule.push(end_s, Verdict(*verdict)))
        return tracker.score()


def _part_events(held_out: _HeldOut) -> float:
    """Go halfway from the background's peak to the weakest seizure's. Where they overlap, keep the seizure."""
    lowest, highest = held_out.bounds
    if not (peaks := held_out.seizure_peaks()):
        return min(max(held_out.background_peak(0) + _MARGIN, mean(held_out.bounds)), highest)
    weakest = float(np.quantile(peaks, 0.1, method="lower"))
    background = held_out.background_peak(int(_TOLERATED_PER_HOUR * held_out.background_h))
    return min(max(min((background + weakest) / 2, weakest - _MARGIN), lowest), highest)


def _balance_epochs(held_out: _HeldOut) -> float:
    """Find where sensitivity meets specificity, as in Truong et al."""
    known = held_out.examples.clear & ~np.isnan(held_out.verdicts[:, 2])
    truth, scores = held_out.examples.ictal[known], held_out.verdicts[known, 2]
    if truth.all() or not truth.any():
        return 0.5
    false_rate, true_rate, cuts = roc_curve(truth, scores, drop_intermediate=False)
    index = 1 + int(np.abs(true_rate + false_rate - 1)[1:].argmin())
    return float(cuts[index : index + 2].mean())  # midway to the next score, which matters when classes lie far apart


def _caveats(validation: Validation) -> list[str]:
    notes = []
    if validation.detected is None:
        notes.append("No seizure could be held out, so sensitivity and delay are unmeasured. Train again with more.")
    elif (missed := validation.seizures - validation.detected) > 0:
        notes.append(f"The threshold missed {missed} of {validation.seizures} held-out seizures.")
    if validation.background_s < 3600:
        minutes = math.ceil(validation.background_s / 6) / 10
        notes.append(
            f"Only {minutes:g} min of seizure-free signal was seen: too little to estimate a false-alarm rate."
        )
    return notes
