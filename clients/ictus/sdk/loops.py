"""The event loop of a sender."""

import asyncio
import sys


def new_loop() -> asyncio.AbstractEventLoop:
    """Return the one that adds least to a result's latency."""
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()
