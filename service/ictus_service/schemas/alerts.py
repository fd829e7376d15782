"""Alerts, and what people do with them."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from ictus_service.schemas.common import Label, Note, Request, Seconds, released_id

Kind = Literal["seizure", "technical"]
State = Literal["raised", "escalated", "acknowledged", "ended", "interrupted", "resumed", "reviewed"]
Cause = Literal[
    "signal_lost", "gaps", "bad_channels", "amplitude", "falling_behind", "storage", "cut_off",
    "drift", "rate", "suspect", "identity", "model", "blanked",
]  # fmt: skip
Escalation = Literal["prolonged", "unanswered"]
Verdict = Literal["confirmed", "rejected"]


class Alert(BaseModel):
    """One alert as it stands after the change numbered `seq`. Fields that end in `_s` are stream time."""

    seq: int = 0
    id: str
    stream: str | None = Field(description="Null for a fault of the service itself")
    kind: Kind
    state: State = Field("raised", description="The latest change")
    active: bool = Field(True, description="Whether the seizure or the fault is going on")
    outcome: Literal["ended", "interrupted"] | None = Field(None, description="`interrupted`: lost from sight")
    cause: Cause | None = None
    message: str
    run: str | None = None
    model: str | None = None
    node: str = ""
    raised_at: datetime
    changed_at: datetime
    ended_at: datetime | None = None
    alarm_s: float | None = None
    end_s: float | None = None
    p_ictal: float | None = Field(None, description="At the alarm")
    p_early: float | None = None
    channels: list[str] = Field([], description="Those that changed most, or the faulty ones")
    escalations: list[Escalation] = []
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    verdict: Verdict | None = None
    onset_s: float | None = Field(None, description="As corrected in the review")
    offset_s: float | None = Field(None, description="The seizure's end as reviewed; `end_s` is when the alarm fell")
    note: str = ""
    reviewed_by: str | None = None
    reviewed_at: datetime | None = None
    clip_start_s: float | None = Field(None, description="The stream time of the clip's first sample")
    stored: bool = Field(True, description="False if the disk could not take this change")

    admission: str | None = Field(None, description="The stay that it belongs to")
    run_id: str | None = Field(None, description="Unlike `run`, this is never used twice")

    @model_validator(mode="after")
    def _place_in_a_stay(self) -> Self:
        """The first release knew no stays, and its alerts may still come from a cluster's broker."""
        if self.admission is None and self.stream is not None:
            self.admission, self.run_id = released_id(self.stream), self.run and released_id(self.stream, self.run)
        return self

    @property
    def may_be_seizure(self) -> bool:
        """Tell whether it has a clip, takes a review, and waits to be seen."""
        return self.kind == "seizure" or self.cause == "suspect"

    @property
    def is_open(self) -> bool:
        """Tell whether the alert belongs in view: it is going on, or may be a seizure and is unacknowledged."""
        return self.active or (self.may_be_seizure and self.acknowledged_at is None)


class AlertPage(BaseModel):
    """Alerts, newest first. Pass `next` as `cursor` for older ones, and `seq` as `after` to follow on."""

    items: list[Alert]
    next: str | None
    seq: int


class Acknowledgement(BaseModel):
    """`by` names the person; the token's name is recorded with it."""

    by: Label | None = None


class Review(Request):
    """A verdict on an alert, which it acknowledges too, or on a mark. It replaces an earlier review."""

    verdict: Verdict
    onset_s: Seconds | None = None
    offset_s: Seconds | None = None
    note: Note = ""
    by: Label | None = None
