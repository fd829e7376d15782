"""`ictus demo`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.reading import with_read_options

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions


@with_read_options
def demo(
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="One patient's labelled recordings, in place of a simulated ward."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 8750, or any port if that is taken.")
    ] = None,
    stay: Annotated[
        bool | None,
        typer.Option(
            "--stay/--once",
            help="Run until Ctrl-C, or end after the first seizure. By default it stays only on a terminal.",
            show_default=False,
        ),
    ] = None,
    speed: Annotated[float, typer.Option(min=0.1, max=100, metavar="X", help="Times real time.")] = 1,
    *,
    read_options: "ReadOptions",
) -> None:
    """Train a model, serve it with the dashboard, and replay a seizure that it has not seen."""
    if math.isnan(speed):
        raise typer.BadParameter("nan is not a speed; give 1 for real time", param_hint="--speed")

    from ictus.demo.show import run_demo

    if stay is None:
        stay = all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))
    run_demo(data, read_options, port=port, stay=stay, speed=speed)
