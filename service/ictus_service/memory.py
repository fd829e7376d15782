"""Keeping the process from staying as big as its worst moment, which glibc's allocator would let it do."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call it before threads start. Each would get a heap of its own, and keep what a clip or a burst once took."""
    if _LIBC is not None and hasattr(_LIBC, "mallopt"):
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    """Call it after a job that needed many megabytes, and off the event loop: it can take milliseconds."""
    if _LIBC is not None and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(ctypes.c_size_t(0))
