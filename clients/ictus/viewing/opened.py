"""A file as the viewer sees it: its signal, and its timeline in the form that a stay's has."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ictus.viewing.reviews import Reviews
from ictus.viewing.survey import RUN, Spell, Survey
from ictus_models.model import Model
from ictus_service.archive.display import Inputs, gather
from ictus_service.schemas.viewer import Stretch, Timeline, Unjudged
from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions
from ictus_signals.recording import Recording
from ictus_signals.stream import Samples
from ictus_signals.units import is_voltage
from ictus_training.offline import detect_in


class OpenedFile:
    """Its axis counts from the midnight before the file began, or from its start if it tells no time of day."""

    def __init__(
        self, recording: Recording, model: Model | None, *, options: ReadOptions, rename: Mapping[str, str]
    ) -> None:
        """Raises if the file has no EEG, or does not fit the model. No sample is read yet."""
        self.recording = recording
        self._card = model.card() if model else None
        eeg, channels = recording.eeg, recording.channels
        rate_hz = channels[eeg[0]].rate_hz
        self._picks = [at for at, each in enumerate(channels) if each.rate_hz == rate_hz and is_voltage(each.unit)]
        labels = tuple(channels[at].label for at in self._picks)
        self.inputs = Inputs(rate_hz, labels, tuple(place for place, at in enumerate(self._picks) if at in eeg))
        self.survey = Survey(recording, detect_in(model, recording, rename=rename) if model else None)
        try:
            seizures = read_seizures(recording, options, as_written=True) or []
        except LabelError as error:  # the signal is still worth a look, and a review may be the cure
            seizures = []
            recording.warnings.append(f"its labels are not shown, and a review would take their place: {error}")
        self.reviews = Reviews(recording, seizures)
        self._used = (self._card.channels or [channels[at].label for at in eeg]) if self._card else []
        self._origin_s = recording.start_clock_s or 0.0
        self.stretches = [
            Stretch(run_id=RUN, start_s=a, end_s=b, start_at=self._origin_s + a, end_at=self._origin_s + b)
            for a, b in recording.segments_s
            if b > a
        ]

    @property
    def warnings(self) -> list[str]:
        """What a reader should know."""
        left_out = len(self.recording.channels) - len(self._picks)
        hidden = f"{left_out} channel(s) of another rate, or that are no voltage, are not shown" if left_out else None
        return [*self.recording.warnings, *filter(None, [hidden, self.reviews.obstacle])]

    def read(self, start: int, stop: int) -> Samples:
        """Return microvolts from one index to another, with NaN where there are none."""
        span = {"start_s": max(start - 1, 0) / self.inputs.rate_hz, "stop_s": (stop + 1) / self.inputs.rate_hz}
        return gather(self.recording.chunks(self._picks, **span), start, stop, n_channels=len(self._picks))

    def describe(self) -> dict[str, Any]:
        """Return what the page says of the file. Nothing from its header is among it."""
        survey, card = self.survey, self._card
        return {
            "name": self.recording.path.resolve().name,
            "has_clock": bool(self.recording.start_clock_s),
            "model": card and card.name,
            "threshold": card and card.threshold,
            "progress": 1.0 if survey.done else min(0.99, survey.reached_s / (self.recording.end_s or 1)),
            "failure": survey.failure,
            "reviewed_name": self.reviews.table.name,
            "saved": self.reviews.saved,
            "warnings": self.warnings,
        }

    def timeline(self) -> Timeline:
        """Return the events and the unjudged time that are known so far."""
        unmonitored = [
            Unjudged(start_at=self._origin_s + start_s, end_at=self._origin_s + end_s, reason=reason)
            for start_s, end_s, reason in self._spells()
            if reason
        ]
        events = self.reviews.events(list(self.survey.alarms))
        return Timeline(
            stretches=self.stretches, events=events, unmonitored=unmonitored[-10_000:], model_channels=self._used
        )

    def report(self) -> dict[str, Any]:
        """Return the totals, under the names that a stay's report has."""
        events = [each for each in self.reviews.events(list(self.survey.alarms)) if each.same_as is None]
        seizures = [e for e in events if e.verdict == "confirmed" or (e.verdict is None and e.kind != "suspect")]
        reasons: dict[str | None, float] = defaultdict(float)
        for start_s, end_s, reason in self._spells():
            reasons[reason] += end_s - start_s
        return {
            "seizures": len(seizures),
            "missed": sum(each.kind == "suspect" or each.alarm_s is None for each in seizures),
            "unreviewed": sum(each.verdict is None for each in seizures),
            "false_alarms": sum(each.kind == "seizure" and each.verdict == "rejected" for each in events),
            "judged_s": reasons.pop(None, 0.0),
            "unmonitored_s": sum(reasons.values()),
            "reasons": reasons,
        }

    def _spells(self) -> list[Spell]:
        """Cover the whole file, so that what no model has reached never passes for judged."""
        spells, end_s = list(self.survey.spells), self.recording.end_s
        reached_s = spells[-1].end_s if spells else 0.0
        hop_s = self._card.hop_s if self._card and spells else 0.0
        return [*spells, Spell(reached_s, end_s, "not_judged")] if end_s - reached_s > hop_s else spells
