"""How a job tells the service where it is."""

from collections.abc import Callable
from typing import NamedTuple


class Told(NamedTuple):
    """A message that comes before a job's outcome."""

    news: object


listeners: list[Callable[[Told], None]] = []
"""In a worker process, its pipe."""


def tell(news: object) -> None:
    """Make something the worker's `news`."""
    for listener in listeners:
        listener(Told(news))
