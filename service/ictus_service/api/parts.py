"""The parts of the node that a route can ask for, by naming them in its signature."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends
from starlette.requests import HTTPConnection

from ictus_service import cluster, settings, tokens
from ictus_service.alerts.log import AlertLog
from ictus_service.archive import recordings
from ictus_service.jobs import pool
from ictus_service.ledger import book
from ictus_service.models import registry
from ictus_service.node import added, briefing, custody, library, trainer
from ictus_service.node.service import Service
from ictus_service.outputs import metrics
from ictus_service.schemas.common import Health
from ictus_service.streams import keeper, stays, ward
from ictus_service.streams.epochs import EpochHub


def _part(pick: Callable[[Service], object]) -> Any:
    async def provide(connection: HTTPConnection) -> object:
        return pick(connection.app.state.service)

    return Depends(provide)


Added = Annotated[added.AddedFiles, _part(lambda node: node.added)]
Briefing = Annotated[briefing.Briefing, _part(lambda node: node.briefing)]
CheckHealth = Annotated[Callable[[], Health], _part(lambda node: node.health)]
Cluster = Annotated[cluster.Cluster, _part(lambda node: node.cluster)]
Custody = Annotated[custody.Custody, _part(lambda node: node.custody)]
Hub = Annotated[EpochHub, _part(lambda node: node.hub)]
Keeper = Annotated[keeper.Keeper, _part(lambda node: node.keeper)]
Keyring = Annotated[tokens.Keyring, _part(lambda node: node.keyring)]
Ledger = Annotated[book.Ledger, _part(lambda node: node.ledger)]
Library = Annotated[library.Library, _part(lambda node: node.library)]
Log = Annotated[AlertLog, _part(lambda node: node.log)]
Metrics = Annotated[metrics.Metrics, _part(lambda node: node.metrics)]
Pool = Annotated[pool.Pool, _part(lambda node: node.pool)]
Registry = Annotated[registry.Registry, _part(lambda node: node.registry)]
Settings = Annotated[settings.Settings, _part(lambda node: node.settings)]
Recordings = Annotated[recordings.Recordings, _part(lambda node: node.recordings)]
Stays = Annotated[stays.Stays, _part(lambda node: node.stays)]
Trainer = Annotated[trainer.Trainer, _part(lambda node: node.trainer)]
Ward = Annotated[ward.Ward, _part(lambda node: node.ward)]
