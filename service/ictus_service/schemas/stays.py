"""A patient's stay: what the ward decides in it, and what is told of it."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StringConstraints

from ictus_service.schemas.alerts import Verdict
from ictus_service.schemas.common import Label, Name, Request

_ONE_LINE = r"^[^\x00-\x1f\x7f-\x9f]+$"

EventKind = Literal["admitted", "discharged", "confirmed", "model", "threshold", "release", "paused", "resumed"]
Unmonitored = Literal[
    "waiting", "learning", "gap", "bad_channels", "amplitude", "drift", "rate",
    "no_signal", "ended", "paused", "blanked", "service_down", "before_upgrade",
]  # fmt: skip


class Admission(BaseModel):
    """One patient's stay in a bed."""

    id: str
    stream: str
    patient: str | None = Field(None, description="A pseudonym; null if nobody was admitted by name")
    admitted_at: datetime
    discharged_at: datetime | None = None


class Signed(Request):
    """`by` names the person; the token's name is recorded with it."""

    by: Label | None = None


class Admitting(Signed):
    """A patient's pseudonym, and the model to begin with if that is not `adaptive`."""

    patient: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=128, pattern=_ONE_LINE)]
    model: Name | None = None


class Pausing(Signed):
    """For how long from now, and why, a bed is to raise nothing."""

    duration_s: Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class Pause(BaseModel):
    """A pause that is going on."""

    started_at: datetime
    ends_at: datetime
    reason: str
    by: str


class ThresholdChoice(Signed):
    """The score at which the alarm is to rise, or null for the model's own."""

    threshold: Annotated[float | None, Field(allow_inf_nan=False, strict=True)]


class ReleaseChoice(Signed):
    """The seconds of calm after which the alarm is to fall, or null for the model's own."""

    release_s: Annotated[float | None, Field(ge=0, le=600, allow_inf_nan=False, strict=True)]


class StayEvent(BaseModel):
    """A decision, with the model and the threshold that were in force after it."""

    id: str
    admission: str
    at: datetime
    kind: EventKind
    by: str | None = Field(description="Null if it was the sender's hello, or the service by itself")
    model: str
    threshold: float | None = Field(description="Null for the model's own")
    pause: Pause | None = None
    release_s: float | None = Field(None, description="Null for the model's own")
    run_id: str
    at_s: float


class MarkFacts(BaseModel):
    """An onset that a person or a sender has marked. A review may have moved `onset_s` and `duration_s`."""

    id: str
    stream: str
    admission: str
    run: str
    run_id: str
    onset_s: float
    duration_s: float | None
    note: str = ""
    by: str | None = Field(None, description="Null if it came with the signal, unsigned")
    marked_at: datetime
    clip_start_s: float
    clip_end_s: float
    verdict: Verdict | None = None
    review_note: str = ""
    reviewed_by: str | None = None
    reviewed_at: datetime | None = None


class ListedMark(MarkFacts):
    """A mark, and the alarm that answered it if there is one."""

    onset_at: datetime | None
    alarm_s: float | None
    delay_s: float | None
    same_as: str | None = Field(None, description="The id of the first mark of this seizure, if that is another")


class UnmonitoredSpan(BaseModel):
    """A time in which a seizure would have raised no alert, or might not have."""

    start_at: datetime
    end_at: datetime
    reason: Unmonitored
    duration_s: float = Field(description="From start to end, and its share of the report's `ahead_s`")


class Report(BaseModel):
    """A stay, or a part of it. `judged_s + unmonitored_s` is the time from `since` to `until`, plus `ahead_s`."""

    admission: Admission
    since: datetime
    until: datetime
    seizures: int = Field(description="Alerts and marks that nobody has rejected; a pair for one seizure counts once")
    missed: int = Field(description="Those of them that raised no seizure alert")
    unreviewed: int = Field(description="Those of them that nobody has confirmed")
    false_alarms: int = Field(description="Rejected seizure alerts")
    judged_s: float
    unmonitored_s: float
    ahead_s: float = Field(description="Signal that came faster than the clock, as in a replay; 0 on a live bed")
    reasons: dict[Unmonitored, float] = Field(description="`unmonitored_s` by its reason")
    unmonitored: list[UnmonitoredSpan] = Field(description="Oldest first; the latest 10,000 at most")


class RecordedRun(BaseModel):
    """What there is of one run, as spans of its stream time."""

    run: str
    run_id: str
    start_s: float = Field(description="Of its first sample in this stay")
    started_at: datetime
    end_s: float = Field(description="Of its latest sample that is known of")
    ended_at: datetime | None = Field(description="The same by the clock")
    recorded_s: list[tuple[float, float]]
    judged_s: list[tuple[float, float]]
    unreachable: list[str] = Field(description="Nodes that may hold more of it")
