"""Showing the progress of long jobs on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich
from rich.console import Console

from ictus.terminal import note, printable
from ictus_training.progress import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Give a progress callback: a bar for each stage on a terminal, and elsewhere a line as each stage begins."""
    if not sys.stderr.isatty():
        begun: set[str] = set()

        def announce(stage: str, done: int, total: int) -> None:
            if stage not in begun:
                begun.add(stage)
                note(f"{stage} ...")

        yield announce
        return
    columns = rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.TimeElapsedColumn()
    with rich.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, rich.TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(printable(stage))
            bars.update(tasks[stage], completed=done, total=total)

        yield advance
