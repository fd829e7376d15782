"""What the viewer asks for, and is told. Fields that end in `_at` are seconds on the stay's axis: see `Stretch`."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ictus_service.schemas.alerts import Verdict
from ictus_service.schemas.common import Seconds

LONGEST_PAGE_S = 60.0
LONGEST_OVERVIEW_S = 31 * 86_400.0
LAST_MOMENT = 3e10

Montage = Literal["none", "average", "bipolar", "longitudinal"]


class View(BaseModel):
    """How signal is shown. What a signal's labels or rate do not allow is left out, and the answer says so."""

    model_config = ConfigDict(allow_inf_nan=False)

    montage: Montage = "none"
    highpass_hz: Annotated[float, Field(ge=0.05, le=1e5)] | None = None
    lowpass_hz: Annotated[float, Field(ge=1, le=1e5)] | None = None
    notch_hz: Annotated[float, Field(ge=10, le=1e5)] | None = None


class PageQuery(View):
    """A page of EEG."""

    start_s: Seconds | None = Field(None, description="By default the latest page")
    duration_s: Annotated[float, Field(gt=0, le=LONGEST_PAGE_S)] = 10.0
    points: Annotated[int, Field(ge=1, le=20_000)] = 1000
    row: Annotated[int, Field(ge=0)] | None = Field(None, description="Only this one of the montage's channels")


class InvolvementQuery(View):
    """The channels around an onset."""

    onset_s: Seconds


class OverviewQuery(BaseModel):
    """A span of the axis."""

    model_config = ConfigDict(allow_inf_nan=False)

    start_at: Annotated[float, Field(ge=0, le=LAST_MOMENT)] | None = Field(None, description="By default, to the end")
    duration_s: Annotated[float, Field(ge=1, le=LONGEST_OVERVIEW_S)] = 86_400.0
    points: Annotated[int, Field(ge=1, le=4000)] = 1000


class Stretch(BaseModel):
    """A part of a run that lies evenly on the axis. The axis is Unix time, except where it is `counted`."""

    run_id: str
    start_s: float
    end_s: float
    start_at: float
    end_at: float
    counted: bool = Field(False, description="Signal left the clock's pace, as in a replay, so time counts with it")


class Event(BaseModel):
    """Something to review. Fields that end in `_s` are the stream time of its run."""

    id: str
    kind: Literal["seizure", "suspect", "mark"]
    run_id: str
    logged: datetime | None = Field(None, description="The time by which the report places it")
    onset_s: float | None = Field(None, description="As marked or reviewed")
    end_s: float | None = None
    alarm_s: float | None = Field(None, description="For a mark, that of the alarm which answered it")
    alarm_end_s: float | None = None
    channels: list[str] = Field([], description="Those that changed most at the alarm")
    model: str | None = None
    same_as: str | None = Field(None, description="The alert, or else the first mark, of this mark's seizure")
    remark: str = Field("", description="A mark's own note")
    verdict: Verdict | None = None
    note: str = ""
    reviewed_by: str | None = None
    reviewed: datetime | None = None


class Unjudged(BaseModel):
    """A span of unmonitored time."""

    start_at: float
    end_at: float
    reason: str


class Timeline(BaseModel):
    """A whole stay, or a file, on one axis."""

    model_config = ConfigDict(protected_namespaces=())  # or pydantic 2.9 warns of `model_channels`

    stretches: list[Stretch]
    events: list[Event] = Field(description="The latest 5,000 alerts and 1,000 marks at most")
    unmonitored: list[Unjudged] = Field(description="The latest 10,000 at most")
    model_channels: list[str] = Field(description="Those that the stay's model reads, if that is known")
    live_run_id: str | None = Field(None, description="Of the run that the bed has now, if it is this stay's")


class Overview(BaseModel):
    """Trends in even steps of the axis, with null where there is nothing."""

    start_at: float
    step_s: float
    p_ictal: list[float | None] = Field(description="The greatest of each step")
    edges_hz: list[float]
    power_db: list[list[float | None]] = Field(description="Steps × bands: the mean over EEG channels, in dB of µV²/Hz")
    seizure_s: float = Field(description="With the alarm on")
    judged_s: float


class Involvement(BaseModel):
    """When each channel's power rose around an onset. It is an aid to reading, and no localisation."""

    start_s: float
    step_s: float
    channels: list[str]
    rise_db: list[list[float | None]] = Field(description="Channels × steps, in the band that rose most")
    involved_s: list[float | None] = Field(description="From when each rise lasted, or null if it never did")
    background_s: tuple[float, float] | None = Field(description="Null if each channel's quietest time stands in")
