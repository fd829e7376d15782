"""Routes of models."""

import asyncio

from fastapi import APIRouter, Request, Response

from ictus_models.model import ModelCard
from ictus_service.api.access import PathName, needs
from ictus_service.api.ingest import as_samples
from ictus_service.api.parts import Cluster, Registry, Settings, Ward
from ictus_service.api.uploads import Upload, read_upload
from ictus_service.errors import ConflictError, RefusalError
from ictus_service.schemas.common import Items, Name
from ictus_service.schemas.streams import Epoch, PredictRequest
from ictus_service.streams.detectors import make_detector
from ictus_signals.channels import format_labels

router = APIRouter(tags=["Models"])
_UPLOAD = needs("admin")
_UPLOAD["openapi_extra"]["requestBody"] = {
    "required": True,
    "description": "The `.ictus` file, by itself or in a `multipart/form-data` form",
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


@router.get("/v1/models", **needs("view", "ingest"))
async def list_models(registry: Registry) -> Items[ModelCard]:
    """List the cards of all models."""
    return Items(items=[model.card() for _, model in sorted(registry.models.items())])


@router.get("/v1/models/{name}", **needs("view", "ingest"))
async def get_model(cluster: Cluster, registry: Registry, name: PathName) -> ModelCard:
    """Get a model's card."""
    await cluster.fetch_model(name)
    return registry.get(name).card()


@router.post("/v1/models", **_UPLOAD)
async def add_model(cluster: Cluster, registry: Registry, request: Request, name: Name | None = None) -> ModelCard:
    """Upload a model file under `name`, or under its own name if it comes in a form."""
    upload = await _upload(request)
    if not (name := name or upload.name):
        raise RefusalError("the model has no name; add ?name=NAME, or send the file to /v1/models/NAME")
    return await _add(registry, cluster, name, upload.data)


@router.post("/v1/models/{name}", name="post_model", **_UPLOAD)
@router.put("/v1/models/{name}", **_UPLOAD)
async def upload_model(cluster: Cluster, registry: Registry, request: Request, name: PathName) -> ModelCard:
    """Upload a model file. Running streams keep the model that they have, even one of the same name."""
    return await _add(registry, cluster, name, (await _upload(request)).data)


@router.delete("/v1/models/{name}", status_code=204, response_class=Response, **needs("admin"))
async def delete_model(ward: Ward, cluster: Cluster, registry: Registry, name: PathName) -> None:
    """Delete an uploaded model that no running stream uses."""
    users = [s.id for s in ward.streams.values() if s.record.model == name and not s.record.ended]
    users += [s.id for s in cluster.streams() if s.model == name and s.state != "ended"]
    if users:
        raise ConflictError(f"the model {name!r} is in use by {format_labels(users)}; change or delete those first")
    await registry.remove(name)
    await cluster.share_model(name)


@router.post("/v1/predict", **needs("view", "ingest"))
async def predict(cluster: Cluster, registry: Registry, settings: Settings, body: PredictRequest) -> Items[Epoch]:
    """Score a stretch of signal once, as a stream that began with it would. No alert is raised."""
    await cluster.fetch_model(body.model)
    model = registry.get(body.model)

    def score() -> list[Epoch]:
        results = make_detector(model, body, settings).push(as_samples(body.samples, len(body.channels)))
        return [Epoch.model_validate(result, from_attributes=True) for result in results]

    if not (epochs := await asyncio.to_thread(score)):
        raise RefusalError(
            f"{len(body.samples)} samples at {body.rate_hz:g} Hz complete no epoch of {model.card().epoch_s:g} s; "
            "send more"
        )
    return Items(items=epochs)


async def _upload(request: Request) -> Upload:
    return await asyncio.to_thread(read_upload, request.headers.get("content-type", ""), await request.body())


async def _add(registry: Registry, cluster: Cluster, name: str, data: bytes) -> ModelCard:
    name = name.removesuffix(".ictus")
    model = await registry.add(name, data)
    await cluster.share_model(name)
    return model.card()
