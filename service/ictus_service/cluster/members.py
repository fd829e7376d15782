"""Who is alive. Each node renews a lease in a key-value bucket, and holds its streams by that lease."""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass
from typing import Protocol

from nats.js.errors import KeyWrongLastSequenceError
from nats.js.kv import KeyValue
from pydantic import BaseModel

from ictus_service.cluster.broker import Session
from ictus_service.runtime.logs import fields
from ictus_service.schemas.common import Node, NodeState

LEASE_S = 4.0
_RENEW_EVERY_S = 1.0
_log = logging.getLogger(__name__)


class Outbox(Protocol):
    """A node's webhooks, whose progress its lease carries so that another node can finish them."""

    cursors: dict[str, int]
    delivered: asyncio.Event

    async def finish_for(self, node: str, cursors: dict[str, int]) -> None:
        """Post what a dead node left unsent, moving its `cursors` along."""


class _Lease(BaseModel):
    webhook_cursors: dict[str, int] = {}
    given_up: bool = False
    died: bool = False
    """Whether it was another node that gave it up."""


@dataclass
class _Member:
    lease: _Lease
    revision: int
    heard_at: float
    """On this node's own clock, so that clocks need not agree."""


class Members:
    """The leases as this node has seen them."""

    def __init__(self, node: str, webhooks: Outbox | None) -> None:
        self._node = node
        self._webhooks = webhooks
        self._members: dict[str, _Member] = {}
        self._bucket: KeyValue | None = None
        self._given_up = False
        self.cursors_left: dict[str, int] = {}
        """How far this node's webhooks had got when it came back."""

    async def join(self, session: Session) -> None:
        """Take a lease. Everybody else's starts afresh too: an outage of the broker is no node's death."""
        self._bucket = bucket = await session.bucket("nodes")
        self._members = {}
        await session.follow_bucket("nodes", self._receive)
        if own := self._members.get(self._node):
            self.cursors_left = own.lease.webhook_cursors
        await self._write(bucket)
        session.spawn(self._renew(bucket))
        session.spawn(self._inherit(session, bucket))

    async def give_up(self) -> None:
        """Let the others take over without waiting for the lease to run out."""
        if self._bucket is not None:
            self._given_up = True  # for a renewal that is still to come, too
            await self._write(self._bucket)

    async def dismiss(self, node: str) -> bool:
        """Mark a dead node as having left, and tell whether that was done."""
        assert self._bucket is not None
        member = self._members[node]
        value = member.lease.model_copy(update={"given_up": True, "died": False}).model_dump_json().encode()
        try:
            self._receive(node, await self._bucket.update(node, value, last=member.revision), value)
        except KeyWrongLastSequenceError:
            return False
        return True

    def nodes(self, *, in_touch: bool) -> list[Node]:
        """Return every node's state. Without the broker, only what was settled before is known."""

        def state(node: str) -> NodeState:
            if node == self._node:
                return "alive"
            if (lease := self._members[node].lease).given_up:
                return "dead" if lease.died else "left"
            return "unknown" if not in_touch else "alive" if self.alive(node) else "dead"

        return [Node(name=node, state=state(node)) for node in sorted({self._node, *self._members})]

    def knows(self, node: str) -> bool:
        """Tell whether a node has ever held a lease."""
        return node in self._members

    def alive(self, node: str) -> bool:
        """Tell whether a node's lease holds."""
        member, own = self._members.get(node), self._members.get(self._node)
        if node == self._node or (member is not None and own is None):
            return True
        # Time is read off this node's own renewals as they come back, so a stall here cannot pass for a death there.
        return bool(member and own and not member.lease.given_up and own.heard_at - member.heard_at < LEASE_S)

    def living(self) -> list[str]:
        """Return the nodes whose leases hold, this one among them."""
        return sorted({self._node, *filter(self.alive, self._members)})

    def _receive(self, node: str, revision: int, value: bytes) -> None:
        if value:
            self._members[node] = _Member(_Lease.model_validate_json(value), revision, time.monotonic())

    async def _write(self, bucket: KeyValue) -> None:
        cursors = self._webhooks.cursors if self._webhooks else {}
        lease = _Lease(webhook_cursors=cursors or self.cursors_left, given_up=self._given_up)
        await bucket.put(self._node, lease.model_dump_json().encode())

    async def _renew(self, bucket: KeyValue) -> None:
        while True:
            # A delivered webhook renews the lease at once, so that an heir does not send it again.
            delivered = self._webhooks.delivered if self._webhooks else asyncio.Event()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(delivered.wait(), _RENEW_EVERY_S)
            delivered.clear()
            await self._write(bucket)

    async def _inherit(self, session: Session, bucket: KeyValue) -> None:
        """As the first of the living, send the webhooks that dead nodes have left."""
        settling: dict[str, asyncio.Task[None]] = {}
        while True:
            await asyncio.sleep(_RENEW_EVERY_S)
            is_heir = self.living()[0] == self._node
            for node, member in self._members.items():
                if is_heir and not self.alive(node):
                    if node not in settling:
                        settling[node] = session.spawn(self._settle(bucket, node, member))
                elif node in settling:
                    settling.pop(node).cancel()

    async def _settle(self, bucket: KeyValue, node: str, member: _Member) -> None:
        died = member.lease.died or not member.lease.given_up
        lease = member.lease.model_copy(update={"given_up": True, "died": died}, deep=True)
        if not member.lease.given_up:
            _log.warning("node is gone", extra=fields(node=node))
        if self._webhooks:
            await self._webhooks.finish_for(node, lease.webhook_cursors)
        with contextlib.suppress(KeyWrongLastSequenceError):  # it has come back
            await bucket.update(node, lease.model_dump_json().encode(), last=member.revision)
