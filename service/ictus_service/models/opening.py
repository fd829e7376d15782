"""Opening a model file in two steps, so that a graph that crashes, hangs or swells does so in a worker process."""

import secrets
from pathlib import Path
from typing import NamedTuple

from ictus_models.forests import lean
from ictus_models.loading import assemble, parse_model
from ictus_models.manifest import AnyManifest
from ictus_models.model import Model
from ictus_models.modelfile import unpack


class Checked(NamedTuple):
    """The contents of a model file that has been seen to run."""

    manifest: AnyManifest
    graph: bytes
    lean_graph: bytes


def check(name: str, data: bytes, max_unpacked_bytes: int) -> Checked:
    """Unpack, check and run a model. It holds the interpreter for long."""
    parse_model(data, name=name, max_unpacked_bytes=max_unpacked_bytes).warm_up()
    manifest, graph = unpack(data, max_unpacked_bytes=max_unpacked_bytes)
    return Checked(manifest, graph, lean(graph))


def open_checked(name: str, checked: Checked, folder: Path) -> Model:
    """Return the model, warmed up. It blocks, but lets other threads run: ONNX Runtime does when it reads a file."""
    copy = folder / f".{secrets.token_hex(8)}.draft"
    try:
        copy.write_bytes(checked.lean_graph)
        model = assemble(name, checked.manifest, checked.graph, checked_copy=copy)
    finally:
        copy.unlink(missing_ok=True)
    model.warm_up()
    return model
