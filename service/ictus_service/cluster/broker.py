"""One connection to the broker. Whatever goes wrong with it, it is dropped whole, and a new one starts from scratch."""

import asyncio
import contextlib
import copy
import logging
import ssl
from collections.abc import Callable, Coroutine, Iterable
from datetime import datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError
from nats.js.kv import KeyValue
from pydantic import SecretStr

from ictus_service.errors import UnavailableError
from ictus_service.runtime.tasks import Tasks
from ictus_service.runtime.trust import tls_failure
from ictus_service.settings import NATS_URL

PREFIX = "ictus1"
"""Of every subject, stream and bucket. Its number rises with any change that an older node would misread."""
TIMEOUT_S = 2.0
_CHECK_EVERY_S = 1.5
_PLACING_S = (0.5,) * 8 + (TIMEOUT_S,)
"""The waits for a consumer before the last."""
_log = logging.getLogger(__name__)

Result = TypeVar("Result")


class Address(NamedTuple):
    """A broker. `login` is `USER:PASSWORD`, or a token, as its two or one parts."""

    url: str
    login: tuple[str, ...]


def addresses(urls: Iterable[SecretStr]) -> list[Address]:
    """Return what to try in turn. `%2F` in a login may be meant as it stands or as an escape, so both are tried."""
    found = []
    for url in urls:
        parts = NATS_URL.fullmatch(url.get_secret_value())
        assert parts is not None
        login = tuple(parts["login"].split(":", 1)) if parts["login"] else ()
        for reading in dict.fromkeys([login, tuple(map(unquote, login))]):
            found.append(Address(f"{parts['scheme'] or 'nats'}://{parts['address']}", reading))
    return found


class _Client(Client):
    """The option `tls` would insist on TLS, but a `nats://` URL leaves that to the broker."""

    def __init__(self, trust: ssl.SSLContext) -> None:
        super().__init__()
        self._trust = trust

    @property
    def ssl_context(self) -> ssl.SSLContext:
        return self._trust


class _JetStream(JetStreamContext):
    """Before 2.12, NATS places a consumer on any of its stream's brokers, even a dead one, and then nobody answers.

    A node needs five consumers to join. With one broker of three dead, it would get them all in one attempt of eight.
    """

    async def subscribe(self, *given: Any, **options: Any) -> JetStreamContext.PushSubscription:
        for wait_s in _PLACING_S:
            # The config is given an inbox, which a consumer that comes about late must not share with the next.
            fresh: dict[str, Any] = options | {"config": copy.copy(options.get("config"))}
            with contextlib.suppress(TimeoutError):
                return await asyncio.wait_for(super().subscribe(*given, **fresh), wait_s)
        return await super().subscribe(*given, **options)


class Session:
    """A connection, and the tasks that depend on it. `broken` gets the reason when one of them fails."""

    def __init__(self, *, node: str, replicas: int, trust: ssl.SSLContext) -> None:
        self.node = node
        self.replicas = replicas
        self.client = _Client(trust)
        self.jetstream = _JetStream(self.client, timeout=TIMEOUT_S)
        self.broken: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._tasks = Tasks()

    async def connect(self, address: Address) -> None:
        """Connect, once."""

        async def on_error(error: Exception) -> None:
            self._break(error)

        async def on_close() -> None:
            self._break(ConnectionResetError())

        names = ("token",) if len(address.login) == 1 else ("user", "password")
        login: dict[str, Any] = dict(zip(names, address.login, strict=False))
        await self.client.connect(
            address.url,
            **login,
            name=self.node,
            allow_reconnect=False,
            connect_timeout=int(TIMEOUT_S),
            no_echo=True,
            error_cb=on_error,
            closed_cb=on_close,
        )

    async def close(self) -> None:
        """Stop the tasks, and disconnect."""
        self._break(ConnectionResetError())
        await self._tasks.stop()
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self.client.close(), 1.0)

    def spawn(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result | None]:
        """Run something for as long as the session lasts. If it fails, the session is broken."""

        async def guarded() -> Result | None:
            try:
                return await work
            except (nats.errors.Error, OSError, UnavailableError) as error:
                self._break(error)
            except Exception as error:
                _log.exception("cluster task failed")
                self._break(error)
            return None

        task = self._tasks.start(guarded())
        task.add_done_callback(lambda _: work.close())  # in case it was cancelled before it began
        return task

    async def call(self, work: Coroutine[Any, Any, Result]) -> Result | None:
        """Wait for something that needs the broker, or return None as soon as the session breaks."""
        task = self.spawn(work)
        await asyncio.wait(list[asyncio.Future[Any]]([task, self.broken]), return_when=asyncio.FIRST_COMPLETED)
        return task.result() if task.done() and not task.cancelled() else None

    async def bucket(self, name: str) -> KeyValue:
        """Open a key-value bucket, making it if need be."""
        try:
            return await self.jetstream.key_value(f"{PREFIX}-{name}")
        except NotFoundError:
            return await self.jetstream.create_key_value(bucket=f"{PREFIX}-{name}", replicas=self.replicas)

    async def follow_bucket(self, name: str, handle: Callable[[str, int, bytes], None]) -> None:
        """`follow` a bucket. `handle` gets a key, its revision and its value, which is empty once it is deleted."""

        def on_message(message: Msg) -> None:
            handle(message.subject.rpartition(".")[2], message.metadata.sequence.stream, message.data)

        await self.follow(f"KV_{PREFIX}-{name}", f"$KV.{PREFIX}-{name}.>", on_message)

    async def follow(
        self, stream: str, subject: str, handle: Callable[[Msg], None], *, since: datetime | None = None
    ) -> None:
        """Hand over a stream's messages in order. Return when those that are there have been, and carry on behind."""
        handled = 0

        async def on_message(message: Msg) -> None:
            nonlocal handled
            handled += 1
            try:
                handle(message)
            except ValueError:
                _log.error("a message in the broker is not understood; are all nodes of one release?")

        subscription = await self.jetstream.subscribe(
            subject,
            stream=stream,
            cb=on_message,
            ordered_consumer=True,
            config=api.ConsumerConfig(opt_start_time=since),
            deliver_policy=api.DeliverPolicy.BY_START_TIME if since else api.DeliverPolicy.ALL,
            inactive_threshold=10.0,
        )

        async def catch_up(pause_s: float) -> None:
            # A consumer can die without a word, as when the broker's leader changes. Asking after it tells.
            seen, idle_s = handled, 0.0
            while (info := await subscription.consumer_info()).num_pending or (
                info.delivered and info.delivered.consumer_seq > handled
            ):
                await asyncio.sleep(pause_s)
                seen, idle_s = handled, idle_s + pause_s if handled == seen else 0.0
                if idle_s > TIMEOUT_S:
                    raise TimeoutError

        async def watch() -> None:
            while True:
                await asyncio.sleep(_CHECK_EVERY_S)
                await catch_up(_CHECK_EVERY_S)

        await catch_up(0.02)
        self.spawn(watch())

    def _break(self, error: Exception) -> None:
        if not self.broken.done():
            self.broken.set_result(_describe(error))


def _describe(error: Exception) -> str:
    """Put a failure into words without the URL, which may hold a password."""
    if isinstance(error, nats.errors.NoRespondersError) or getattr(error, "code", None) == 503:
        return "JetStream is not available on the broker; start nats-server with -js"
    if reason := tls_failure(error):
        return f"the broker answers, but {reason}"
    if isinstance(error, nats.errors.SecureConnWantedError):
        return "the broker offers no TLS, which a tls:// URL asks for"
    if isinstance(error, TimeoutError):
        return "the broker does not answer"
    if isinstance(error, OSError | nats.errors.StaleConnectionError | nats.errors.ConnectionClosedError):
        return "the broker is out of reach"
    return f"the broker refuses ({getattr(error, 'description', None) or error})"
