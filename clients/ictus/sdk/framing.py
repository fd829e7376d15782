"""Sending a frame of samples with one pass over them. By the usual way they are copied three times."""

import os
import struct

import numpy as np
from websockets.asyncio.client import ClientConnection
from websockets.protocol import State

from ictus_signals.frames import HEADER_BYTES, encode_frame
from ictus_signals.stream import Chunk

_WHOLE_BINARY, _MASKED = 0x82, 0x80
_WORD = np.dtype("<u4")


async def send_frame(socket: ClientConnection, chunk: Chunk, *, sent_at: float) -> None:
    """While the socket is behind or closing, the library takes the frame, and waits or raises as it should."""
    transport = socket.transport
    if socket.state is not State.OPEN or transport.is_closing() or transport.get_write_buffer_size():
        await socket.send(encode_frame(*chunk, sent_at=sent_at))
        return
    key, length = os.urandom(_WORD.itemsize), HEADER_BYTES + chunk.samples.nbytes
    if length < 126:
        head = struct.pack("!BB", _WHOLE_BINARY, _MASKED | length)
    elif length < 2**16:
        head = struct.pack("!BBH", _WHOLE_BINARY, _MASKED | 126, length)
    else:
        head = struct.pack("!BBQ", _WHOLE_BINARY, _MASKED | 127, length)
    header = int.from_bytes(encode_frame(chunk.first_sample, (), sent_at=sent_at)) ^ int.from_bytes(4 * key)
    words = np.asarray(chunk.samples, "<f4").view(_WORD).ravel() ^ _WORD.type(int.from_bytes(key, "little"))
    transport.writelines([head + key + header.to_bytes(HEADER_BYTES), words.astype(_WORD, copy=False).data.cast("B")])
