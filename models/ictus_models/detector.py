"""The one detector that `detect`, `evaluate` and the service all run."""

from typing import Protocol

from numpy.typing import ArrayLike

from ictus_models.alarm import AlarmRule, Verdict
from ictus_models.drift import DriftWatch
from ictus_models.frontend import Frontend, Observation
from ictus_models.inputs import Inputs
from ictus_models.results import EpochResult, Reason
from ictus_signals.quality import QualityCheck
from ictus_signals.stream import Samples


class Scorer(Protocol):
    """The part of a detector that tells seizure from background."""

    def push(self, epoch: Samples) -> Verdict | Reason:
        """Judge a clean epoch, or say why not."""

    def interrupt(self) -> None:
        """Forget recent evidence: an epoch could not be judged."""


class Changes(Protocol):
    """The part of a detector that tells where a seizure is."""

    def push(self, quality: QualityCheck, *, calm: bool) -> None:
        """Take the latest epoch's levels. Only calm epochs count as background."""

    def most_changed(self) -> tuple[str, ...]:
        """Return up to three labels, the most changed first."""


class Detector:
    """Judges one stream. Get one from `Model.detector`. It does no I/O, and one thread at a time may use it."""

    def __init__(
        self, frontend: Frontend, scorer: Scorer, rule: AlarmRule, changes: Changes, drift: DriftWatch | None = None
    ) -> None:
        self._drift = drift
        self._frontend = frontend
        self._scorer = scorer
        self._rule = rule
        self._changes = changes
        self._rate_hz = frontend.info.rate_hz

    @property
    def picks(self) -> list[int]:
        """The columns of the stream that it reads."""
        return self._frontend.picks

    @property
    def channels(self) -> list[str]:
        """The labels of those columns."""
        return [self._frontend.info.channels[index] for index in self.picks]

    @property
    def threshold(self) -> float:
        """The score at which the alarm rises."""
        return self._rule.threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        self._rule.threshold = value

    @property
    def release_s(self) -> float:
        """The seconds of calm after which the alarm falls."""
        return self._rule.release_s

    @release_s.setter
    def release_s(self, value: float) -> None:
        self._rule.release_s = value

    @property
    def blanks(self) -> list[tuple[int, int]]:
        """Spans of samples, each a start and a stop, that are neither judged nor learnt. Append to it, or share one."""
        return self._frontend.blanks

    @blanks.setter
    def blanks(self, spans: list[tuple[int, int]]) -> None:
        self._frontend.blanks = spans

    @property
    def inputs(self) -> Inputs | None:
        """Which channels are unused. None for a model that names its own channels, and needs them."""
        return self._frontend.inputs

    @property
    def next_sample(self) -> int:
        """The index of the sample that it expects next."""
        return self._frontend.epocher.next_sample

    def push(self, samples: ArrayLike, *, first_sample: int | None = None) -> list[EpochResult]:
        """Take samples × channels, and return a result for each epoch that they complete.

        `first_sample` is the index of the first row, by default `next_sample`. A jump forward is a gap, which no
        epoch spans; rows that came before are dropped. How samples are cut into pushes makes no difference.
        """
        return [self._judge(observation) for observation in self._frontend.push(samples, first_sample)]

    def _judge(self, observation: Observation) -> EpochResult:
        end_sample, epoch, reason, faults, suspect, saturated = observation
        end_s = end_sample / self._rate_hz
        if self._drift and epoch is not None:
            epoch = self._drift.push(epoch, self._frontend.quality, alarm=self._rule.on)
        doubts = self._drift.drift if self._drift else None, suspect
        if epoch is None:
            self._scorer.interrupt()
        else:
            verdict = self._scorer.push(epoch)
            if not isinstance(verdict, str):
                alarm = self._rule.push(end_s, verdict)
                if saturated and not alarm:
                    return EpochResult(end_s, None, None, False, "bad_channels", faults, (), end_sample, None, *doubts)
                calm = not alarm and verdict.p_ictal < self._rule.threshold / 2
                self._changes.push(self._frontend.quality, calm=calm)
                changed = self._changes.most_changed() if alarm else ()
                p_ictal, p_early, score = verdict
                return EpochResult(end_s, p_ictal, p_early, alarm, None, faults, changed, end_sample, score, *doubts)
            reason = verdict
            self._changes.push(self._frontend.quality, calm=reason == "learning")
        alarm = self._rule.blind(self.next_sample / self._rate_hz)
        return EpochResult(end_s, None, None, alarm, reason, faults, (), end_sample, None, *doubts)
