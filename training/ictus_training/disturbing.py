"""Copies of a patient's epochs as another day might give them: at other gains, through muscle, clipped, and more."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ictus_models.manifest import INTERICTAL, Wiring
from ictus_models.recipe import Recipe
from ictus_models.trained import feature_engine
from ictus_signals.lanes import as_lanes
from ictus_signals.mains import MainsRemover
from ictus_signals.simulation import artefacts, brain
from ictus_signals.simulation.stretch import Stretch, Wave, band
from ictus_signals.stream import Samples
from ictus_training.examples import Copies, Examples, observe
from ictus_training.patient import Patient

_MOST_EPOCHS = 900
"""Of seizure and of background, each."""
_RUN = 3
"""So many epochs in a row share one disturbance."""
_GAIN_RANGE = 1.5
"""What is left of a changed gain once the detector has followed it."""
_MASKING = 3.0
"""Muscle masks the fast features once it multiplies their power by this."""
_FAST_HZ = 22.0
_RHYTHM_HZ = 25.0
"""What is faster stays as it is, or a slowed copy could be told by its missing noise."""
_LEAST_BACKGROUND_S = 60.0
"""Less holds too few of the patient's ordinary slow waves, which slowed seizures would then claim."""


def _muscle(stretch: Stretch, ictal: bool) -> None:
    artefacts.add_muscle(stretch, artefacts.jerks(stretch), stretch.between(0.7, 15))


def _saturation(stretch: Stretch, ictal: bool) -> None:
    if ictal:
        stretch.samples[:] *= stretch.between(1.5, 10)
    else:
        stretch.any_of(artefacts.sway, artefacts.sway, artefacts.movement, artefacts.pops)
    artefacts.clipping(stretch)


def _artefact(stretch: Stretch, ictal: bool) -> None:
    stretch.any_of(
        artefacts.blinks, artefacts.pops, artefacts.loose_contact, artefacts.movement, artefacts.chewing, artefacts.sway
    )


def _gain(stretch: Stretch, ictal: bool) -> None:
    """A gain that has only just changed."""
    stretch.samples[:] *= stretch.between(0.55, 1.6)


def _other_amplifier(stretch: Stretch, ictal: bool) -> None:
    if stretch.chance(0.5):
        artefacts.amplifier_filters(stretch)
    elif stretch.chance(0.5):
        noise = stretch.noise(np.ones_like, columns=stretch.n_channels)
        stretch.add(noise, np.full(stretch.n_channels, stretch.between(0.1, 0.6)))
    else:
        drifts = stretch.noise(band(0.05, 0.3), columns=stretch.n_channels)
        stretch.add(drifts, np.full(stretch.n_channels, stretch.between(1.5, 10)))


def _waking(stretch: Stretch, ictal: bool) -> None:
    brain.waking(stretch)


def _slower(stretch: Stretch, ictal: bool) -> None:
    """A seizure slows as it goes on, so one that outlasts those of training ends on a rhythm that they lacked."""
    if ictal:
        rhythm, steps = stretch.filtered(band(1e-3, _RHYTHM_HZ)), np.arange(len(stretch.samples))
        places = steps * stretch.between(0.55, 0.9)
        stretch.samples[:] += np.transpose([np.interp(places, steps, column) for column in rhythm.T]) - rhythm


class _Kind(NamedTuple):
    change: Callable[[Stretch, bool], None]
    weight: float
    """Of a copy, against a second of the signal as it was."""
    in_seizures: bool = True
    least_background_s: float = 0.0


_KINDS = (
    _Kind(_gain, 0.7),
    _Kind(_other_amplifier, 0.5),
    *[_Kind(_muscle, 0.4), _Kind(_saturation, 0.4)] * 2,
    _Kind(_artefact, 0.4),
    *[_Kind(_waking, 0.8, in_seizures=False)] * 3,  # waking varies most, and a pruned tree must see it to allow for it
    _Kind(_slower, 0.7, least_background_s=_LEAST_BACKGROUND_S),
)


def disturbed_copies(patient: Patient, examples: Examples, wiring: Wiring, recipe: Recipe) -> Copies:
    """Return the features of simulated disturbances over an even sample of the examples."""
    engine, random = feature_engine(recipe, wiring), np.random.default_rng(recipe.training.seed)
    level_uv = np.array([channel.typical_uv or 1.0 for channel in wiring.channels])
    length = round(recipe.epoch.length_s * wiring.rate_hz)
    mains = MainsRemover(rate_hz=wiring.rate_hz, n_samples=length, n_channels=len(level_uv))
    background_s = np.count_nonzero(examples.classes == INTERICTAL) * recipe.epoch.hop_s
    kinds = [kind for kind in _KINDS if background_s >= kind.least_background_s]
    rows, origins, weights, masked = [], [], [], []
    for numbers, epochs in _runs(patient, examples, wiring, recipe):
        ictal = bool(examples.classes[numbers[0]] != INTERICTAL)
        before = _fast_power(epochs, wiring.rate_hz)
        for kind in kinds:
            if ictal and not kind.in_seizures:
                continue
            samples = epochs.copy()
            kind.change(Stretch(samples.reshape(-1, len(level_uv)), wiring.rate_hz, level_uv, random), ictal)
            rises = np.log(_fast_power(samples, wiring.rate_hz) / before) if kind.change is _muscle else 0 * before
            masked += (rises.mean(axis=1) > np.log(_MASKING)).tolist()
            for epoch in samples:
                lanes = as_lanes(epoch * np.float32(_GAIN_RANGE ** random.uniform(-1, 1)))
                rows.append(engine.compute(mains.push(lanes) if recipe.preparation.remove_mains else lanes))
            origins += numbers
            weights += [kind.weight * max(recipe.epoch.length_s / recipe.epoch.hop_s, 1)] * len(numbers)
    features = np.array(rows, np.float32).reshape(len(rows), len(engine.names))
    slow = engine.columns.get("slow_bands")
    return Copies(features, np.array(origins, np.intp), np.array(weights), np.array(masked, bool), slow)


def _fast_power(epochs: Samples, rate_hz: float) -> Wave:
    """Return epochs × channels."""
    gain = band(min(_FAST_HZ, rate_hz / 4), rate_hz, order=6)(fft.rfftfreq(epochs.shape[1], 1 / rate_hz))
    slopes = np.diff(epochs, axis=1, prepend=epochs[:, :1])
    return np.asarray(gain**2 @ np.abs(fft.rfft(slopes, axis=1)) ** 2 + 1e-9)


def _runs(patient: Patient, examples: Examples, wiring: Wiring, recipe: Recipe) -> Iterator[tuple[list[int], Samples]]:
    """Yield the numbers of a few rows, all ictal or none, and their epochs × samples × channels."""
    stride = max(round(recipe.epoch.length_s / recipe.epoch.hop_s), 1)
    run_of = np.full(len(examples.classes), -1)
    for side in (examples.ictal, examples.classes == INTERICTAL):
        rows = np.flatnonzero(side)[::stride]
        for run in _evenly(np.array_split(rows, -(-len(rows) // _RUN)), _MOST_EPOCHS // _RUN):
            run_of[run] = run[0]
    judged = (
        each.epoch for _, _, each, _ in observe(patient, examples.spans, wiring, recipe) if each.epoch is not None
    )
    chosen = ((row, epoch[:, : len(wiring.channels)].copy()) for row, epoch in enumerate(judged) if run_of[row] >= 0)
    for _, pairs in groupby(chosen, key=lambda pair: run_of[pair[0]]):
        numbers, epochs = zip(*pairs, strict=True)
        stacked = np.array(epochs)
        yield list(numbers), stacked - stacked.mean(axis=1, keepdims=True)


def _evenly(runs: list[NDArray[np.intp]], most: int) -> list[NDArray[np.intp]]:
    return runs if len(runs) <= most else [runs[number * len(runs) // most] for number in range(most)]
