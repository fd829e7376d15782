"""Streams: how they are opened, and what is known of them."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, model_validator

from ictus_service.schemas.alerts import Cause
from ictus_service.schemas.common import Label, Name, Note, Request, Seconds
from ictus_service.schemas.stays import Pause, Signed
from ictus_service.schemas.trainings import Threshold
from ictus_signals.lsl import Action

StreamState = Literal["waiting", "learning", "quiet", "seizure", "unjudged", "no_signal", "ended", "paused"]
_Rate = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Excluded = Annotated[list[Label], Field(max_length=1025, description="Channels that are recorded, but not judged")]


class Signal(BaseModel):
    """A signal, and the model that is to judge it."""

    model: Name
    rate_hz: _Rate
    channels: Annotated[list[Label], Field(min_length=1)]
    unit: Label | list[Label] = Field("uV", description="One for all channels, or one for each")
    rename: dict[Label, Label] = Field({}, description="From the stream's label to the model's")
    types: list[Label] = Field([], description="One for each channel, or none; `adaptive` reads only EEG")
    exclude: _Excluded = []


class Hello(Signal):
    """The first message on the ingest socket."""

    run: Name | None = Field(None, description="Names this count of samples; another name starts again from 0")
    results: bool = Field(False, description="Send this stream's epochs back on this socket")
    replay: bool = Field(False, description="A recording, which may be sent at any speed")
    bridged: bool = Field(False, description="It comes from LSL, whose chunks may be long and whose stamps wrong")


class Blank(Request):
    """Stimulation is under way, from a stream time or from now."""

    duration_s: Annotated[Seconds | None, Field(description="Null for `max_blank_s`; 0 ends the blanking")] = None
    start_s: Seconds | None = None


class Blanked(BaseModel):
    """The stream time from which blanking was asked for, and that at which it ends."""

    start_s: float
    end_s: float


class Mark(BaseModel):
    """The onset of a seizure, in stream time or by the clock; by default the latest sample."""

    onset_s: Seconds | None = None
    duration_s: Seconds | None = None
    onset_at: datetime | None = Field(None, description="In place of `onset_s`; UTC unless it has a zone")
    run: Name | None = Field(None, description="The run that `onset_s` counts in, if that is not the present one")
    note: Note = ""
    by: Label | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspelled_onset(cls, given: object) -> object:
        if isinstance(given, dict) and "onset_s" not in given and given.keys() - {"type", *cls.model_fields}:
            raise ValueError(
                "give the onset as 'onset_s', in seconds of stream time, as 'onset_at', or not at all for now"
            )
        return given


class ScoredMark(BaseModel):
    """A mark, and the alarm that answered it if there is one."""

    onset_s: float
    duration_s: float | None
    alarm_s: float | None
    delay_s: float | None


class Delays(BaseModel):
    """This run's alarms against its marks."""

    seizures: int
    detected: int
    delays_s: list[float]
    false_alarms: int
    marks: list[ScoredMark]


class Marked(Delays):
    """The same, after a mark was made."""

    id: str = Field(description="Of that mark")


class Latency(BaseModel):
    """Recent times from the sending of an epoch's last sample to its result, short of the way back."""

    p50: float
    p99: float
    max: float


class Counts(BaseModel):
    """What has arrived in this run, on this node since it started. All but `gaps` and `clock_jumps` count samples."""

    received: int
    lost: int
    repeated: int
    reordered: int
    gaps: int
    clock_jumps: int


class Attachment(Request):
    """An LSL stream that the service reads, and looks for again whenever it is lost."""

    source: Annotated[Label, Field(min_length=1, description="The outlet's name or source id")]
    model: Name
    markers: Label | None = Field(None, description="The name or source id of a stream of onset markers")
    unit: Label | None = Field(None, description="Replaces the units that the outlet declares")
    channels: list[Label] | None = Field(None, description="Replaces the outlet's labels")
    replay: bool = Field(False, description="A recording, which may be sent at any speed")
    rename: dict[Label, Label] = Field({}, description="From the stream's label to the model's")
    host: Label | None = Field(None, description="The outlet's computer, where several publish one name")
    any_source_id: bool = Field(False, description="The outlet's program makes a new source id at each start")
    exclude: _Excluded = Field([])
    rate_hz: _Rate | None = Field(None, description="Replaces the outlet's nominal rate")
    ignore_stamps: bool = Field(False, description="Take the samples as contiguous, whatever their stamps say")
    trigger: Label | None = Field(None, description="A channel of the signal that carries codes")
    codes: dict[Label, Action] = Field({}, max_length=256, description="What markers or codes mean")
    blank_s: Annotated[Seconds, Field(gt=0, description="For how long a `stimulation` marker blanks")] = 1.0


class LslOrigin(BaseModel):
    """The outlet that an attachment has read. No other is taken in its place."""

    hostname: str
    source_id: str
    name: str
    type: str


class Stream(BaseModel):
    """The state and health of a stream."""

    id: str
    state: StreamState
    transport: Literal["websocket", "lsl"]
    connected: bool
    node: str
    run: str
    model: str
    threshold: float | None
    rate_hz: float | None = Field(description="Null until an LSL source has been found")
    measured_rate_hz: float | None
    channels: list[str]
    used_channels: list[str] = Field(description="Those that the model reads")
    started_at: datetime
    next_sample: int
    end_s: float | None = Field(description="The stream time of the latest epoch")
    p_ictal: float | None
    p_early: float | None
    score: float | None = Field(description="What the alarm compares with the threshold")
    alarm: bool
    reason: str | None = Field(description="Why the latest epoch was not judged, or why its verdict is in doubt")
    faults: dict[str, str] = Field(description="From channel to fault")
    problems: list[Cause] = Field(description="The causes of its active technical alerts")
    warnings: list[str]
    lag_s: float
    latency_ms: Latency | None
    counts: Counts
    delays: Delays
    lsl: Attachment | None
    # A cluster's broker may hold states that the first release wrote.
    admission: str = Field("", description="The present stay")
    patient: str | None = Field(None, description="A pseudonym")
    admitted_at: datetime | None = None
    pause: Pause | None = None
    custom_threshold: bool = Field(False, description="Whether the ward has set `threshold`")
    release_s: float | None = Field(None, description="The seconds of calm after which the alarm falls")
    custom_release: bool = Field(False, description="Whether the ward has set `release_s`")
    lsl_origin: LslOrigin | None = None


class ModelChoice(Signed):
    """The model that a stream is to use from now on."""

    model: Name
    threshold: Threshold = None


class LslSource(BaseModel):
    """An outlet that answered. `rate_hz` is 0 for markers."""

    name: str
    source_id: str
    type: str
    hostname: str
    rate_hz: float
    n_channels: int
    is_text: bool
    is_markers: bool


class Traces(BaseModel):
    """EEG in microvolts for plotting: the least and greatest value of each step, so no spike is lost."""

    start_s: float
    start_at: datetime | None = Field(None, description="`start_s` by the clock")
    run_id: str | None = Field(None, description="Of the run that `start_s` counts in")
    end_s: float
    step_s: float
    channels: list[str]
    min: list[list[float | None]] = Field(description="Channels × steps; null where there is no sample")
    max: list[list[float | None]]


class Trend(BaseModel):
    """Probabilities over stream time: the greatest of each step, or null where nothing was judged."""

    run: str
    start_s: float
    step_s: float
    p_ictal: list[float | None]
    p_early: list[float | None]
    score: list[float | None]
    burden: list[float | None] = Field(description="The share of each step's judged seconds with the alarm on")
    seizure_s: float
    judged_s: float


class PredictRequest(Signal):
    """A stretch of signal to score once. It raises no alert."""

    samples: list[list[float | None]] = Field(description="Samples × channels; null is a missing value")


class Epoch(BaseModel):
    """The verdict on one epoch."""

    end_s: float
    p_ictal: float | None
    p_early: float | None
    score: float | None = Field(description="What the alarm compares with the threshold")
    alarm: bool
    reason: str | None
