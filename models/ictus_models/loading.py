"""Opening models by path, or from bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from ictus_models import trained
from ictus_models.adaptive import AdaptiveModel
from ictus_models.adaptive import model as adaptive
from ictus_models.errors import ModelError
from ictus_models.frontend import Source
from ictus_models.manifest import AnyManifest, ArchiveManifest
from ictus_models.model import Graph, Model, ModelCard
from ictus_models.modelfile import MAX_UNPACKED_BYTES, unpack
from ictus_signals.errors import IctusError


def load_model(path: str | PathLike[str]) -> Model:
    """Open a `.ictus` file, whose stem becomes the model's name; or, given "adaptive", the built-in detector."""
    if str(path) == AdaptiveModel.name:
        return AdaptiveModel()
    return parse_model(read_model_file(path), name=Path(path).stem)


def read_model_file(path: str | PathLike[str]) -> bytes:
    """Return the bytes of a file that a user has named as a model."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ModelError(
            f"cannot read the model {str(path)!r}: {error.strerror}; give a file made by ictus train, or 'adaptive'"
        ) from None


def parse_model(data: bytes, *, name: str, max_unpacked_bytes: int = MAX_UNPACKED_BYTES) -> Model:
    """Check and open the bytes of a model file. Whatever is wrong with them, the error is a `ModelError`."""
    with naming(name):
        manifest, graph = unpack(data, max_unpacked_bytes=max_unpacked_bytes)
        return assemble(name, manifest, Graph(graph, lambda: unpack(data, max_unpacked_bytes=max_unpacked_bytes)[1]))


def assemble(name: str, manifest: AnyManifest, graph: Graph) -> Model:
    """Return the model that a file's contents describe, having seen that it gives a detector."""
    if isinstance(manifest, ArchiveManifest):
        return AdaptiveModel(name, (manifest, graph))
    model = trained.TrainedModel(name, manifest, graph)
    model.detector_for(Source.aligned(manifest.wiring.rate_hz, manifest.wiring.electrodes))
    return model


def card_of(name: str, manifest: AnyManifest) -> ModelCard:
    """Describe a model without opening its graph."""
    if isinstance(manifest, ArchiveManifest):
        return adaptive.card_of(name, manifest)
    return trained.card_of(name, manifest)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Turn what goes wrong in opening a model into a `ModelError` that names it."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"model '{name}' {error}") from None
    except IctusError as error:
        raise ModelError(f"model '{name}' cannot run: {error}") from None
