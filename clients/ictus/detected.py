"""What `ictus.detect` returns, and detections in words."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ictus.detections import Detections
from ictus.frames import data_frame
from ictus.terminal import printable
from ictus_models.model import Model
from ictus_models.results import EpochResult

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NAMED = 10
_MOST_PRINTED = 30
_APART_S = 30.0
_NUMBERS = ("end_s", "p_ictal", "p_early", "alarm", "score")


class Epochs:
    """One recording's results, packed, since a day has a third of a million."""

    def __init__(self) -> None:
        self.numbers = array("d")
        self.reasons: list[str | None] = []

    def push(self, result: EpochResult) -> None:
        """Add the next."""
        self.numbers.extend(math.nan if (value := getattr(result, name)) is None else value for name in _NUMBERS)
        self.reasons.append(result.reason)


@dataclass(frozen=True)
class Judged:
    """One recording's share of the results."""

    name: str
    found: Detections
    epochs: Epochs
    warnings: list[str]


class RecordedAlarm(NamedTuple):
    """An alarm from its rise to its fall, in seconds from its recording's first sample."""

    recording: str
    start_s: float
    end_s: float
    channels: tuple[str, ...]
    """Those that had changed most when it rose."""
    peak: float
    """Of `p_ictal`."""


class Detected:
    """A model's results on one or more recordings."""

    def __init__(self, model: Model, judged: Sequence[Judged]) -> None:
        self.model = model
        self._judged = judged

    @property
    def alarms(self) -> list[RecordedAlarm]:
        """In order of recording and time."""
        return [RecordedAlarm(each.name, **asdict(alarm)) for each in self._judged for alarm in each.found.alarms]

    @property
    def warnings(self) -> list[str]:
        """What was odd about the recordings, and why calm may be no promise."""
        return [f"{each.name}: {warning}" for each in self._judged for warning in each.warnings]

    def to_frame(self, table: Literal["epochs", "alarms", "faults"] = "epochs") -> "DataFrame":
        """Return a pandas data frame. Where an epoch was not judged, its probabilities are NaN and it has a reason."""
        return data_frame(table, {"epochs": self._epochs, "alarms": self._alarms, "faults": self._faults})

    def __repr__(self) -> str:
        card, n_more = self.model.card(), len(self._judged) - _MOST_PRINTED
        lines = [f"Model {card.name!r} on {len(self._judged)} recording(s): {len(self.alarms)} alarm(s)"]
        for each in self._judged[:_MOST_PRINTED]:
            lines.append(f"  {each.name}: {summary_of(each.found, faults_in='the table of faults')}")
            lines += [f"    warning: {warning}" for warning in each.warnings]
        if n_more > 0:
            lines.append(f"  and {n_more} more; there are {len(self.warnings)} warning(s) in all")
        if not card.calibrated:
            lines.append("Note: its p_ictal is a score, not a calibrated probability.")
        return "\n".join(map(printable, lines))

    def _epochs(self) -> dict[str, Any]:
        numbers = np.concatenate([np.asarray(each.epochs.numbers) for each in self._judged]).reshape(-1, len(_NUMBERS))
        columns = dict(zip(_NUMBERS, numbers.T, strict=True))
        return {
            "recording": [each.name for each in self._judged for _ in each.epochs.reasons],
            **columns,
            "alarm": columns["alarm"] > 0,
            "reason": [reason for each in self._judged for reason in each.epochs.reasons],
        }

    def _alarms(self) -> dict[str, Any]:
        alarms = self.alarms
        return {name: [getattr(alarm, name) for alarm in alarms] for name in RecordedAlarm._fields}

    def _faults(self) -> dict[str, Any]:
        faults = [(each.name, fault) for each in self._judged for fault in each.found.faults]
        names = {"first_end_s": "start_s", "last_end_s": "end_s", "problem": "problem", "channel": "channel"}
        columns = {column: [getattr(fault, name) for _, fault in faults] for column, name in names.items()}
        return {"recording": [name for name, _ in faults], **columns}


def doubts_of(found: Detections) -> list[str]:
    """Return warnings: a table without alarms looks the same whether or not the signal could be judged."""
    doubts, reasons = found.drifts[:_MOST_NAMED], found.reasons
    if suspect := sorted({fault.start_s for fault in found.faults if fault.problem == "possible_seizure"}):
        spells = [now_s for before_s, now_s in pairwise([-math.inf, *suspect]) if now_s - before_s > _APART_S]
        doubts.append(f"large rhythmic signal could not be judged, and may be a seizure, at {_times(spells)}")
    if found.unjudged < found.epochs and (2 * found.unjudged <= found.epochs or reasons == {"gap"}):
        return doubts
    doubt = f"only {found.epochs - found.unjudged} of {found.epochs} epochs were judged, so no seizure is ruled out"
    if "amplitude" in reasons:
        doubt += "; the amplitude is implausible, and if the file's unit is wrong, give the true one with --unit"
    return [*doubts, doubt]


def _times(times_s: list[float]) -> str:
    return ", ".join(f"{time_s:g} s" for time_s in times_s[:_MOST_NAMED]) + ", ..." * (len(times_s) > _MOST_NAMED)


def summary_of(found: Detections, *, faults_in: str) -> str:
    """Return one recording's outcome in a line."""
    if not found.epochs:
        return "shorter than one epoch, so nothing was judged"
    times = _times([alarm.start_s for alarm in found.alarms])
    parts = [f"{len(found.alarms)} alarm(s), at {times}" if found.alarms else "no alarm"]
    if found.unjudged:
        reasons = ", ".join(sorted(found.reasons))
        parts.append(f"{found.unjudged} of {found.epochs} epochs NOT JUDGED ({reasons})")
    if faulty := {fault.channel for fault in found.faults if fault.channel}:
        parts.append(f"faults on {len(faulty)} channel(s), listed in {faults_in}")
    return "; ".join(parts)
