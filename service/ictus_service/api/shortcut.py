"""A short cut for sample frames.

By the usual way a frame passes the websocket parser, a queue, a pause and a resume of its socket, and a task's waking,
which together cost about as much as judging it. Here a whole, plain binary frame goes straight to a callback, if its
route is waiting for one. All else, and any frame that the callback declines, takes the usual way, in order.
"""

from collections.abc import Callable

from starlette.types import Scope

KEY = "ictus.shortcut"
"""Among the extensions in a socket's scope."""
Answer = Callable[[list[str]], None]


class Shortcut:
    """A route sets `take` while it waits for a message. That gets a frame and a way to answer, and may decline."""

    take: Callable[[bytes, Answer], bool] | None = None

    @staticmethod
    def of(scope: Scope) -> "Shortcut":
        """Return a socket's short cut. Under another server it leads nowhere, and all frames come the usual way."""
        shortcut: Shortcut = scope.get("extensions", {}).get(KEY) or Shortcut()
        return shortcut
