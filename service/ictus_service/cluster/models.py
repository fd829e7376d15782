"""Model files through an object store, so that any node can take any stream."""

import asyncio
import base64
import contextlib
import logging
from collections.abc import Awaitable, Callable

from nats.js import api
from nats.js.errors import NotFoundError
from nats.js.object_store import ObjectStore

from ictus_service import errors
from ictus_service.cluster.broker import PREFIX, Session
from ictus_service.models.registry import Registry
from ictus_service.runtime.logs import fields
from ictus_signals.errors import IctusError

_BUCKET = f"{PREFIX}-models"
_TRANSFER_S = 60.0
_log = logging.getLogger(__name__)

AddModel = Callable[[str, bytes], Awaitable[None]]
"""Puts another node's model file into the registry, under a name."""


class ModelShelf:
    """Keeps the registry like the store, but for what was changed here and has not reached the store yet."""

    def __init__(self, registry: Registry, add: AddModel) -> None:
        self.changed_here: set[str] = set()
        self._registry = registry
        self._add = add
        self._store: ObjectStore | None = None
        self._busy = asyncio.Lock()

    async def join(self, session: Session) -> None:
        """Exchange models with the store, and follow it."""
        try:
            self._store = await session.jetstream.object_store(_BUCKET)
        except NotFoundError:
            config = api.ObjectStoreConfig(replicas=session.replicas)
            self._store = await session.jetstream.create_object_store(_BUCKET, config)
        names: asyncio.Queue[str] = asyncio.Queue()
        await session.follow(
            f"OBJ_{_BUCKET}",
            f"$O.{_BUCKET}.M.>",
            lambda message: names.put_nowait(base64.urlsafe_b64decode(message.subject.rpartition(".")[2]).decode()),
        )
        for name in {*self._registry.file_names, *self.changed_here}:
            names.put_nowait(name)

        async def keep_up() -> None:
            while True:
                await self.synchronise(await names.get())

        session.spawn(keep_up())

    async def synchronise(self, name: str) -> None:
        """Bring one model into line."""
        try:
            await self._synchronise(name)
        except (errors.NotFoundError, errors.UnavailableError) as error:  # of this node's disk, and not the broker
            _log.error("model cannot be shared", extra=fields(model=name, reason=str(error)))

    async def _synchronise(self, name: str) -> None:
        store, registry = self._store, self._registry
        assert store is not None
        async with self._busy, asyncio.timeout(_TRANSFER_S) as limit:
            info = None
            with contextlib.suppress(NotFoundError):
                info = await store.get_info(name, show_deleted=True)
            theirs = _digest(info) if info and not info.deleted else None
            if theirs != await registry.digest(name):
                if name in self.changed_here or info is None or (registry.is_fixed(name) and theirs is None):
                    await self._send(store, name)
                elif not registry.is_fixed(name):
                    data = (await store.get(name)).data if theirs else None
                    limit.reschedule(None)  # a wait for a worker is no fault of the broker
                    await self._take(name, data)
            self.changed_here.discard(name)

    async def _send(self, store: ObjectStore, name: str) -> None:
        if name in self._registry:
            await store.put(name, await self._registry.file(name) or b"")
        elif name not in self._registry.damaged:
            await store.delete(name)

    async def _take(self, name: str, data: bytes | None) -> None:
        try:
            await (self._registry.remove(name) if data is None else self._add(name, data))
        except (IctusError, OSError) as error:
            _log.error("model of another node cannot be used", extra=fields(model=name, reason=str(error)))


def _digest(info: api.ObjectInfo) -> str:
    return base64.urlsafe_b64decode((info.digest or "").partition("=")[2]).hex()
