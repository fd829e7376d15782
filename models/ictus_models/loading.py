"""Opening models by path, or from bytes."""

from os import PathLike
from pathlib import Path

from ictus_models.adaptive import AdaptiveModel
from ictus_models.errors import ModelError
from ictus_models.frontend import Source
from ictus_models.manifest import AnyManifest, ArchiveManifest
from ictus_models.model import Model
from ictus_models.modelfile import MAX_UNPACKED_BYTES, unpack
from ictus_models.trained import TrainedModel
from ictus_signals.errors import IctusError


def load_model(path: str | PathLike[str]) -> Model:
    """Open a `.ictus` file, whose stem becomes the model's name; or, given "adaptive", the built-in detector."""
    if str(path) == AdaptiveModel.name:
        return AdaptiveModel()
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise ModelError(
            f"cannot read the model {str(path)!r}: {error.strerror}; give a file made by ictus train, or 'adaptive'"
        ) from None
    return parse_model(data, name=Path(path).stem)


def parse_model(data: bytes, *, name: str, max_unpacked_bytes: int = MAX_UNPACKED_BYTES) -> Model:
    """Check and open the bytes of a model file. Whatever is wrong with them, the error is a `ModelError`."""
    try:
        model = assemble(name, *unpack(data, max_unpacked_bytes=max_unpacked_bytes))
        if (card := model.card()).channels:
            model.detector_for(Source.aligned(card.rate_hz, card.channels))
    except ModelError as error:
        raise ModelError(f"model '{name}' {error}") from None
    except IctusError as error:
        raise ModelError(f"model '{name}' cannot run: {error}") from None
    return model


def assemble(name: str, manifest: AnyManifest, graph: bytes, *, checked_copy: Path | None = None) -> Model:
    """Return the model that a file's contents describe. `checked_copy` is as for `OnnxClassifier`."""
    if isinstance(manifest, ArchiveManifest):
        return AdaptiveModel(name, (manifest, graph), checked_copy)
    return TrainedModel(name, manifest, graph, checked_copy=checked_copy)
