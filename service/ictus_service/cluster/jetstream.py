"""A cluster on NATS JetStream. The broker does all the agreeing; without it, a node carries on alone."""

import asyncio
import contextlib
import itertools
import logging
import time

from ictus_service.alerts.faults import Faults
from ictus_service.alerts.log import AlertLog
from ictus_service.cluster import Cluster, Reply
from ictus_service.cluster.alerts import AlertRelay
from ictus_service.cluster.broker import Address, Session, addresses
from ictus_service.cluster.ledger import LedgerRelay
from ictus_service.cluster.members import Members, Outbox
from ictus_service.cluster.messages import Switchboard, relay_epochs
from ictus_service.cluster.models import AddModel, ModelShelf
from ictus_service.cluster.reconciling import Reconciler
from ictus_service.cluster.streams import Directory, Entry
from ictus_service.errors import TakenError, UnavailableError
from ictus_service.ledger.book import Ledger
from ictus_service.models.registry import Registry
from ictus_service.runtime.logs import fields
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.common import Node
from ictus_service.schemas.streams import Stream
from ictus_service.settings import Settings
from ictus_service.storage.database import Database
from ictus_service.streams.epochs import EpochHub
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.ward import Ward

_RETRY_S = 0.3
_CUT_OFF_AFTER_S = 1.5
_FIRST_JOIN_S = 10.0
_log = logging.getLogger(__name__)


class JetStreamCluster(Cluster):
    """See `Cluster`."""

    def __init__(
        self,
        settings: Settings,
        *,
        log: AlertLog,
        database: Database,
        ledger: Ledger,
        ledger_database: Database,
        faults: Faults,
        ward: Ward,
        hub: EpochHub,
        registry: Registry,
        add_model: AddModel,
        webhooks: Outbox | None,
    ) -> None:
        super().__init__(log.node)
        self._settings = settings
        self._trust = settings.trust()
        self._alert_log = log
        self._faults = faults
        self._ward = ward
        self._hub = hub
        self._registry = registry
        self._alerts = AlertRelay(log, database, keep_days=settings.alert_days)
        self._ledger = LedgerRelay(ledger, ledger_database, keep_days=settings.alert_days)
        self._members = Members(self.node, webhooks)
        self._directory = Directory(self.node, ward, self._members)
        self._models = ModelShelf(registry, add_model)
        self._session: Session | None = None
        self._switchboard: Switchboard | None = None
        self._tried_all = asyncio.Event()
        self._tasks = Tasks()

    async def start(self) -> None:
        await self._alerts.start()
        await self._ledger.start()
        self._tasks.start(self._stay_joined())
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._tried_all.wait(), _FIRST_JOIN_S)

    async def stop(self) -> None:
        if session := self._session:
            await self._alert_log.settle()
            await session.call(self._ledger.publish(session))
            await session.call(self._directory.write_all())
            await session.call(self._members.give_up())
        await self._tasks.stop()

    async def claim(self, stream_id: str, *, run: str | None = None, wait: bool = True) -> StreamRecord | None:
        session = self._session
        outcome = await session.call(self._directory.claim(stream_id, run=run, wait=wait)) if session else None
        if outcome is None and run is not None:
            outcome = self._directory.claim_alone(stream_id, run)
        if outcome is False:
            raise TakenError(f"another node is receiving stream {stream_id!r}; stop it there, or use another id")
        return outcome.record if isinstance(outcome, Entry) else None

    def peek(self, stream_id: str) -> StreamRecord | None:
        entry = self._directory.elsewhere(stream_id)
        return entry.record if entry else None

    async def share_stream(self, stream_id: str) -> None:
        if self._session and (stream := self._ward.streams.get(stream_id)):
            await self._session.call(self._directory.write(stream))

    async def release(self, stream_id: str) -> None:
        if self._session:
            await self._session.call(self._directory.release(stream_id))

    def streams(self) -> list[Stream]:
        return [self._as_seen(entry.status, entry.node) for entry in self._directory.all_absent() if entry.status]

    def last_heard(self, stream_id: str) -> Stream | None:
        entry = self._directory.absent(stream_id)
        return self._as_seen(entry.status, entry.node) if entry and entry.status else None

    def owner(self, stream_id: str) -> str | None:
        entry = self._directory.elsewhere(stream_id)
        return entry.node if entry else None

    async def share_model(self, name: str) -> None:
        self._models.changed_here.add(name)
        if self._session:
            await self._session.call(self._models.synchronise(name))

    async def fetch_model(self, name: str) -> None:
        if self._session and name not in self._registry:
            await self._session.call(self._models.synchronise(name))

    def nodes(self) -> list[Node]:
        return self._members.nodes(in_touch=self._session is not None)

    async def dismiss(self, node: str) -> None:
        state = next((each.state for each in self.nodes() if each.name == node), None)
        if state in (None, "alive"):
            await super().dismiss(node)
        elif self._session is None or not await self._session.call(self._members.dismiss(node)):
            raise UnavailableError("the broker is out of reach, or the node has just been heard of; try again")

    def webhook_cursors(self) -> dict[str, int]:
        return self._members.cursors_left

    async def forward(
        self, node: str, method: str, target: str, body: bytes, *, caller: str | None = None
    ) -> Reply | None:
        if not self._members.knows(node):
            return None
        reply = None
        if self._session and self._switchboard and self._members.alive(node):
            reply = await self._session.call(self._switchboard.ask(node, method, target, body, caller=caller))
        if reply is None:
            raise UnavailableError(f"only {node} can answer this, and it is out of reach; try again later")
        return reply

    def _as_seen(self, status: Stream, node: str) -> Stream:
        """Never pass an old state off as the present one."""
        is_moving = node == self.node or node != status.node
        if (self._session and self._members.alive(node) and not is_moving) or status.state == "ended":
            return status
        unknown = dict.fromkeys(("p_ictal", "p_early", "score"))
        warnings = [f"It is moving to {node}" if is_moving else f"Its node, {node}, is out of reach from here"]
        return status.model_copy(update={**unknown, "state": "no_signal", "connected": False, "warnings": warnings})

    async def _stay_joined(self) -> None:
        settings, faults = self._settings, self._faults
        alone_since = time.monotonic()
        brokers, logged = addresses(settings.nats), set[str]()
        for attempt, address in enumerate(itertools.cycle(brokers), start=1):
            session = Session(node=self.node, replicas=settings.nats_replicas, trust=self._trust)
            try:
                if await session.call(self._join(session, address)):
                    self._session = session
                    self._tried_all.set()
                    faults.clear("cut_off")
                    _log.info("joined the cluster", extra=fields(nodes=self._members.living()))
                    await asyncio.shield(session.broken)
                    _log.warning("left the cluster", extra=fields(reason=session.broken.result()))
                    alone_since = time.monotonic()
                    logged.clear()
                elif (reason := session.broken.result()) not in logged:
                    logged.add(reason)
                    _log.warning("cannot join the cluster", extra=fields(reason=reason))
            finally:
                self._session = None
                self._alerts.leave()
                await session.close()
            if attempt >= len(brokers):
                self._tried_all.set()
            if time.monotonic() - alone_since > _CUT_OFF_AFTER_S:
                reason = session.broken.result()
                faults.report("cut_off", f"Cut off from the cluster: {reason}. Detection and alerts go on here")
            await asyncio.sleep(_RETRY_S)

    async def _join(self, session: Session, address: Address) -> bool:
        await session.connect(address)
        await self._alerts.join(session)
        await self._ledger.join(session)
        await self._models.join(session)
        await self._members.join(session)
        await self._directory.join(session)
        assert self.routes is not None
        self._switchboard = Switchboard(session, self.routes)
        await self._switchboard.listen()
        session.spawn(relay_epochs(session, self._hub))
        session.spawn(self._reconcile())
        return True

    async def _reconcile(self) -> None:
        reconciler = Reconciler(self._alert_log, self._ward.streams)
        while True:
            await asyncio.sleep(1.0)
            reconciler.check()
