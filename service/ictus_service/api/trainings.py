"""Routes of training on a stay, and of adopting what comes of it."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from ictus_service.api.access import Caller, PathName, needs, person
from ictus_service.api.beds import OwnId, Saved, WhichStay
from ictus_service.api.bodies import read_body
from ictus_service.api.forwarding import defer_to
from ictus_service.api.parts import Added, Briefing, Cluster, Ledger, Stays, Trainer
from ictus_service.errors import ConflictError
from ictus_service.ledger.choosing import choose_stay
from ictus_service.ledger.teaching import advise, model_spells
from ictus_service.schemas.common import Items
from ictus_service.schemas.streams import Stream
from ictus_service.schemas.trainings import AddedFile, Adoption, ModelSpell, Training, TrainingList, TrainingRequest

router = APIRouter(tags=["Training"])
_MOST_JOBS, _MOST_SPELLS = 20, 1000
_UPLOAD = needs("admin")
_UPLOAD["openapi_extra"]["requestBody"] = {
    "required": True,
    "description": "The file, or a piece of it",
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


async def _where_the_signal_is(briefing: Briefing, cluster: Cluster, request: Request, id: PathName) -> str:
    await defer_to(briefing.best_node(id), request, cluster)
    return id


async def _where_it_runs(trainer: Trainer, cluster: Cluster, request: Request, id: PathName, job: PathName) -> Training:
    found = trainer.find(id, job)
    if found.is_active:
        await defer_to(found.node, request, cluster)
    return found


AtSignal = Annotated[str, Depends(_where_the_signal_is)]
Job = Annotated[Training, Depends(_where_it_runs)]


@router.post("/v1/streams/{id}/trainings", **needs("admin"))
async def train(
    trainer: Trainer, ledger: Ledger, caller: Caller, stream_id: AtSignal, body: TrainingRequest | None = None
) -> Training:
    """Train a candidate on the present stay, and compare it with the bed's model. A stay runs one at a time."""
    body = body or TrainingRequest()
    job = trainer.submit(stream_id, body, by=person(caller, body.by))
    await ledger.settle()
    return job


@router.get("/v1/streams/{id}/trainings", **needs("view"))
async def list_trainings(
    trainer: Trainer, briefing: Briefing, ledger: Ledger, id: PathName, admission: WhichStay = None
) -> TrainingList:
    """List a stay's latest 20 trainings, without their curves, and say whether another is worth while."""
    stay = choose_stay(ledger, id, admission)
    jobs = trainer.listed(stay.id)
    advice = advise(await briefing.reviewed(stay), next((job.reviewed for job in jobs if job.state == "done"), None))
    advice.suggested &= stay.discharged_at is None and not any(job.is_active for job in jobs)
    return TrainingList(items=[job.model_copy(update={"curve": []}) for job in jobs[:_MOST_JOBS]], advice=advice)


@router.get("/v1/streams/{id}/trainings/{job}", **needs("view"))
async def get_training(found: Job) -> Training:
    """Get a training's progress, or its comparison."""
    return found


@router.delete("/v1/streams/{id}/trainings/{job}", **needs("admin"))
async def cancel_training(trainer: Trainer, ledger: Ledger, caller: Caller, found: Job) -> Training:
    """Cancel a training, which then counts as `failed`. One that has ended stays as it is."""
    job = trainer.cancel(found, by=person(caller, None))
    await ledger.settle()
    return job


@router.post("/v1/streams/{id}/trainings/{job}/adopt", **needs("admin"))
async def adopt(
    trainer: Trainer,
    stays: Stays,
    saved: Saved,
    caller: Caller,
    stream_id: OwnId,
    job: PathName,
    body: Adoption | None = None,
) -> Stream:
    """Let a candidate take over the stay that it was trained on, with no gap in its epochs."""
    found, body = trainer.find(stream_id, job), body or Adoption()
    if found.model is None:
        raise ConflictError(f"this training is {found.state}, and has no model to adopt")
    choice = stays.set_model(
        stream_id, found.model, threshold=body.threshold, admission=found.admission, by=person(caller, body.by)
    )
    return await saved(await choice)


@router.get("/v1/streams/{id}/models", **needs("view"))
async def list_stay_models(ledger: Ledger, stream_id: OwnId, admission: WhichStay = None) -> Items[ModelSpell]:
    """List a stay's latest 1,000 models and thresholds, oldest first, with who chose each and when."""
    stay = choose_stay(ledger, stream_id, admission)
    return Items(items=model_spells(stay, ledger.events(stay.id))[-_MOST_SPELLS:])


@router.get("/v1/streams/{id}/files", **needs("admin"))
async def list_files(added: Added, ledger: Ledger, id: PathName) -> Items[AddedFile]:
    """List the recordings and label files that were added to the present stay: 500 at most."""
    return Items(items=added.listed(choose_stay(ledger, id).id))


@router.put("/v1/streams/{id}/files/{name}", status_code=204, response_class=Response, **_UPLOAD)
async def add_file(
    added: Added,
    ledger: Ledger,
    request: Request,
    stream_id: AtSignal,
    name: PathName,
    offset: Annotated[int, Query(ge=0, le=2**50, description="Of this piece")] = 0,
    size: Annotated[int | None, Query(gt=0, le=2**50, description="Of the file, if it comes in pieces")] = None,
) -> None:
    """Add a recording from before the stay, or its labels, in pieces of `max_request_mb` at most."""
    piece = await read_body(request)
    await added.write(choose_stay(ledger, stream_id).id, name, piece, offset=offset, size=size or offset + len(piece))
    await ledger.settle()


@router.delete("/v1/streams/{id}/files/{name}", status_code=204, response_class=Response, **needs("admin"))
async def delete_file(added: Added, ledger: Ledger, stream_id: AtSignal, name: PathName) -> None:
    """Delete an added file."""
    await added.delete(choose_stay(ledger, stream_id).id, name)
    await ledger.settle()
