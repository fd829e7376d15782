"""A long answer in blocks, so that the service can free each once it is sent.

Freeing holds the interpreter for about 0.1 ms a megabyte, and an export has no fixed limit.
"""

from collections import deque

BLOCK_BYTES = 32 * 2**20
"""glibc gives a block of this size back by itself. Smaller ones it gathers, and gives back all at once."""


def in_blocks(answer: bytes) -> deque[bytes]:
    """Cut an answer up. Call it in the worker."""
    return deque(answer[start : start + BLOCK_BYTES] for start in range(0, len(answer), BLOCK_BYTES))
