"""What a worker is given to train on, and what it gives back. The `ictus` package supplies the work itself."""

import pkgutil
from pathlib import Path
from typing import NamedTuple

from ictus_service.alerts.extract import Extract
from ictus_service.ledger.documents import Run, StoredMark
from ictus_service.schemas.streams import Signal
from ictus_service.schemas.trainings import ComparedSeizure, Detection, Figures, Training
from ictus_signals.errors import IctusError

_TEACHER = "ictus.teaching.job:teach"


class NoSeizureError(IctusError):
    """A stay has no seizure to learn from."""


class StayRecord(NamedTuple):
    """A stay's documents, and its recording's files by the run."""

    runs: list[Run]
    marks: list[StoredMark]
    spells: list[str]
    alerts: Extract
    files: dict[str, list[Path]]
    is_replayed: bool
    guessed: set[str]
    """The marks whose onset is still a detection's."""
    unreviewed: list[Detection]


class Brief(NamedTuple):
    """`name` is for the candidate, and `current_file` is None for the built-in model."""

    job: Training
    name: str
    stay: StayRecord
    earlier: list[StayRecord]
    added: Path | None
    signal: Signal | None
    current_file: bytes | None
    threshold_bounds: tuple[float, float]


class Outcome(NamedTuple):
    """A candidate, and what a `Training` tells of it."""

    model_file: bytes
    candidate: Figures
    current: Figures | None
    seizures: list[ComparedSeizure]
    curve: list[Figures]
    findings: list[Detection]
    notes: list[str]


def train(brief: Brief) -> Outcome:
    """Run the job. Only the worker that calls this imports training."""
    outcome: Outcome = pkgutil.resolve_name(_TEACHER)(brief)
    return outcome
