"""Routes of models."""

import re

from fastapi import APIRouter, Request, Response

from ictus_models.model import ModelCard
from ictus_service.api.access import PathName, needs
from ictus_service.api.bodies import read_body, respond
from ictus_service.api.parts import Cluster, Pool, Registry, Settings, Ward
from ictus_service.errors import ConflictError, RefusalError
from ictus_service.jobs import predicting
from ictus_service.models.forms import read_upload
from ictus_service.schemas.common import Items, Name
from ictus_service.schemas.streams import Epoch, PredictRequest
from ictus_signals.channels import format_labels

router = APIRouter(tags=["Models"])
_UPLOAD = needs("admin")
_UPLOAD["openapi_extra"]["requestBody"] = {
    "required": True,
    "description": "The `.ictus` file, by itself or in a `multipart/form-data` form",
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}
_PREDICT = needs("view", "ingest")
# Declared by hand, since FastAPI would parse a declared body on the event loop.
_PREDICT["openapi_extra"]["requestBody"] = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{PredictRequest.__name__}"}}},
}
_JSON = re.compile(r"application/([^;]*\+)?json\s*(;|$)", re.IGNORECASE)


@router.get("/v1/models", **needs("view", "ingest"))
async def list_models(registry: Registry) -> Items[ModelCard]:
    """List the cards of all models."""
    return Items(items=await registry.cards())


@router.get("/v1/models/{name}", **needs("view", "ingest"))
async def get_model(cluster: Cluster, registry: Registry, name: PathName) -> ModelCard:
    """Get a model's card."""
    await cluster.fetch_model(name)
    return await registry.card(name)


@router.post("/v1/models", **_UPLOAD)
async def add_model(
    cluster: Cluster, registry: Registry, pool: Pool, request: Request, name: Name | None = None
) -> ModelCard:
    """Upload a model file under `name`, or under its own name if it comes in a form."""
    return await _add(registry, cluster, pool, request, name)


@router.post("/v1/models/{name}", name="post_model", **_UPLOAD)
@router.put("/v1/models/{name}", **_UPLOAD)
async def upload_model(cluster: Cluster, registry: Registry, pool: Pool, request: Request, name: PathName) -> ModelCard:
    """Upload a model file. Running streams keep the model that they have, even one of the same name."""
    return await _add(registry, cluster, pool, request, name)


@router.delete("/v1/models/{name}", status_code=204, response_class=Response, **needs("admin"))
async def delete_model(ward: Ward, cluster: Cluster, registry: Registry, name: PathName) -> None:
    """Delete an uploaded model that no running stream or admitted patient uses."""
    users = [s.id for s in ward.streams.values() if s.record.needs_model(name)]
    users += [s.id for s in cluster.streams() if s.model == name and (s.state != "ended" or s.patient)]
    if users:
        raise ConflictError(f"the model {name!r} is in use by {format_labels(users)}; change or delete those first")
    await registry.remove(name)
    await cluster.share_model(name)


@router.post("/v1/predict", response_model=Items[Epoch], **_PREDICT)
async def predict(cluster: Cluster, registry: Registry, settings: Settings, pool: Pool, request: Request) -> Response:
    """Score a stretch of signal once, as a stream that began with it would. No alert is raised."""
    if not _JSON.match(request.headers.get("content-type", "")):
        raise RefusalError("body: send JSON, with the header 'Content-Type: application/json'")
    async with pool.worker() as worker:
        stretch = await worker.run(predicting.read_request, await read_body(request))
    # Not while a worker is held: a model from another node needs one too.
    await cluster.fetch_model(stretch.model)
    model_file = await registry.file(stretch.model)
    async with pool.worker(patient=True) as worker:
        return respond(await worker.run(predicting.score, stretch, model_file, settings), "application/json")


async def _add(registry: Registry, cluster: Cluster, pool: Pool, request: Request, name: str | None) -> ModelCard:
    async with pool.worker() as worker:
        upload = await worker.run(read_upload, request.headers.get("content-type", ""), await read_body(request))
        if not (name := name or upload.name):
            raise RefusalError("the model has no name; add ?name=NAME, or send the file to /v1/models/NAME")
        card = await registry.add(name.removesuffix(".ictus"), upload.data, worker)
    await cluster.share_model(card.name)
    return card
