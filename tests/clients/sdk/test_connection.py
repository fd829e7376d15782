import asyncio
import contextlib
import itertools
import json
import socket
import threading

import numpy as np
import pytest
from websockets import utils
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed
from websockets.sync import server as threaded

from ictus.sdk import Client, connection
from ictus.sdk.connection import SharedConnection
from ictus.sdk.loops import new_loop
from ictus_signals.frames import decode_frame, encode_frame
from ictus_signals.stream import Chunk

ROWS = (1, 27, 28, 16_379, 16_380)
"""On either side of each change in how a length is written."""
RANDOM = np.random.default_rng(0)


@pytest.fixture(params=[asyncio.new_event_loop, new_loop])
def converse(request):
    """Run a client against the library's own server, and return what that heard."""

    def run(client):
        heard, peers = [], []

        async def listen(peer):
            peers.append(peer)
            with contextlib.suppress(ConnectionClosed):
                async for message in peer:
                    heard.append(message)

        async def both():
            async with serve(listen, "127.0.0.1", 0, max_size=None, compression=None) as server:
                url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
                async with connect(url, proxy=None, compression=None, create_connection=SharedConnection) as opened:
                    await (await opened.ping())
                    await client(opened, peers[0])
                assert not opened.offer(chunk_of(1), sent_at=1.5)

        with asyncio.Runner(loop_factory=request.param) as runner:
            runner.run(both())
        return heard

    return run


def chunk_of(rows):
    return Chunk(2**40 + rows, RANDOM.standard_normal((rows, 1), np.float32))


@pytest.mark.parametrize("mask", [connection._mask, utils.apply_mask], ids=["compiled", "in Python"])
def test_the_library_reads_every_frame_as_it_was_given(converse, monkeypatch, mask):
    monkeypatch.setattr(connection, "_mask", mask)
    chunks = [*map(chunk_of, ROWS), Chunk(0, RANDOM.standard_normal((5, 7), np.float32).T[::2])]

    async def client(opened, _):
        for chunk in chunks:
            assert await asyncio.to_thread(opened.offer, chunk, sent_at=1.5)

    assert converse(client) == [encode_frame(*chunk, sent_at=1.5) for chunk in chunks]


def test_no_offer_is_taken_if_the_library_has_moved_its_masking(converse, monkeypatch):
    async def client(opened, _):
        assert not opened.offer(chunk_of(3), sent_at=1.5)

    monkeypatch.setattr(connection, "_mask", None)
    assert converse(client) == []


def test_nothing_gets_into_a_frame_of_which_the_socket_took_a_part(converse):
    large, small = chunk_of(5_000_000), chunk_of(3)

    async def client(opened, peer):
        pong = await peer.ping()
        assert opened.offer(large, sent_at=1.5)
        assert not opened.offer(small, sent_at=1.5)
        await opened.send("next")
        await pong
        await (await opened.ping())
        assert opened.offer(small, sent_at=1.5)

    assert converse(client) == [encode_frame(*large, sent_at=1.5), "next", encode_frame(*small, sent_at=1.5)]


def test_interrupt_in_mid_frame_ends_the_connection(converse, monkeypatch):
    def send_a_part(self, parts):
        self.send(parts[0])
        raise KeyboardInterrupt

    async def client(opened, _):
        with monkeypatch.context() as patch:
            patch.setattr(socket.socket, "sendmsg", send_a_part)
            with pytest.raises(KeyboardInterrupt):
                opened.offer(chunk_of(3), sent_at=1.5)
        async with asyncio.timeout(30):
            await opened.wait_closed()

    assert converse(client) == []


def test_texts_are_taken_as_they_arrive_but_never_overtake_one_in_fragments(converse):
    async def client(opened, peer):
        taken = []
        opened.take = lambda text: text != b"declined" and not taken.append(text)
        for message in ("one", "declined", b"binary", "two", ["frag", "ments"], "three"):
            await peer.send(message)
        assert [await opened.recv() for _ in range(4)] == ["declined", b"binary", "fragments", "three"]
        assert taken == [b"one", b"two"]

    converse(client)


def test_frames_and_blankings_keep_their_order_whichever_thread_sends_them(monkeypatch):
    heard, given, taken, offer = [], [], [], SharedConnection.offer
    monkeypatch.setattr(SharedConnection, "offer", lambda *a, **k: taken.append(offer(*a, **k)) or taken[-1])

    def listen(peer):
        peer.recv()
        peer.send('{"type": "ready", "next_sample": 0}')
        for message in peer:
            if isinstance(message, bytes):
                heard.append(("frame", decode_frame(message, n_channels=1).first_sample))
            elif (told := json.loads(message))["type"] == "blank":
                heard.append(("blank", round(100 * told["start_s"])))
            else:
                answer = "ack" if told["type"] == "sync" else "ended"
                peer.send(json.dumps({"type": answer, "next_sample": 0, "delays": {}}))

    with threaded.serve(listen, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever).start()
        client = Client(f"127.0.0.1:{server.socket.getsockname()[1]}")
        with client.stream("bed", model="any", rate_hz=100, channels=["C3"]) as stream:
            for step in np.random.default_rng(1).choice(["frame", "blank", "flush"], 400, p=[0.7, 0.15, 0.15]):
                given.append((step, stream.next_sample))
                {"frame": lambda: stream.send([1, 2]), "blank": lambda: stream.blank(1), "flush": stream.flush}[step]()
    assert any(taken)
    for kind in ("frame", "blank"):
        assert [each for each in heard if each[0] == kind] == [each for each in given if each[0] == kind]
    latest = itertools.accumulate((first if kind == "frame" else -1 for kind, first in heard), max)
    assert all(frame < first for frame, (kind, first) in zip(latest, heard, strict=True) if kind == "blank")
