"""`ictus view`: a recording in the viewer, with no service."""

import os
import sys
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.connecting import Rename, parse_renames
from ictus.commands.reading import with_read_options
from ictus.terminal import note

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions


@with_read_options
def view(
    recording: Annotated[Path, typer.Argument(help="Any recording that `ictus inspect` reads.")],
    model: Annotated[
        str | None, typer.Option("--model", metavar="M", help="A model file, or 'adaptive', whose alarms to show.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 8751, or any port if that is taken.")
    ] = None,
    browser: Annotated[
        bool, typer.Option("--browser/--no-browser", help="Whether to open the page, when run on a terminal.")
    ] = True,
    rename: Rename = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Read a recording in the browser, and save reviewed labels beside it for `ictus train`."""
    from ictus.viewing.app import serve
    from ictus.viewing.opened import OpenedFile
    from ictus_models.loading import load_model
    from ictus_signals.readers import open_recording

    opened = open_recording(recording, read_options)
    file = OpenedFile(opened, load_model(model) if model else None, options=read_options, rename=parse_renames(rename))
    for warning in file.warnings:
        note(f"warning: {warning}")

    def announce(url: str) -> None:
        note(f"Viewing {recording.name} on {url}")
        note(f"Reviews are saved to {file.reviews.table}. Ctrl-C ends this.")
        if browser and sys.stdout is not None and sys.stdout.isatty() and _has_screen():
            webbrowser.open(url)

    serve(file, port=port, on_ready=announce)


def _has_screen() -> bool:
    """Without one, a text browser would take the terminal over."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"})
