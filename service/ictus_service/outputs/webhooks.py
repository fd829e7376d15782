"""Webhooks to the Standard Webhooks specification. The alert log is their outbox: each target has a cursor in it."""

import asyncio
import contextlib
import functools
import hashlib
import logging
import sqlite3
import time
from collections import Counter
from datetime import UTC, datetime

import httpx
import orjson
from standardwebhooks.webhooks import Webhook

from ictus_service.alerts.changes import Event
from ictus_service.alerts.log import AlertLog
from ictus_service.runtime.logs import fields
from ictus_service.runtime.tasks import Tasks
from ictus_service.runtime.trust import network_failure
from ictus_service.settings import Settings, WebhookTarget
from ictus_service.storage.database import DISK_ERRORS, Database

_SCHEMA = "CREATE TABLE IF NOT EXISTS webhook_cursors (target TEXT PRIMARY KEY, seq INTEGER NOT NULL)"
OUTCOMES = ("delivered", "failed", "skipped")
_TIMEOUT_S = 10.0
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0
_REJECTIONS = (400, 413, 415, 422)
"""Statuses that blame the event. After a few of them it is skipped, or it would hold up all later ones."""
_MOST_REJECTIONS = 3
_PROBLEM_AFTER_S = 30.0
_log = logging.getLogger(__name__)


class Webhooks:
    """Posts this node's events to each target, in order, until they are taken."""

    def __init__(self, settings: Settings, log: AlertLog, database: Database) -> None:
        self.cursors: dict[str, int] = {}
        """By a digest of the target's URL, which may hold a secret."""
        self.counts: Counter[str] = Counter()
        self.delivered = asyncio.Event()
        """Set whenever a target has taken an event, and at the start."""
        self._settings = settings
        self._log = log
        self._database = database
        self._targets = {hashlib.sha256(str(t.url).encode()).hexdigest()[:16]: t for t in settings.webhooks}
        self._failing_since: dict[WebhookTarget, float] = {}
        self._reasons: dict[WebhookTarget, str] = {}
        self._client = httpx.AsyncClient(
            timeout=_TIMEOUT_S, follow_redirects=False, trust_env=False, verify=settings.trust()
        )
        self._tasks = Tasks()

    async def start(self, *, ahead: dict[str, int]) -> None:
        """Resume each target; a new one starts with the next event. `ahead` is how far another node got for us."""
        await self._database.define(_SCHEMA, refill=lambda: functools.partial(_advance, cursors=dict(self.cursors)))
        for key in self._targets:
            self.cursors[key] = max(await self._database.run(_cursor, key, self._log.seq), ahead.get(key, 0))
            self.delivered.set()
            self._tasks.start(self._follow(key))

    async def stop(self) -> None:
        """Stop posting. What is left goes out after the next start."""
        await self._tasks.stop()
        await self._client.aclose()

    def problems(self) -> list[str]:
        """Name the targets that have failed for a while."""
        return [
            f"The webhook on {target.url.host} does not take alerts ({self._reasons[target]}); they are kept for it"
            for target, since in self._failing_since.items()
            if time.monotonic() - since > _PROBLEM_AFTER_S
        ]

    async def finish_for(self, node: str, cursors: dict[str, int]) -> None:
        """Post what a dead node left unsent, moving its `cursors` along."""

        async def finish(key: str) -> None:
            while cursors[key] < self._log.seq:
                await self._post_page(key, cursors, author=node)

        await asyncio.gather(*(finish(key) for key in cursors if key in self._targets))

    async def _follow(self, key: str) -> None:
        announced = asyncio.Event()
        self._log.listeners.add(announced)
        while True:
            announced.clear()
            while self.cursors[key] < self._log.seq:
                await self._post_page(key, self.cursors, author=self._log.node)
            await announced.wait()

    async def _post_page(self, key: str, cursors: dict[str, int], *, author: str) -> None:
        try:
            events, cursor = await self._log.events_after(cursors[key])
        except DISK_ERRORS:
            await asyncio.sleep(1.0)
            return
        for event in events:
            if event.author == author and event.repeats is None:
                await self._deliver(self._targets[key], event)
                cursors[key] = event.seq
                self.delivered.set()
                if author == self._log.node and not self._log.failing:
                    with contextlib.suppress(*DISK_ERRORS):
                        await asyncio.wait_for(self._database.run(_advance, {key: event.seq}), 1.0)
        cursors[key] = cursor

    async def _deliver(self, target: WebhookTarget, event: Event) -> None:
        pause_s, rejections = _FIRST_PAUSE_S, 0
        while rejections < _MOST_REJECTIONS:
            status, reason = await self._post(target, event)
            if 200 <= status < 300:
                self.counts["delivered"] += 1
                self._failing_since.pop(target, None)
                self._reasons.pop(target, None)
                return
            self._failing_since.setdefault(target, time.monotonic())
            if reason != self._reasons.get(target):
                self._reasons[target] = reason
                _log.warning("webhook failed", extra=fields(host=target.url.host, status=status or None, reason=reason))
            self.counts["failed"] += 1
            rejections += status in _REJECTIONS
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        self.counts["skipped"] += 1
        _log.error("webhook rejected an event for good", extra=fields(host=target.url.host, seq=event.seq))

    async def _post(self, target: WebhookTarget, event: Event) -> tuple[int, str]:
        """Return the HTTP status, or 0 if there was no answer, and the same in words."""
        alert = orjson.loads(event.text)
        del alert["type"]
        body = orjson.dumps({"type": f"alert.{alert['state']}", "timestamp": alert["changed_at"], "data": alert})
        now = datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": event.change_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(self._settings.signing_key(target)).sign(event.change_id, now, body.decode()),
        }
        try:
            request = self._client.stream("POST", str(target.url), content=body, headers=headers)
            async with asyncio.timeout(_TIMEOUT_S), request as response:
                return response.status_code, f"it answers {response.status_code}"
        except (httpx.HTTPError, OSError) as error:
            return 0, network_failure(error)


def _cursor(connection: sqlite3.Connection, key: str, default: int) -> int:
    connection.execute("INSERT OR IGNORE INTO webhook_cursors VALUES (?, ?)", (key, default))
    return int(connection.execute("SELECT seq FROM webhook_cursors WHERE target = ?", (key,)).fetchone()[0])


def _advance(connection: sqlite3.Connection, cursors: dict[str, int]) -> None:
    connection.executemany("INSERT OR REPLACE INTO webhook_cursors VALUES (?, ?)", cursors.items())
