"""A first look at every channel: which are sound, and what amplitudes are usual for each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ictus_models.drift import BandMeter
from ictus_models.features.bands import LOWEST_RATE_HZ
from ictus_models.manifest import EARLY, INTERICTAL, LATE, MOST_CHANNELS, ModelChannel, Wiring
from ictus_models.recipe import Recipe
from ictus_models.trained import epoch_shape
from ictus_signals.channels import format_labels
from ictus_signals.errors import ChannelError, UnitError
from ictus_signals.quality import FAULTS, USABLE, Limits
from ictus_training.errors import TrainingError
from ictus_training.examples import classify, observe, require_both_classes
from ictus_training.patient import Patient
from ictus_training.spans import Span

_WIDEST_LIMITS = Limits(1e-12, 1e18, 1e18, 1e18)
"""Any unit passes, to be judged as a whole. Only silence does not, as between two contacts that are bridged."""
_MOST_BAD_SHARE = 0.2
_PLAUSIBLE_UV = (0.3, 5000.0)
_HELD_S = 0.6
_MUSCLE_UV = 1500.0
_SMOOTHED_EPOCHS = 10
_RANGE_QUANTILES = (0.05, 0.95)


class Survey(NamedTuple):
    """The sound channels, each with its mean variance during seizures."""

    wiring: Wiring
    ictal_variance: list[float]
    notes: list[str]


def survey_channels(patient: Patient, spans: Sequence[Span], recipe: Recipe) -> Survey:
    """Leave out channels that are often flat, missing or saturated, and set the others' amplitude limits."""
    if len(patient.electrodes) > MOST_CHANNELS:
        raise ChannelError(f"Ictus reads up to {MOST_CHANNELS} channels, not {len(patient.electrodes)}; use --exclude")
    widest = _WIDEST_LIMITS._replace(held_s=_HELD_S * recipe.training.disturb)
    wiring = Wiring(
        rate_hz=patient.rate_hz,
        channels=tuple(ModelChannel(derivation=each, limits=widest) for each in patient.derivations),
        averaged=tuple(patient.electrodes) if recipe.preparation.montage == "average" else (),
        twins=tuple(sorted(patient.twins)),
    )
    n = len(wiring.channels)
    rows = [
        (classify(end_s, recipe.epoch.length_s, spans[number].seizure), check.codes.copy(), check.levels[:2, :n].copy())
        for number, end_s, _, frontend in observe(patient, spans, wiring, recipe)
        for check in [frontend.quality]
    ]
    require_both_classes(np.array([row[0] for row in rows], np.int64), recipe.epoch.length_s)
    classes, codes, levels = (np.array(column) for column in zip(*rows, strict=True))
    channels, variances, unsound = [], [], []
    for index, channel in enumerate(wiring.channels):
        good = codes[:, index] <= USABLE
        calm, ictal = good & (classes == INTERICTAL), good & np.isin(classes, (EARLY, LATE))
        if good.mean() < 1 - _MOST_BAD_SHARE or not calm.any() or not ictal.any():
            unsound.append(f"{channel.derivation.label} ({FAULTS[np.bincount(codes[~good, index]).argmax()]})")
            continue
        deviation, step = levels[:, :, index].T.astype(np.float64)
        typical_uv = float(np.median(deviation[calm]))
        limits = _limits(typical_uv, float(deviation[good].max()), float(step[good].max()))
        limits = _hardened(limits, typical_uv) if recipe.training.disturb else limits
        channels.append(ModelChannel(derivation=channel.derivation, typical_uv=_round(typical_uv), limits=limits))
        variances.append(float(np.mean(deviation[ictal] ** 2)))
    if not channels or (unsound and recipe.channels.names):
        raise TrainingError(f"these channels are unusable much of the time: {format_labels(unsound)}; choose others")
    _check_scale(float(np.median([channel.typical_uv or 0 for channel in channels])))
    notes = [f"Left out {format_labels(unsound)}: unusable much of the time."] if unsound else []
    return Survey(wiring.model_copy(update={"channels": tuple(channels)}), variances, notes)


def with_spectrum(patient: Patient, spans: Sequence[Span], wiring: Wiring, recipe: Recipe) -> Wiring:
    """Add the background's band levels and their range, with which a detector compares a stream's."""
    if wiring.rate_hz < LOWEST_RATE_HZ:
        return wiring
    meter = BandMeter(epoch_shape(recipe, wiring))
    levels = [
        meter.measure(observation.epoch).copy()
        for number, end_s, observation, _ in observe(patient, spans, wiring, recipe)
        if observation.epoch is not None and classify(end_s, recipe.epoch.length_s, spans[number].seizure) == INTERICTAL
    ]
    if not levels:
        return wiring
    usual = np.median(levels, axis=0).astype(np.float64)
    parts = np.array_split(np.median(np.array(levels) - usual, axis=2), max(len(levels) // _SMOOTHED_EPOCHS, 1))
    ranges = np.quantile([part.mean(axis=0) for part in parts], _RANGE_QUANTILES, axis=0).T.round(3)
    channels = tuple(
        channel.model_copy(update={"band_levels": tuple(column)})
        for channel, column in zip(wiring.channels, usual.T.round(3).tolist(), strict=True)
    )
    return wiring.model_copy(update={"channels": channels, "band_ranges": tuple(map(tuple, ranges.tolist()))})


def _limits(typical_uv: float, highest_uv: float, highest_step_uv: float) -> Limits:
    """Wide enough for a seizure far larger than any in training; narrow enough to catch a unit that is 1,000 off."""
    return Limits(
        low_uv=_round(typical_uv / 50),
        high_uv=_round(max(min(8 * highest_uv, 200 * typical_uv), 2 * highest_uv, 30 * typical_uv)),
        step_uv=_round(max(1.5 * highest_step_uv, Limits().step_uv)),
        mains_uv=_round(4 * typical_uv),
    )


def _hardened(limits: Limits, typical_uv: float) -> Limits:
    """A model that has learnt from clipping and muscle judges through them: a convulsive seizure has both."""
    return limits._replace(
        high_uv=max(limits.high_uv, _MUSCLE_UV),
        mains_uv=_round(max(limits.mains_uv, min(max(15 * typical_uv, 150), 300))),
        held_s=_HELD_S,
        muscle_uv=_MUSCLE_UV,
    )


def _check_scale(typical_uv: float) -> None:
    if not _PLAUSIBLE_UV[0] <= typical_uv <= _PLAUSIBLE_UV[1]:
        raise UnitError(
            f"the background has a typical amplitude of {typical_uv:.3g} uV, which is not EEG; "
            "the files' unit must be wrong, so give the true one with --unit"
        )


def _round(value: float) -> float:
    return round(value, 3 - math.floor(math.log10(value))) if value > 0 else 1e-30
