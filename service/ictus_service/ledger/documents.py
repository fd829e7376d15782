"""What the ledger holds. Each document is small, belongs to one stay, and is only ever replaced whole."""

import bisect
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import BaseModel

from ictus_service.schemas.stays import Admission, MarkFacts, StayEvent, Unmonitored
from ictus_service.schemas.trainings import AddedFile, Detection, Training
from ictus_service.storage.damage import DamageError, decode

Anchor = tuple[float, float]
"""A stream time, and its Unix time."""


class Run(BaseModel):
    """As much of one count of samples as falls into one stay. Senders may use a `name` twice, so it has an `id`."""

    id: str
    admission: str
    stream: str
    name: str
    start_s: float
    end_s: float | None = None
    clock: list[Anchor]
    """Between two anchors the clock runs evenly, and beyond them in step with the samples."""
    nodes: list[tuple[str, float]] = []
    """Who received it, and from which stream time on. It is empty until there has been a sample."""

    @property
    def started_at(self) -> float:
        """The Unix time of its first sample."""
        return self.clock[0][1]

    def received_by(self, end_s: float) -> list[tuple[str, float, float]]:
        """Return each node with the stream times from and until which it had the run, the last until `end_s`."""
        untils_s = [*(from_s for _, from_s in self.nodes[1:]), end_s]
        return [(node, from_s, until_s) for (node, from_s), until_s in zip(self.nodes, untils_s, strict=False)]

    def time_of(self, stream_s: float) -> float:
        """Return the Unix time of a stream time."""
        return _follow(self.clock, stream_s)

    def position_at(self, moment: float) -> float:
        """Return the stream time of a Unix time."""
        return _follow([(at, stream_s) for stream_s, at in self.clock], moment)


class StoredMark(MarkFacts):
    """One that is `withdrawn` is remembered, since a sender repeats its marks whenever it reconnects."""

    withdrawn: bool = False


class Spell(BaseModel):
    """A stretch of Unix time in which a bed was judged, or for one `reason` was not."""

    id: str
    admission: str
    reason: Unmonitored | None
    start_at: float
    end_at: float
    ahead_s: float = 0.0
    """Signal that came faster than the clock."""
    run_id: str
    start_s: float
    end_s: float


class Parting(BaseModel):
    """Left by a bed that is taken off the ward: the models that it had or was asked for, and when it had signal."""

    id: str
    admission: str
    models: list[str]
    signal_at: float | None


class Erasure(BaseModel):
    """All that is left of an erased stay. It tells every node what to delete."""

    id: str
    admission: str
    stream: str
    run_ids: list[str]
    admitted_at: datetime
    erased_at: datetime


Document = Admission | Run | StoredMark | StayEvent | Spell | Parting | Erasure | Training | Detection | AddedFile
_KINDS: dict[str, type[Document]] = {
    "admission": Admission,
    "run": Run,
    "mark": StoredMark,
    "event": StayEvent,
    "spell": Spell,
    "parting": Parting,
    "erasure": Erasure,
    "training": Training,
    "detection": Detection,
    "file": AddedFile,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


class Entry(NamedTuple):
    """A document as it is stored and shared. Of two with one `id`, the greater `version` stands."""

    id: str
    kind: str
    admission: str
    version: int
    body: str

    @classmethod
    def of(cls, document: Document, version: int) -> "Entry":
        """Encode a document."""
        admission = document.id if isinstance(document, Admission) else document.admission
        return cls(document.id, _NAMES[type(document)], admission, version, document.model_dump_json())

    def document(self) -> Document:
        """Decode it."""
        if self.kind not in _KINDS:
            raise DamageError("a stored entry is garbled")
        return decode(_KINDS[self.kind], self.body)


def moment_of(unix_time: float) -> datetime | None:
    """Return a Unix time as a date, unless it is beyond any calendar, as that of a wild sample index is."""
    return datetime.fromtimestamp(unix_time, UTC) if 0 <= unix_time < 3e10 else None


def _follow(points: list[tuple[float, float]], x: float) -> float:
    after = bisect.bisect_right(points, x, key=lambda point: point[0])
    x0, y0 = points[max(after - 1, 0)]
    if not 0 < after < len(points):
        return y0 + x - x0
    x1, y1 = points[after]
    return y0 + (x - x0) * (y1 - y0) / (x1 - x0)
