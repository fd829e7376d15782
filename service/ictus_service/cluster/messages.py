"""What nodes tell each other directly, and nobody keeps: epochs, and requests that only one node can answer."""

import asyncio
import functools
import uuid
from typing import Any

import httpx
import nats.errors
import orjson
from nats.aio.msg import Msg
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ictus_service.cluster import FORWARDED, Reply
from ictus_service.cluster.broker import PREFIX, TIMEOUT_S, Session
from ictus_service.schemas.common import Identity
from ictus_service.streams.epochs import EpochHub
from ictus_service.tokens import ROLES

_EPOCHS = f"{PREFIX}.epochs"
_GATHER_S = 0.02
_EPOCHS_AT_ONCE = 1000
_MOST_WAITING_EPOCHS = 50_000
_PIECE_BYTES = 512 * 1024
"""Half of what a broker takes in one message by default."""
_ANSWER_S = 30.0
_PASSED_HEADERS = ("content-type", "content-disposition")


async def relay_epochs(session: Session, hub: EpochHub) -> None:
    """Exchange epochs with the other nodes, in batches, until cancelled."""
    gathered = asyncio.Event()
    batch: list[tuple[str, str]] = []

    async def receive(message: Msg) -> None:
        if hub.has_subscribers:
            for stream, text in orjson.loads(message.data):
                hub.deliver(stream, text)

    def gather(stream: str, text: str) -> None:
        if len(batch) < _MOST_WAITING_EPOCHS:
            batch.append((stream, text))
            gathered.set()

    await session.client.subscribe(_EPOCHS, cb=receive)
    hub.relay = gather
    try:
        while await gathered.wait():
            await asyncio.sleep(_GATHER_S)
            while batch:
                await session.client.publish(_EPOCHS, orjson.dumps(batch[:_EPOCHS_AT_ONCE]))
                del batch[:_EPOCHS_AT_ONCE]
            gathered.clear()
    finally:
        hub.relay = None


class Switchboard:
    """Requests between nodes. A message is a line of JSON and a body; a long answer is fetched piece by piece."""

    def __init__(self, session: Session, routes: ASGIApp) -> None:
        self._session = session
        self._routes = routes
        self._answers: dict[str, bytearray] = {}

    async def listen(self) -> None:
        """Answer the other nodes from now on."""

        async def on_request(message: Msg) -> None:
            self._session.spawn(self._answer(message))

        await self._session.client.subscribe(_address(self._session.node), cb=on_request)

    async def ask(self, node: str, method: str, target: str, body: bytes, *, caller: str | None) -> Reply | None:
        """Return another node's answer, or None if it gives none."""
        try:
            asked = {"method": method, "target": target, "caller": caller}
            head, piece = await self._request(node, asked, body, _ANSWER_S)
            whole = bytearray(piece)
            while piece and len(whole) < head["length"]:
                _, piece = await self._request(node, {"answer": head["answer"], "from": len(whole)}, b"", TIMEOUT_S)
                whole += piece
        except (nats.errors.NoRespondersError, nats.errors.MaxPayloadError, TimeoutError):
            return None
        return Reply(head["status"], head["headers"], whole) if len(whole) == head["length"] else None

    async def _request(self, node: str, head: object, body: bytes, timeout_s: float) -> tuple[dict[str, Any], bytes]:
        answer = await self._session.client.request(_address(node), _pack(head, body), timeout_s)
        return _unpack(answer.data)

    async def _answer(self, message: Msg) -> None:
        head, body = _unpack(message.data)
        if "answer" in head:
            whole, stop = self._answers.get(head["answer"], bytearray()), head["from"] + _PIECE_BYTES
            if stop >= len(whole):
                self._answers.pop(head["answer"], None)
            await message.respond(_pack({}, whole[head["from"] : stop]))
            return
        whole, key = bytearray(), uuid.uuid4().hex
        routes = functools.partial(self._call_routes, whole, head.get("caller"))
        transport = httpx.ASGITransport(routes, raise_app_exceptions=False)
        request = httpx.Request(
            head["method"], f"http://node{head['target']}", content=body, headers={"content-type": "application/json"}
        )
        response = await transport.handle_async_request(request)
        if len(whole) > _PIECE_BYTES:
            self._answers[key] = whole
            asyncio.get_running_loop().call_later(2 * _ANSWER_S, self._answers.pop, key, None)
        headers = {name: response.headers[name] for name in _PASSED_HEADERS if name in response.headers}
        head = {"status": response.status_code, "headers": headers, "length": len(whole), "answer": key}
        await message.respond(_pack(head, whole[:_PIECE_BYTES]))

    async def _call_routes(
        self, whole: bytearray, caller: str | None, scope: Scope, receive: Receive, send: Send
    ) -> None:
        """Run a request whose caller the asking node has checked. Who can reach the broker is trusted as a node."""

        async def collect(message: Message) -> None:
            # Piece by piece, since httpx would join a long answer in one go.
            whole.extend(message.get("body", b""))
            await send({**message, "body": b""})

        user = Identity(name=caller, roles=list(ROLES), tokens_required=False)
        await self._routes({**scope, "user": user, FORWARDED: True}, receive, collect)


def _address(node: str) -> str:
    return f"{PREFIX}.node.{node}"


def _pack(head: object, body: bytes | bytearray) -> bytes:
    return orjson.dumps(head) + b"\n" + body


def _unpack(data: bytes) -> tuple[dict[str, Any], bytes]:
    head, _, body = data.partition(b"\n")
    return orjson.loads(head), body
