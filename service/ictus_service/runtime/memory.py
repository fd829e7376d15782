"""Keeping glibc's allocator from holding on to every thread's worst moment, and from holding up the others."""

import ctypes
import sys

_M_MXFAST, _M_ARENA_MAX = 1, -8


def share_one_heap() -> None:
    """Call it before threads start. Each would get a heap of its own, and keep what a clip or a burst once took."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_M_ARENA_MAX, 1)
        # Small blocks are merged as they are freed. Otherwise a large graph's millions are, at once and under the lock.
        libc.mallopt(_M_MXFAST, 0)


def give_back() -> None:
    """Return the heap's free pages to the system. It can hold other threads up for milliseconds, so call it rarely."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
