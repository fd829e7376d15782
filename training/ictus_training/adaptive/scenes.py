"""Minutes of signal to learn from: real seizures in many guises, and simulated events over any background."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ictus_signals.simulation import artefacts, brain, seizures
from ictus_signals.simulation.stretch import Event, Stretch, band
from ictus_signals.stream import Samples, Seizure
from ictus_training.adaptive.archive import Person, Piece, resampled

_SCENE_S = 150.0
_LEAD_IN_S = 25.0
_MOST_CHANNELS = 12

_CONFUSERS: tuple[tuple[Event, float, float, float], ...] = (
    (brain.rhythm, 3, 5, 90),
    (brain.sleep, 4, 20, 120),
    (brain.state_change, 2.5, 10, 120),
    (brain.spindles, 1, 15, 90),
    (brain.slow_waves, 1, 4, 90),
    (brain.spikes, 1.5, 6, 90),
    (brain.brief_runs, 1, 4, 60),
    (brain.suppression, 0.7, 5, 60),
    (artefacts.muscle, 2, 2, 50),
    (artefacts.straining, 3.5, 4, 40),
    (artefacts.hiss, 0.7, 4, 30),
    (artefacts.ticking, 1.2, 5, 30),
    (artefacts.chewing, 1.2, 5, 50),
    (artefacts.blinks, 0.6, 4, 40),
    (artefacts.pops, 1.5, 2, 40),
    (artefacts.loose_contact, 2, 2, 40),
    (artefacts.movement, 2, 2, 30),
    (artefacts.sway, 0.7, 4, 30),
    (artefacts.stimulation, 2, 2, 35),
    (artefacts.tone, 1.8, 2, 35),
    (artefacts.hum, 0.3, 5, 90),
    (artefacts.gain_step, 0.5, 15, 120),
)
"""Each with its weight in the draw, and its shortest and longest duration in seconds."""


class Scene(NamedTuple):
    """Signal, and the seizures in it."""

    samples: Samples
    rate_hz: float
    seizures: Sequence[Seizure] = ()


def plain_scenes(person: Person, random: np.random.Generator) -> Iterator[Scene]:
    """Yield each seizure and each piece of background as it was recorded."""
    yield from filter(None, (_led_in(piece, person.calm, random) for piece in person.seizures))
    for piece in person.calm:
        yield Scene(_after_lead_in(piece, person.calm, random), piece.rate_hz)


def altered_scenes(person: Person, random: np.random.Generator, *, guises: int) -> Iterator[Scene]:
    """Yield each seizure in several guises, and the background on other montages, mostly with events laid over it."""
    for piece in person.seizures:
        for _ in range(guises):
            if scene := _led_in(piece, person.calm, random):
                yield _disguised(scene, random)
    for piece in person.calm:
        length = round(_SCENE_S * piece.rate_hz)
        for number in range(max(guises * len(piece.samples) // (2 * length), 2)):
            samples = _after_lead_in(piece, person.calm, random)
            first = random.integers(max(len(samples) - length, 0) + 1)
            samples, rate_hz = _warped(_remontaged(samples[first : first + length], random), piece.rate_hz, random)
            yield _with_events(samples, rate_hz, random) if number % 3 else Scene(samples, rate_hz)
        for _ in range(guises // 4):
            yield _strained(_after_lead_in(piece, person.calm, random), piece.rate_hz, random)


def simulated_scene(random: np.random.Generator) -> Scene:
    """Return simulated events over a simulated intracranial background."""
    rate_hz = float(random.choice([128, 200, 256, 256]))
    samples = brain.background(_SCENE_S, int(random.choice([1, 2, 4, 6, 8, 12])), rate_hz, random)
    return _with_events(samples, rate_hz, random)


def _led_in(piece: Piece, calm: Sequence[Piece], random: np.random.Generator) -> Scene | None:
    """A seizure that was cut at its onset gets background from the same folder if there is some, else any."""
    onset = round((piece.onset_s or 0) * piece.rate_hz)
    before, after = piece.samples[:onset], piece.samples[onset:]
    if onset < _LEAD_IN_S * piece.rate_hz:
        fitting = _fitting(piece, calm)
        near = [each for each in fitting if each.folder == piece.folder]
        if not fitting:
            return None
        pool = near if near and random.random() < 0.6 else fitting
        before = np.vstack([_lengthened(pool[random.integers(len(pool))], random), before])
    seizure = Seizure(len(before) / piece.rate_hz, len(after) / piece.rate_hz)
    return Scene(np.vstack([before, after]), piece.rate_hz, [seizure])


def _after_lead_in(piece: Piece, calm: Sequence[Piece], random: np.random.Generator) -> Samples:
    """Short background is joined as cut seizures are, or the join itself would pass for an onset."""
    if len(piece.samples) > _SCENE_S * piece.rate_hz:
        return piece.samples
    fitting = _fitting(piece, calm)
    return np.vstack([_lengthened(fitting[random.integers(len(fitting))], random), piece.samples])


def _fitting(piece: Piece, calm: Sequence[Piece]) -> list[Piece]:
    return [each for each in calm if (each.labels, each.rate_hz) == (piece.labels, piece.rate_hz)]


def _lengthened(piece: Piece, random: np.random.Generator) -> Samples:
    length = round(random.uniform(_LEAD_IN_S, 3 * _LEAD_IN_S) * piece.rate_hz)
    return np.pad(piece.samples[-length:], ((max(length - len(piece.samples), 0), 0), (0, 0)), "reflect")


def _warped(samples: Samples, rate_hz: float, random: np.random.Generator) -> tuple[Samples, float]:
    """Play it a little faster or slower, at any rate, so that no model can tell a data set by its bandwidth."""
    new_hz = float(random.choice([128, 200, 256, 256]))
    ratio = round(20 * new_hz / rate_hz * random.uniform(0.85, 1.18)) / 20
    stretch = Stretch.over(resampled(samples, ratio), new_hz, random)
    if ratio > 1.2 or stretch.chance(0.2):  # an amplifier's own noise fills what the source lacks
        floor = stretch.noise(np.ones_like, columns=stretch.n_channels)
        stretch.add(floor, np.full(stretch.n_channels, stretch.between(0.01, 0.15)))
    return stretch.samples, new_hz


def _remontaged(samples: Samples, random: np.random.Generator) -> Samples:
    if samples.shape[1] > 2 and (draw := random.random()) < 0.5:
        samples = np.diff(samples, axis=1) if draw < 0.35 else samples - samples.mean(axis=1, keepdims=True)
    count = min(random.choice([1, 2, 4, 8, _MOST_CHANNELS, _MOST_CHANNELS]), samples.shape[1])
    return np.ascontiguousarray(samples[:, random.permutation(samples.shape[1])[:count]])


def _disguised(scene: Scene, random: np.random.Generator) -> Scene:
    """The same seizure at another pace, on fewer channels, or through muscle, hum or clipping."""
    samples, rate_hz = _warped(scene.samples, scene.rate_hz, random)
    pace = len(samples) / rate_hz / (len(scene.samples) / scene.rate_hz)
    seizure = Seizure(pace * scene.seizures[0].onset_s, pace * scene.seizures[0].duration_s)
    if random.random() < 0.4:
        brain_only = Stretch.over(samples, rate_hz, random).filtered(band(3, 20))
        before, after = np.split(np.abs(brain_only), [round(seizure.onset_s * rate_hz)])
        order = np.argsort(before.mean(axis=0) / (after.mean(axis=0) + 1e-9))
        kept = {*order[: random.integers(1, 4)], *random.permutation(order)[: random.choice([0, 1, 3, 8])]}
        samples = np.ascontiguousarray(samples[:, sorted(kept)])
    calm = Stretch.over(samples[: round(seizure.onset_s * rate_hz)], rate_hz, random)
    _disturb(replace(calm, samples=samples), seizure)
    return Scene(samples, rate_hz, [seizure])


def _disturb(stretch: Stretch, seizure: Seizure) -> None:
    if stretch.chance(0.2):
        artefacts.muscle(stretch.during(seizure.onset_s + stretch.between(0.1, 8), seizure.duration_s))
    if stretch.chance(0.1):
        artefacts.clipping(stretch.during(*seizure))


def _strained(samples: Samples, rate_hz: float, random: np.random.Generator) -> Scene:
    """Real seizures are full of muscle. Unless the same people's background has it too, muscle passes for one."""
    length = round(3 * _LEAD_IN_S * rate_hz)
    part = samples[random.integers(max(len(samples) - length, 0) + 1) :][:length]
    stretch = Stretch.over(
        *_warped(_remontaged(part, random) if random.random() < 0.4 else part, rate_hz, random), random
    )
    artefacts.straining(stretch.during(stretch.duration_s - stretch.between(12, 35), 35))
    return Scene(stretch.samples, stretch.rate_hz)


def _with_events(samples: Samples, rate_hz: float, random: np.random.Generator) -> Scene:
    stretch = Stretch.over(samples, rate_hz, random)
    weights = np.array([each[1] for each in _CONFUSERS])
    with_seizures = stretch.chance(0.4)
    start_s = random.uniform(0, 45)
    while start_s < stretch.duration_s - 4:
        event, _, shortest_s, longest_s = _CONFUSERS[random.choice(len(weights), p=weights / weights.sum())]
        part = stretch.during(start_s, stretch.between(shortest_s, longest_s))
        event(part)
        if stretch.chance(0.08):
            artefacts.clipping(part)
        start_s += part.duration_s * random.uniform(0.7, 1) + stretch.between(2, 25) + 100 * with_seizures
    laid = []
    start_s = random.uniform(_LEAD_IN_S, 70)
    while with_seizures and start_s < stretch.duration_s - 12:
        part = stretch.during(start_s, stretch.between(12, 45))
        level_uv = Stretch.over(stretch.during(start_s - 10, 20).samples, rate_hz, random).level_uv
        seizures.seizure(Stretch(part.samples, rate_hz, np.maximum(level_uv, stretch.level_uv), random))
        laid.append(Seizure(start_s, part.duration_s))
        _disturb(stretch, laid[-1])
        start_s += part.duration_s + stretch.between(12, 60)
    if stretch.chance(0.25):
        artefacts.amplifier_filters(stretch)
    return Scene(samples, rate_hz, laid)
