"""The parts of the service, put together, started and stopped."""

import asyncio
import contextlib
import re
import shutil
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError
from starlette.types import ASGIApp

from ictus_service.alerts import changes, store
from ictus_service.alerts.faults import Faults
from ictus_service.alerts.log import AlertLog
from ictus_service.archive import trends
from ictus_service.archive.clips import ClipStore
from ictus_service.cluster import Cluster
from ictus_service.database import DISK_ERRORS, Database
from ictus_service.epochs import EpochHub
from ictus_service.errors import SettingsError, TakenError, describe_invalid
from ictus_service.metrics import Metrics
from ictus_service.registry import Registry
from ictus_service.schemas.common import MAX_NAME_LENGTH, Health
from ictus_service.schemas.streams import Attachment
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.state import StateFolder
from ictus_service.streams import record
from ictus_service.streams.context import Context
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.ward import Ward
from ictus_service.tasks import Tasks
from ictus_service.tokens import Keyring
from ictus_signals import lsl

if TYPE_CHECKING:
    from ictus_service.alerts.webhooks import Webhooks

_WATCH_EVERY_S = 0.2
_DISK_FAULT_LASTS_S = 15.0
_LOW_SPACE_BYTES = 100 * MEGABYTE
_DAY_S = 86_400


class Service:
    """One node. Make it inside the event loop that will run it."""

    def __init__(self, settings: Settings, state: StateFolder, keyring: Keyring, registry: Registry) -> None:
        self.settings = settings
        self.state = state
        self.keyring = keyring
        self.registry = registry
        self.version = version("ictus")
        self.subscribers = 0
        self.started = False
        self.alert_database = Database(state.alerts, durable=True)
        self.trend_database = Database(state.trends, durable=False)
        self.log = AlertLog(self.alert_database, state.last_seq, node=state.node)
        self.log.on_disk_fault = self._disk_fault
        self.faults = Faults(self.log, stream=None)
        self.hub = EpochHub()
        self.clips = ClipStore(state.clips, self._disk_fault)
        self.keeper = Keeper(self.alert_database, self.trend_database, self._disk_fault)
        self.metrics = Metrics(self)
        context = Context(settings, self.log, self.hub, self.clips, self.metrics.observe_latency)
        self.cluster = _cluster(self)
        self.ward = Ward(context, registry, self.keeper, self.cluster)
        self.webhooks: Webhooks | None = None
        self.routes: ASGIApp | None = None
        """The API behind its guard, for requests that another node has let in."""
        self._tasks = Tasks()
        self._disk_fault_until = 0.0
        self._watched_at = time.monotonic()
        self._skipped_watch = False

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Bring back what the last process left, and keep watch until the block ends."""
        async with contextlib.AsyncExitStack() as stack:
            for stop in (self.alert_database.close, self.trend_database.close, self.clips.close, self.log.stop):
                stack.push_async_callback(stop)
            records = await self._open_state()
            for stop in (self.cluster.stop, self.ward.stop, self._tasks.stop):
                stack.push_async_callback(stop)
            await self.cluster.start()
            await self._start_webhooks(stack)
            for found in records:
                await self.ward.bring_back(found)
            await self._attach_given()
            self._tasks.repeat(self._watch, every_s=_WATCH_EVERY_S)
            self._tasks.repeat(self._every_second, every_s=1.0)
            self._tasks.repeat(self._check_files, every_s=1.0)
            self._tasks.repeat(self._prune, every_s=60.0)
            self.started = True
            try:
                yield
            finally:
                self.started = False

    def health(self) -> Health:
        """Say what is wrong with this node, if anything."""
        problems = [alert.message for alert in self.faults.active.values()]
        problems += [f"The model {name!r} cannot be loaded; upload it again" for name in self.registry.damaged]
        problems += self.webhooks.problems() if self.webhooks else []
        status = "degraded" if problems else "ok"
        return Health(status=status, problems=problems, node=self.state.node, version=self.version)

    async def _open_state(self) -> list[record.StreamRecord]:
        try:
            await self.alert_database.define(record.SCHEMA)
            await self.trend_database.define(trends.SCHEMA)
            await self.log.start()
            self.faults = Faults(self.log, stream=None)
            return await self.alert_database.run(record.load_all)
        except DISK_ERRORS as error:
            raise SettingsError(
                f"the state folder {self.state.path} cannot be used ({error}); free some space, or restore a backup"
            ) from None

    async def _start_webhooks(self, stack: contextlib.AsyncExitStack) -> None:
        if self.settings.webhooks:
            from ictus_service.alerts.webhooks import Webhooks

            self.webhooks = Webhooks(self.settings, self.log, self.alert_database)
            stack.push_async_callback(self.webhooks.stop)
            await self.webhooks.start(ahead=self.cluster.webhook_cursors())

    async def _attach_given(self) -> None:
        markers = dict(pair.split("=", 1) for pair in self.settings.lsl_markers)
        given = dict(pair.rsplit("=", 1) for pair in self.settings.lsl)
        if strays := markers.keys() - given.keys():
            raise SettingsError(f"--lsl-markers names the stream {min(strays)!r}, which no --lsl attaches")
        for source, model in given.items():
            await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
            stream_id = re.sub(r"[\x00-\x1f\x7f-\x9f/]", "_", source)[:MAX_NAME_LENGTH]
            name = Path(model).stem if model.endswith(".ictus") else model
            self.registry.get(name)
            try:
                attachment = Attachment(source=source, model=name, markers=markers.get(source))
            except ValidationError as error:
                raise SettingsError(f"bad --lsl: {describe_invalid(error.errors())}") from None
            running = self.ward.streams.get(stream_id)
            attached = running is not None and running.feed is not None and running.record.given == attachment
            if not attached and self.cluster.owner(stream_id) is None:
                with contextlib.suppress(TakenError):  # another node was quicker
                    stream = await self.ward.attach(stream_id, attachment, wait=True)
                    stream.record.given, stream.changed = attachment, True

    def _watch(self) -> None:
        now = time.monotonic()
        late, self._watched_at = now - self._watched_at > 1.0, now
        # After a stall of this process, samples wait unread in their sockets: that is not a lost signal.
        self._skipped_watch = late and not self._skipped_watch
        if not self._skipped_watch:
            for stream in self.ward.streams.values():
                stream.watch(now)
        self.keeper.keep_up(self.ward.streams.values())

    def _every_second(self) -> None:
        if not self.log.failing and time.monotonic() > self._disk_fault_until:
            self.faults.clear("storage")
        due = datetime.now(UTC) - timedelta(seconds=self.settings.unanswered_s)
        for alert in list(self.log.open.values()):
            if alert.acknowledged_at is None and alert.raised_at < due and "unanswered" not in alert.escalations:
                self.log.submit(changes.escalated(alert, "unanswered"))

    async def _check_files(self) -> None:
        def check() -> int:
            self.keyring.refresh()
            return shutil.disk_usage(self.state.path).free

        try:
            if (free := await asyncio.to_thread(check)) < _LOW_SPACE_BYTES:
                self._disk_fault(f"only {free // MEGABYTE} MB are free")
        except OSError as error:
            self._disk_fault(error.strerror or str(error))

    async def _prune(self) -> None:
        settings, now = self.settings, time.time()
        self.clips.prune(days=settings.clip_days, megabytes=settings.clips_mb)
        for stream in list(self.ward.streams.values()):
            if stream.record.ended and stream.record.saved_at.timestamp() < now - _DAY_S:
                await self.ward.forget(stream.id)
        with contextlib.suppress(*DISK_ERRORS):
            await self.alert_database.run(store.prune, before=now - settings.alert_days * _DAY_S)
            await self.trend_database.run(trends.prune, before=now - settings.trend_days * _DAY_S)

    def _disk_fault(self, reason: str) -> None:
        self._disk_fault_until = time.monotonic() + (0.0 if self.log.failing else _DISK_FAULT_LASTS_S)
        self.faults.report("storage", f"Disk fault: {reason}. Alerts and clips may not be stored")


def _cluster(service: Service) -> Cluster:
    if not service.settings.nats:
        return Cluster()
    from ictus_service.cluster.jetstream import JetStreamCluster

    return JetStreamCluster(service)
