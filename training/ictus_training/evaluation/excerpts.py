"""The EEG around a miss or a false alarm, in the montage that the model saw."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ictus_models.model import Model
from ictus_models.recipe import Preparation, Recipe
from ictus_models.trained import TrainedModel
from ictus_signals.channels import find_channel
from ictus_signals.lanes import as_lanes
from ictus_signals.preparation import Preparer, derive, filter_sections
from ictus_signals.stream import Chunk, Samples
from ictus_training.evaluation.crossval import Trace
from ictus_training.evaluation.events import Event
from ictus_training.patient import LabelledRecording, Patient

LENGTH_S = 20.0
MOST_CHANNELS = 24
_MOST_OF_THE_MODEL = 16
_BEFORE_S = {"missed": 5.0, "false_alarm": 12.0}
"""A seizure's evidence follows its onset, and an alarm's comes before it."""
_HIGHPASS_HZ = 0.5
_SETTLING_S = 4.0


@dataclass(frozen=True)
class Excerpt:
    """`LENGTH_S` of signal in microvolts, NaN where there is none."""

    start_s: float
    samples: Samples
    labels: list[str]
    read: set[str]
    """The labels of the channels that the model reads; empty if it reads any."""
    n_channels: int
    """How many there were to choose from."""
    preparation: str


class Excerpts:
    """Reads excerpts from the recordings on which a recipe, or `adaptive` for None, was evaluated."""

    def __init__(self, recordings: Sequence[LabelledRecording], recipe: Recipe | None) -> None:
        self._recordings = recordings
        self._patient = Patient(recordings, recipe) if recipe else None
        self._preparation = recipe.preparation if recipe else Preparation()

    def around(self, event: Event, trace: Trace, model: Model) -> Excerpt:
        """Return all channels or, of too many, the model's best and those that changed most."""
        index, preparation = trace.span.recording, self._preparation
        labelled = self._recordings[index]
        rate_hz, start_s = labelled.rate_hz, _start_s(event, labelled.recording.segments_s)
        read = model.manifest.wiring.labels if isinstance(model, TrainedModel) else []
        labels, pairs, chunks = self._montage(index, start_s - _SETTLING_S, start_s + LENGTH_S)
        highpass_hz = preparation.highpass_hz or _HIGHPASS_HZ
        sections = filter_sections(rate_hz, highpass_hz=highpass_hz, notch_hz=preparation.notch_hz)
        preparer = Preparer(
            np.array(pairs, np.intp), n_averaged=len(labels) * (preparation.montage == "average"), sections=sections
        )
        samples = _window(chunks, preparer, start_s, rate_hz, len(labels))

        best = [each.label for each in model.card().ranking if each.label in read] or read
        wanted = [*event.channels, *(best[:_MOST_OF_THE_MODEL] if len(read) < len(labels) else [])]
        shown = _chosen(samples, [position for label in wanted for position in find_channel(label, labels)])
        montage = "As recorded" if preparation.montage == "none" else f"{preparation.montage.title()} montage"
        notch = f", notch {preparation.notch_hz:g} Hz" if preparation.notch_hz else ""
        text = f"{montage}, high-pass {highpass_hz:g} Hz{notch}"
        return Excerpt(start_s, samples[:, shown], [labels[i] for i in shown], set(read), len(labels), text)

    def _montage(
        self, index: int, start_s: float, stop_s: float
    ) -> tuple[list[str], list[tuple[int, int]], Iterable[Chunk]]:
        """Return the channels' labels, their plus and minus columns, and the chunks that have those columns."""
        if not self._patient:
            recording = self._recordings[index].recording
            labels = [recording.channels[position].label for position in recording.eeg]
            pairs = [(position, -1) for position in range(len(labels))]
            return labels, pairs, recording.chunks(recording.eeg, start_s=start_s, stop_s=stop_s)
        electrodes = self._patient.electrodes
        derivations = derive(electrodes, self._preparation.montage)
        column = {None: -1} | {label: position for position, label in enumerate(electrodes)}
        pairs = [(column[plus], column[minus]) for plus, minus in derivations]
        return [each.label for each in derivations], pairs, self._patient.chunks(index, electrodes, start_s, stop_s)


def _window(chunks: Iterable[Chunk], preparer: Preparer, start_s: float, rate_hz: float, n_channels: int) -> Samples:
    first, expected = math.ceil(start_s * rate_hz - 1e-6), None
    samples = np.full((round(LENGTH_S * rate_hz), n_channels), np.nan, np.float32)
    for chunk in chunks:
        if chunk.first_sample != expected:
            preparer.restart()
        expected = chunk.stop_sample
        prepared = preparer.push(as_lanes(chunk.samples))[:, :n_channels]
        rows = np.arange(chunk.first_sample, chunk.stop_sample) - first
        inside = (rows >= 0) & (rows < len(samples))
        samples[rows[inside]] = prepared[inside]
    return np.where(np.isfinite(samples), samples, np.nan)


def _start_s(event: Event, segments_s: Sequence[tuple[float, float]]) -> float:
    """Slide the window, so that no more of it than need be lies outside the signal."""
    # An alarm is timed at an epoch's end, and so belongs to the signal before that instant.
    time_s = event.onset_s - 1e-6 * (event.outcome == "false_alarm")
    first_s, last_s = next((each for each in segments_s if time_s < each[1]), segments_s[-1])
    return max(min(event.onset_s - _BEFORE_S[event.outcome], last_s - LENGTH_S), first_s)


def _chosen(samples: Samples, wanted: Sequence[int]) -> list[int]:
    """Fill up with the channels whose line length varies most from second to second."""
    steps = np.ma.masked_invalid(np.abs(np.diff(samples.astype(float), axis=0)))
    seconds = np.ma.stack([part.mean(axis=0) for part in np.array_split(steps, min(int(LENGTH_S), len(steps)))])
    change = np.ma.filled(seconds.max(axis=0) / seconds.min(axis=0), 0.0)
    return sorted(list(dict.fromkeys([*wanted, *np.argsort(-change, kind="stable").tolist()]))[:MOST_CHANNELS])
