"""A model file on offer, and the steps that open it. All of them block; a worker process can take `prepare`."""

import contextlib
import hashlib
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ictus_models.errors import ModelError
from ictus_models.inference import runnable
from ictus_models.loading import assemble, card_of, naming, parse_model
from ictus_models.manifest import AnyManifest
from ictus_models.model import Graph, Model, ModelCard
from ictus_models.modelfile import scan, unpack


class Summary(NamedTuple):
    """All that stays in memory of a model that no bed uses."""

    card: ModelCard
    digest: str
    graph_bytes: int


@dataclass(eq=False)
class Offer:
    """`prepared` is where its graph is kept, as it is run, once it has been checked."""

    name: str
    path: Path
    prepared: Path
    max_unpacked_bytes: int
    summary: Summary | None = None

    def summarise(self) -> Summary:
        """Check the file's sums and manifest, unless that has been done."""
        if self.summary is None:
            manifest, digest, graph_bytes = self._scan()
            self.summary = Summary(card_of(self.name, manifest), digest, graph_bytes)
        return self.summary

    def read(self) -> bytes:
        """Return the file."""
        data = self.path.read_bytes()
        self._confirm(hashlib.sha256(data).hexdigest())
        return data

    def prepare(self, data: bytes | None = None) -> None:
        """Check and rewrite the graph of the file, or of what is to become it. A large one holds the interpreter."""
        data = self.read() if data is None else data
        draft = self.prepared.with_suffix(f".{secrets.token_hex(4)}.draft")  # a cancelled thread may still be at it
        try:
            with naming(self.name):
                manifest, graph = unpack(data, max_unpacked_bytes=self.max_unpacked_bytes)
                draft.write_bytes(runnable(graph))
            self._assemble(manifest, draft)
            draft.replace(self.prepared)
        finally:
            draft.unlink(missing_ok=True)

    def open(self) -> Model:
        """Return the model, warmed up. Once it is prepared, this lets other threads run."""
        if self.prepared.exists():
            manifest, digest, _ = self._scan()
            self._confirm(digest)
            with contextlib.suppress(ModelError):  # it has run once, so the copy is at fault
                return self._assemble(manifest, self.prepared)
        model = parse_model(self.read(), name=self.name, max_unpacked_bytes=self.max_unpacked_bytes)
        model.warm_up()
        return model

    def _assemble(self, manifest: AnyManifest, graph: Path) -> Model:
        with naming(self.name):
            model = assemble(self.name, manifest, Graph(graph, lambda: unpack(self.read())[1]))
        model.warm_up()
        return model

    def _scan(self) -> tuple[AnyManifest, str, int]:
        sizes: list[int] = []
        with self.path.open("rb") as file, naming(self.name):
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            manifest = scan(file, lambda piece: sizes.append(len(piece)), max_unpacked_bytes=self.max_unpacked_bytes)
        return manifest, digest, sum(sizes)

    def _confirm(self, digest: str) -> None:
        if self.summary is not None and digest != self.summary.digest:
            raise ModelError(f"model '{self.name}' was changed on the disk while it was on offer; upload it again")
