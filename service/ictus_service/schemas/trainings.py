"""Training on a stay: the job, how its candidate compares, and what a model has seen without raising an alert."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ictus_models.delay import RELEASE_S
from ictus_service.schemas.alerts import Verdict
from ictus_service.schemas.common import Name
from ictus_service.schemas.stays import Signed

TrainingState = Literal["queued", "running", "done", "failed"]
Failure = Literal["cancelled", "interrupted", "no_seizure", "data", "worker"]
Threshold = Annotated[float | None, Field(allow_inf_nan=False, strict=True, description="Null for the model's own")]


class TrainingRequest(Signed):
    """What to train. The files that were added to the stay are always used."""

    recipe: Name = Field("default", description="A built-in one")
    earlier_stays: bool = Field(False, description="Add the seizures and rejected alarms of this pseudonym's others")
    assume_seizure_free: bool = Field(False, description="Of added recordings that have no labels")


class Moment(BaseModel):
    """A stretch of a run."""

    run_id: str
    start_s: float
    end_s: float | None
    at: datetime | None = Field(description="`start_s` by the clock")


class Figures(BaseModel):
    """How a model does on the record at one threshold. What could not be held out of its training is null."""

    threshold: float
    seizures: int
    detected: int | None
    median_delay_s: float | None
    false_alarms: int | None
    background_h: float
    judged_h: float = Field(description="As much of `background_h` as the model could judge")
    delays_s: list[float | None] = Field(description="For each of the training's `seizures`; null if it is not found")
    false_alarms_at: list[Moment] = Field([], description="The first 200; left out of the `curve`")


class ComparedSeizure(Moment):
    """A seizure on which the two models are compared."""

    onset_is_set: bool = Field(description="If not, it is where a model first saw the seizure")


class Progress(BaseModel):
    """Where a running job is."""

    stage: str
    share: float = Field(description="Of the whole job, roughly")


class Reviewed(BaseModel):
    """Counts of what there is to learn from."""

    seizures: int
    rejections: int


class Training(BaseModel):
    """One job. From `model` on, the fields are filled when it is `done`."""

    id: str
    stream: str
    admission: str
    node: str
    request: TrainingRequest
    by: str
    asked_at: datetime
    state: TrainingState = "queued"
    progress: Progress | None = None
    ended_at: datetime | None = None
    failure: Failure | None = None
    detail: str | None = Field(None, description="Why it failed, for people")
    current_model: str
    current_threshold: float | None = Field(description="Null for that model's own")
    model: str | None = Field(None, description="The candidate's name")
    candidate: Figures | None = None
    current: Figures | None = None
    seizures: list[ComparedSeizure] = []
    curve: list[Figures] = Field([], description="The candidate over thresholds")
    notes: list[str] = Field([], description="What to know before trusting the figures")
    reviewed: Reviewed | None = Field(None, description="When it began")

    @property
    def is_active(self) -> bool:
        """Tell whether it has yet to end."""
        return self.state in ("queued", "running")


class Advice(Reviewed):
    """What the ward has reviewed since the last training that ended well."""

    suggested: bool


class TrainingList(BaseModel):
    """A stay's trainings, the latest first."""

    items: list[Training]
    advice: Advice


class Adoption(Signed):
    """The threshold at which a candidate is to take over."""

    threshold: Threshold = None


class ModelSpell(BaseModel):
    """A time in which one model judged a stay at one threshold."""

    model: str
    threshold: Threshold
    by: str | None = Field(description="Null if it was the sender's hello, or the service by itself")
    since: datetime
    until: datetime | None


class Shadowing(Signed):
    """A model that is to judge the live signal beside the bed's own, and page nobody."""

    model: Name
    threshold: Threshold = None


class Shadow(BaseModel):
    """A model in shadow."""

    id: str
    model: str
    threshold: Threshold
    by: str
    since: datetime
    judged_s: float = 0.0
    alarms: int = Field(0, description="The first 1,000 are listed as detections")
    trouble: str | None = Field(None, description="Why it is not judging")


class Detection(Moment):
    """What a model took for a seizure, in shadow or in a stay's background. It raised no alert."""

    id: str
    admission: str
    source: Literal["shadow", "background"]
    origin: str = Field(description="The id of the shadow or the training")
    model: str
    score: float = Field(description="The highest in it")
    reviewed_as: str | None = Field(None, description="The id of the mark that its review made")

    @property
    def seizure_s(self) -> tuple[float, float | None]:
        """Where it began and ended, if it is one. An alarm rises after the onset, and falls well after the end."""
        if self.source == "background":
            return self.start_s, self.end_s
        return self.start_s - 1.0, self.end_s and max(self.end_s - RELEASE_S, self.start_s)


class ListedDetection(Detection):
    """A detection, with what the ward knows of that time."""

    mark: str | None = Field(description="The id of a mark there")
    alert: str | None = Field(description="The id of an alert there")
    verdict: Verdict | None


class AddedFile(BaseModel):
    """A recording from before the stay, or a file that goes with one."""

    id: str
    admission: str
    node: str
    name: str
    size: int = Field(description="In bytes; 0 once it is deleted")
