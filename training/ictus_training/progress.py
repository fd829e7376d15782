"""How long jobs tell their caller where they are."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done, and the steps in all."""

_Item = TypeVar("_Item")


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def track(items: Sequence[_Item], stage: str, progress: Progress) -> Iterator[_Item]:
    """Yield the items, reporting each as a step."""
    for done, item in enumerate(items):
        progress(stage, done, len(items))
        yield item
    progress(stage, len(items), len(items))
