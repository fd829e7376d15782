"""What the ward has decided for a bed's present patient. It goes with the bed from run to run, and node to node."""

import uuid
from collections.abc import Iterable
from datetime import UTC, datetime

from pydantic import BaseModel

from ictus_service.ledger.documents import Parting, Spell
from ictus_service.schemas.alerts import Cause
from ictus_service.schemas.common import derived_id
from ictus_service.schemas.stays import Admission, Pause
from ictus_service.schemas.trainings import Shadow

_LONG_AGO = 0.0


class Stay(BaseModel):
    """`model` is the one that should judge, and `asked` the one that the sender named last."""

    admission: Admission
    model: str
    asked: str | None = None
    chosen: bool = False
    """Whether it was the ward that chose the model."""
    threshold: float | None = None
    release_s: float | None = None
    live_inputs: set[str] = set()
    """The channels that have had signal. If one is flat after a restart, it has failed, and is not just unused."""
    shadow: Shadow | None = None
    pause: Pause | None = None
    vacant: bool = False
    """Begun by a discharge, and without new signal since. Nobody misses its signal."""
    trailing: bool = False
    """Whether the signal that was running at the discharge still is."""
    signal_at: float | None = None
    """The Unix time at which this model was last known to have this patient, moved on by the pauses since."""
    doubts: dict[Cause, str] = {}
    """The messages of alerts that a pause or the end of a run closed before their cause was seen to have gone."""
    unconfirmed: bool = False
    """Whether the ward has been asked if it is the same patient."""
    spell: Spell | None = None
    """The open one, as far as it had got when this was saved."""

    def model_for(self, asked: str) -> str:
        """Return the model for a sender's hello. Only one that has changed its mind overrules the ward."""
        return self.model if asked == self.asked or (self.asked is None and self.chosen) else asked

    def choose(self, model: str, *, by_ward: bool) -> bool:
        """Settle on a model, and tell whether it is another. A threshold is one model's, and goes with it."""
        changed, self.model = model != self.model, model
        self.chosen = by_ward or (self.chosen and not changed)
        if changed:
            self.threshold = self.signal_at = None
            self.doubts = {cause: message for cause, message in self.doubts.items() if cause != "drift"}
        return changed

    def end_pause(self, now: float) -> None:
        """Whoever paused the bed expected a break for that long, but not the one before or after."""
        if self.pause is not None and self.signal_at is not None:
            self.signal_at += max(0.0, min(now, self.pause.ends_at.timestamp()) - self.pause.started_at.timestamp())
        self.pause = None

    def parting(self, used: Iterable[str]) -> Parting:
        """Return what a later stay must know once the bed is forgotten. `used` are the models that this one had."""
        models, admission = sorted({*used, self.asked or self.model}), self.admission.id
        signal_at = self.signal_at if self.model == self.asked and not self.unconfirmed else _LONG_AGO
        return Parting(id=parting_id(admission), admission=admission, models=models, signal_at=signal_at)

    def follow(self, earlier: Admission, parting: Parting) -> None:
        """Take on an earlier stay's model. Under another name, it counts as having been away for long."""
        self.signal_at = parting.signal_at if earlier.patient == self.admission.patient else _LONG_AGO


def parting_id(admission: str) -> str:
    """Return the id of a stay's `Parting`."""
    return derived_id(admission, "parting")


def new_admission(stream: str, patient: str | None = None) -> Admission:
    """Return a stay that begins now."""
    return Admission(id=uuid.uuid4().hex, stream=stream, patient=patient, admitted_at=datetime.now(UTC))
