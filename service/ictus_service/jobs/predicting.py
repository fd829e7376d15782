"""The two jobs of `/v1/predict`. Only the first can tell which model the second needs."""

import functools
import json
from typing import NamedTuple

from pydantic import ValidationError

from ictus_models.loading import load_model, parse_model
from ictus_models.model import Model
from ictus_service.errors import RefusalError, describe_invalid
from ictus_service.schemas.common import Items
from ictus_service.schemas.streams import Epoch, PredictRequest, Signal
from ictus_service.settings import Settings
from ictus_service.streams.detectors import make_detector
from ictus_service.streams.json_frames import as_samples
from ictus_signals.stream import Samples


class Stretch(NamedTuple):
    """A request, in a few large pieces that cost the service nothing to pass on."""

    model: str
    signal_json: str
    samples: Samples


def read_request(body: bytes) -> Stretch:
    """Check the JSON of a `PredictRequest`."""
    try:
        document = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise RefusalError(f"body: this is not JSON ({error!s:.200})") from None
    rows = None
    if isinstance(document, dict) and isinstance(document.get("samples"), list):
        # Pydantic would copy every sample, and keep a complaint about each bad one.
        rows, document["samples"] = document["samples"], []
    try:
        request = PredictRequest.model_validate(document)
    except ValidationError as error:
        complaints = ({**each, "loc": ("body", *each["loc"])} for each in error.errors())
        raise RefusalError(describe_invalid(complaints)) from None
    return Stretch(request.model, request.model_dump_json(exclude={"samples"}), as_samples(rows, len(request.channels)))


def score(stretch: Stretch, model_file: bytes | None, settings: Settings) -> bytes:
    """Return the JSON of the epochs. The built-in model has no file."""
    model, signal = _model(stretch.model, model_file), Signal.model_validate_json(stretch.signal_json)
    results = make_detector(model, signal, settings).push(stretch.samples)
    if not results:
        raise RefusalError(
            f"{len(stretch.samples)} samples at {signal.rate_hz:g} Hz complete no epoch of "
            f"{model.card().epoch_s:g} s; send more"
        )
    epochs = [Epoch.model_validate(result, from_attributes=True) for result in results]
    return Items[Epoch](items=epochs).model_dump_json().encode()


@functools.lru_cache(maxsize=1)
def _model(name: str, model_file: bytes | None) -> Model:
    return load_model(name) if model_file is None else parse_model(model_file, name=name)
