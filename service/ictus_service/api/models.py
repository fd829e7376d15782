"""Routes of models."""

import asyncio

from fastapi import APIRouter, Request, Response

from ictus_models.model import ModelCard
from ictus_service.api.access import Node, PathName, needs
from ictus_service.api.ingest import as_samples
from ictus_service.errors import ConflictError
from ictus_service.schemas.common import Items
from ictus_service.schemas.streams import Epoch, PredictRequest
from ictus_service.streams.detectors import make_detector
from ictus_signals.channels import format_labels

router = APIRouter(tags=["Models"])
_UPLOAD = needs("admin")
_UPLOAD["openapi_extra"]["requestBody"] = {
    "required": True,
    "description": "The `.ictus` file",
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


@router.get("/v1/models", **needs("view", "ingest"))
async def list_models(service: Node) -> Items[ModelCard]:
    """List the cards of all models."""
    return Items(items=[model.card() for _, model in sorted(service.registry.models.items())])


@router.get("/v1/models/{name}", **needs("view", "ingest"))
async def get_model(service: Node, name: PathName) -> ModelCard:
    """Get a model's card."""
    await service.cluster.fetch_model(name)
    return service.registry.get(name).card()


@router.put("/v1/models/{name}", **_UPLOAD)
async def upload_model(service: Node, request: Request, name: PathName) -> ModelCard:
    """Upload a model file. Running streams keep the model that they have, even one of the same name."""
    name = name.removesuffix(".ictus")
    model = await service.registry.add(name, await request.body())
    await service.cluster.share_model(name)
    return model.card()


@router.delete("/v1/models/{name}", status_code=204, response_class=Response, **needs("admin"))
async def delete_model(service: Node, name: PathName) -> None:
    """Delete an uploaded model that no running stream uses."""
    users = [s.id for s in service.ward.streams.values() if s.record.model == name and not s.record.ended]
    users += [s.id for s in service.cluster.streams() if s.model == name and s.state != "ended"]
    if users:
        raise ConflictError(f"the model {name!r} is in use by {format_labels(users)}; change or delete those first")
    await service.registry.remove(name)
    await service.cluster.share_model(name)


@router.post("/v1/predict", **needs("view", "ingest"))
async def predict(service: Node, body: PredictRequest) -> Items[Epoch]:
    """Score a stretch of signal once, as a stream that began with it would. No alert is raised."""
    await service.cluster.fetch_model(body.model)
    model = service.registry.get(body.model)

    def score() -> list[Epoch]:
        results = make_detector(model, body, service.settings).push(as_samples(body.samples, len(body.channels)))
        return [Epoch.model_validate(result, from_attributes=True) for result in results]

    return Items(items=await asyncio.to_thread(score))
