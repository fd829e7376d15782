import asyncio

import numpy as np
import pytest
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from ictus.sdk.framing import send_frame
from ictus.sdk.loops import new_loop
from ictus_signals.frames import encode_frame
from ictus_signals.stream import Chunk

ROWS = (1, 27, 28, 16_379, 16_380, *[500_000] * 8)
"""On either side of each change in how a length is written, and then more than a socket takes at once."""


@pytest.mark.parametrize("loop", [asyncio.new_event_loop, new_loop])
def test_the_library_reads_every_frame_as_it_was_given(loop):
    random, heard = np.random.default_rng(0), []
    chunks = [Chunk(2**40 + rows, random.standard_normal((rows, 1), np.float32)) for rows in ROWS]

    async def listen(socket):
        heard.extend([message async for message in socket])

    async def send():
        async with serve(listen, "127.0.0.1", 0, max_size=None, compression=None) as server:
            port = server.sockets[0].getsockname()[1]
            async with connect(f"ws://127.0.0.1:{port}", proxy=None, compression=None) as socket:
                for chunk in chunks:
                    await send_frame(socket, chunk, sent_at=1.5)
            with pytest.raises(ConnectionClosed):
                await send_frame(socket, chunks[0], sent_at=1.5)

    with asyncio.Runner(loop_factory=loop) as runner:
        runner.run(send())
    assert heard == [encode_frame(*chunk, sent_at=1.5) for chunk in chunks]
