"""What trained and built-in models have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from ictus_models.alarm import AlarmRule
from ictus_models.detector import Detector
from ictus_models.frontend import Source
from ictus_models.manifest import AnyManifest, RankedChannel, Validation
from ictus_models.modelfile import pack
from ictus_models.summary import summary_of
from ictus_signals.errors import ChannelError
from ictus_signals.stream import StreamInfo

_Manifest = TypeVar("_Manifest", bound=AnyManifest)


class ModelCard(BaseModel):
    """What someone should know of a model before trusting it."""

    name: str
    recipe: str
    description: str
    rate_hz: float = Field(description="The lowest rate that a stream may have.")
    channels: list[str] = Field(description="The labels that a stream must have; empty if any will do.")
    ranking: list[RankedChannel]
    threshold: float
    epoch_s: float
    hop_s: float
    calibrated: bool = Field(
        description="True if p_ictal estimates a probability, for the mix of classes in training; false for a score."
    )
    gives_early: bool
    validation: Validation | None
    notes: list[str]


class Model(ABC):
    """A source of detectors. It never changes, so any number of streams and threads may share it."""

    name: str

    @abstractmethod
    def card(self) -> ModelCard:
        """Describe the model."""

    def detector(
        self,
        rate_hz: float,
        channels: Sequence[str],
        *,
        unit: str | Sequence[str] = "uV",
        rename: Mapping[str, str] | None = None,
        exclude: Collection[str] = (),
        types: Sequence[str] = (),
    ) -> Detector:
        """Return a new detector for a stream with these labels, in the order of its columns.

        `unit` is one for all channels or one for each, and `rename` maps the stream's labels to the model's.
        No model reads the labels in `exclude`. Given `types`, one for each, `adaptive` reads only EEG.
        Raises `ChannelError`, `RateError` or `UnitError` if the stream does not fit.
        """
        for name, given in (("channels", channels), ("exclude", exclude), ("types", types)):
            if isinstance(given, str):
                raise ChannelError(f"{name} must be a list of labels, not the one string {given!r}")
        info = StreamInfo(float(rate_hz), tuple(channels))
        return self.detector_for(Source(info, unit, rename, tuple(exclude), tuple(types)))

    @abstractmethod
    def detector_for(self, source: Source) -> Detector:
        """`detector`, with the stream's description in one piece."""

    @abstractmethod
    def alarm_rule(self, threshold: float) -> AlarmRule:
        """Return its alarm rule, at rest, for any threshold."""

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, so that no live epoch has to wait for that."""
        card = self.card()
        labels, rate_hz = card.channels or ["A1"], 2 * card.rate_hz
        detector = self.detector_for(Source.aligned(rate_hz, labels))
        shape = (round((card.epoch_s + 2 * card.hop_s) * rate_hz), len(labels))
        noise = np.random.default_rng(0).normal(0, self._typical_uv(), shape).astype(np.float32)
        detector.push(noise)
        noise.flags.writeable = False  # frames from a socket are read-only, which numba compiles apart
        detector.push(noise[:1])

    def _typical_uv(self) -> float:
        return 30.0


class Graph(NamedTuple):
    """A graph that need not stay in memory, where it would take more than its session does."""

    source: bytes | Path
    """As for `OnnxClassifier`."""
    read_again: Callable[[], bytes]

    @classmethod
    def of(cls, graph: "bytes | Graph") -> "Graph":
        """Keep a graph that has no file yet."""
        return graph if isinstance(graph, Graph) else cls(graph, lambda: graph)


class StoredModel(Model, Generic[_Manifest]):
    """A model that is a manifest and an ONNX graph."""

    def __init__(self, name: str, manifest: _Manifest, graph: bytes | Graph) -> None:
        self.name = name
        self.manifest = manifest
        self._read_graph = Graph.of(graph).read_again

    def __repr__(self) -> str:
        notes = [f"Note: {text}" for text in self.card().notes]
        return "\n".join([f"Ictus model {self.name!r}", *summary_of(self.manifest), *notes])

    def to_bytes(self) -> bytes:
        """Return the model file."""
        return pack(self.manifest, self._read_graph())

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file. Whatever was at `path` stays whole until the new file is."""
        path = Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.partial")
        try:
            partial.write_bytes(self.to_bytes())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
