"""The parts of the service, put together, started and stopped."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator
from importlib.metadata import version
from pathlib import Path

from ictus_models.detector import Detector
from ictus_service.alerts.faults import Faults
from ictus_service.alerts.log import AlertLog
from ictus_service.archive import trends
from ictus_service.archive.recordings import Recordings
from ictus_service.cluster import Cluster
from ictus_service.errors import SettingsError
from ictus_service.jobs.pool import Pool
from ictus_service.ledger.book import Ledger
from ictus_service.models.registry import Registry
from ictus_service.node import rounds
from ictus_service.node.added import AddedFiles
from ictus_service.node.attachments import attach_given
from ictus_service.node.briefing import Briefing
from ictus_service.node.custody import Custody
from ictus_service.node.disk import DiskWatch
from ictus_service.node.library import Library
from ictus_service.node.trainer import Trainer
from ictus_service.node.upgrading import upgrade
from ictus_service.outputs.metrics import Latencies, Metrics
from ictus_service.outputs.outlets import Outlets
from ictus_service.outputs.webhooks import Webhooks
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.common import Health
from ictus_service.schemas.streams import Signal
from ictus_service.settings import Settings
from ictus_service.storage import counter
from ictus_service.storage.database import DISK_ERRORS, Database
from ictus_service.storage.state import StateFolder
from ictus_service.streams import record
from ictus_service.streams.context import Context
from ictus_service.streams.detectors import make_detector
from ictus_service.streams.epochs import EpochHub
from ictus_service.streams.keeper import Keeper, refill
from ictus_service.streams.stays import Stays
from ictus_service.streams.ward import Ward
from ictus_service.tokens import Keyring
from ictus_signals import lsl

_WATCH_EVERY_S = 0.2
_CHECK_EVERY_S = 2.0


class Service:
    """One node. Make it inside the event loop that will run it."""

    def __init__(self, settings: Settings, state: StateFolder, keyring: Keyring, registry: Registry) -> None:
        self.settings = settings
        self.state = state
        self.keyring = keyring
        self.registry = registry
        self.version = version("ictus")
        self.alert_database = Database(state.alerts, durable=True)
        self.trend_database = Database(state.trends, durable=False)
        self.ledger_database = Database(state.record, durable=True)
        self._databases = [self.alert_database, self.trend_database, self.ledger_database]
        self.log = AlertLog(self.alert_database, state.last_seq, node=state.node)
        self.faults = Faults(self.log, stream=None)
        self.disk = DiskWatch(state.path, self.log, self.faults)
        self.log.on_disk_fault = self.disk.report
        self.alert_database.on_damage = functools.partial(self._damaged, "older alerts")
        self.trend_database.on_damage = functools.partial(self._damaged, "older trends")
        self.ledger_database.on_damage = functools.partial(self._damaged, "some of the patients' records")
        self.pool = Pool(settings)
        self.hub = EpochHub()
        self.ledger = Ledger(self.ledger_database, self.disk.report)
        self.recordings = Recordings(state.recording, settings, self.disk.report)
        self.keeper = Keeper(self.alert_database, self.trend_database, self.disk.report)
        latencies = Latencies()
        context = Context(
            settings, self.log, self.hub, self.ledger, self.recordings, latencies.observe, self._detector_for
        )
        self.ward = Ward(context, registry, self.keeper)
        self.stays = Stays(self.ward, context, registry, self.keeper)
        self.ledger.listeners.append(self.ward.follow)
        self.webhooks = Webhooks(settings, self.log, self.alert_database) if settings.webhooks else None
        self.outlets = Outlets(self.ward.streams, node=state.node, most=settings.max_lsl_out_beds)
        self.cluster = self.ward.peers = self._cluster()
        self.library = Library(
            settings,
            ward=self.ward,
            keeper=self.keeper,
            ledger=self.ledger,
            recordings=self.recordings,
            trend_database=self.trend_database,
            pool=self.pool,
            cluster=self.cluster,
        )
        self.added = AddedFiles(state.added, self.ledger, node=state.node, max_mb=settings.max_added_mb)
        self.briefing = Briefing(
            settings,
            ward=self.ward,
            ledger=self.ledger,
            log=self.log,
            library=self.library,
            registry=registry,
            cluster=self.cluster,
            added=self.added,
        )
        self.trainer = Trainer(
            settings, state.spool, briefing=self.briefing, ledger=self.ledger, registry=registry, cluster=self.cluster
        )
        self.custody = Custody(
            log=self.log,
            ledger=self.ledger,
            recordings=self.recordings,
            added=self.added,
            alert_database=self.alert_database,
            trend_database=self.trend_database,
            ledger_database=self.ledger_database,
            clip_days=settings.clip_days,
            on_disk_fault=self.disk.report,
        )
        self.metrics = Metrics(
            streams=self.ward.streams,
            log=self.log,
            hub=self.hub,
            latencies=latencies,
            jobs=self.pool,
            models=registry.loader,
            recordings=self.recordings,
            webhook_posts=self.webhooks.counts if self.webhooks else {},
            health=self.health,
            nodes=self.cluster.nodes,
        )
        self._tasks = Tasks()
        self._beds_are_read = False

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Bring back what the last process left, and keep watch until the block ends."""
        async with contextlib.AsyncExitStack() as stack:
            for database in self._databases:
                stack.push_async_callback(database.close)
            for stop in (self.recordings.close, self.log.stop, self.ledger.stop, self.pool.stop, self.registry.close):
                stack.push_async_callback(stop)
            records = await self._open_state()
            for stop in (self.outlets.close, self.cluster.stop, self.ward.stop, self._tasks.stop, self.trainer.stop):
                stack.push_async_callback(stop)
            await self.cluster.start()
            if self.webhooks:
                stack.push_async_callback(self.webhooks.stop)
                await self.log.settle()  # a new cursor starts after all that the cluster has just told
                await self.webhooks.start(ahead=self.cluster.webhook_cursors())
            alive_at = counter.read(self.state.alive) / 1000
            for found in records:
                await self.ward.bring_back(found, alive_at=alive_at)
            await self.trainer.start()
            await attach_given(self.settings, self.ward, self.registry, self.cluster)
            if self.settings.lsl_out:
                await self._start_outlets()
            self._start_rounds()
            self.ward.ready = True
            try:
                yield
            finally:
                self.ward.ready = False

    def health(self) -> Health:
        """Say what is wrong with this node, if anything."""
        problems = [alert.message for alert in self.faults.active.values()]
        problems += self.registry.problems()
        problems += self.recordings.problems()
        problems += self.outlets.problems()
        problems += self.webhooks.problems() if self.webhooks else []
        problems += [
            f"The node {node.name} has stopped answering; start it again, or have an admin dismiss it."
            for node in self.cluster.nodes()
            if node.state == "dead"
        ]
        status = "degraded" if problems else "ok"
        return Health(status=status, problems=problems, node=self.state.node, version=self.version)

    def _cluster(self) -> Cluster:
        if not self.settings.nats:
            return Cluster(self.state.node)
        from ictus_service.cluster.jetstream import JetStreamCluster

        return JetStreamCluster(
            self.settings,
            log=self.log,
            database=self.alert_database,
            ledger=self.ledger,
            ledger_database=self.ledger_database,
            faults=self.faults,
            ward=self.ward,
            hub=self.hub,
            registry=self.registry,
            add_model=self._add_shared_model,
            webhooks=self.webhooks,
        )

    async def _detector_for(self, model: str, signal: Signal) -> Detector:
        await self.cluster.fetch_model(model)
        return await asyncio.to_thread(make_detector, await self.registry.open(model), signal, self.settings)

    async def _add_shared_model(self, name: str, data: bytes) -> None:
        async with self.pool.worker(patient=True) as worker:
            await self.registry.add(name, data, worker, shared=True)

    def _damaged(self, missing: str, path: Path, aside: Path | None) -> None:
        if not self._beds_are_read:
            missing += (
                ", what the ward had set for each bed, and the LSL streams that were attached through the API or the "
                "dashboard: attach those again"
            )
        self.disk.report_damage(path, aside, missing=missing)

    async def _open_state(self) -> list[record.StreamRecord]:
        try:
            await self.alert_database.define(record.SCHEMA, refill=lambda: refill(self.ward.streams.values()))
            # First, so that damage among the alerts does not cost the beds.
            records = await self.alert_database.run(record.load_all)
            self._beds_are_read = True
            await self.trend_database.define(trends.SCHEMA)
            await self.log.start()
            self.faults.adopt()
            await self.ledger.start()
            if self.state.outdated:
                databases = {"alerts": self.alert_database, "trends": self.trend_database}
                await upgrade(self.state, records, ledger=self.ledger, **databases)
            self.recordings.start()
            await self.custody.start()
            return records
        except DISK_ERRORS as error:
            raise SettingsError(
                f"the state folder {self.state.path} cannot be used ({error}); free some space, or restore a backup"
            ) from None

    async def _start_outlets(self) -> None:
        await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
        self.hub.tap, self.log.tap = self.outlets.push_epoch, self.outlets.push_alert
        await self.outlets.keep_up()
        self._tasks.repeat(self.outlets.keep_up, every_s=_WATCH_EVERY_S)

    def _start_rounds(self) -> None:
        repeat, settings = self._tasks.repeat, self.settings
        repeat(rounds.Watchdog(self.ward, self.keeper).watch, every_s=_WATCH_EVERY_S)
        repeat(lambda: rounds.escalate_unanswered(self.log, after_s=settings.unanswered_s), every_s=1.0)
        repeat(lambda: asyncio.to_thread(self.keyring.refresh), every_s=1.0)
        repeat(self.disk.update, every_s=_WATCH_EVERY_S)
        for database in self._databases:
            repeat(database.check, every_s=_CHECK_EVERY_S)
        repeat(self.recordings.check, every_s=1.0)
        repeat(self.custody.keep_up, every_s=1.0)
        repeat(lambda: rounds.note_alive(self.state.alive, self.disk), every_s=0.5)
        repeat(self.disk.check_space, every_s=1.0)
        repeat(self.pool.end_idle, every_s=10.0)
        repeat(self.registry.loader.tidy, every_s=5.0)
        self._tasks.start(self.registry.cards())
        repeat(self.added.prune, every_s=3600.0)
        stores = (self.ledger, self.recordings, self.alert_database, self.trend_database)
        repeat(lambda: rounds.prune(settings, self.ward, *stores), every_s=60.0)
