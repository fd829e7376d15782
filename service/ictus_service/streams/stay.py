"""What the ward has decided for a bed's present patient. It goes with the bed from run to run, and node to node."""

import uuid
from datetime import UTC, datetime

from pydantic import BaseModel

from ictus_service.ledger.documents import Spell
from ictus_service.schemas.stays import Admission, Pause


class Stay(BaseModel):
    """`model` is the one that should judge, and `asked` the one that the sender named last."""

    admission: Admission
    model: str
    asked: str | None = None
    chosen: bool = False
    """Whether it was the ward that chose the model."""
    threshold: float | None = None
    pause: Pause | None = None
    vacant: bool = False
    """Begun by a discharge, and without a sample since. Nobody misses its signal."""
    signal_at: float | None = None
    """The Unix time at which this model was last known to have this patient."""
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
        return changed


def new_admission(stream: str, patient: str | None = None) -> Admission:
    """Return a stay that begins now."""
    return Admission(id=uuid.uuid4().hex, stream=stream, patient=patient, admitted_at=datetime.now(UTC))
