"""The `ictus` command."""

import gc
import importlib
import sys
from typing import Annotated

import typer

import ictus
from ictus.terminal import printable, tolerate_code_pages
from ictus_signals.errors import IctusError

_COMMANDS = (
    *("demo", "simulate", "inspect", "view", "train", "detect", "evaluate", "recipes", "study"),
    *("serve", "token", "replay", "watch", "bridge", "lsl", "export"),
)

app = typer.Typer(
    help="Real-time seizure detection for multichannel EEG. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ictus {ictus.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Typer needs a callback to hang an option on the command as a whole."""


for _name in _COMMANDS:
    _command = getattr(importlib.import_module(f"ictus.commands.{_name}"), _name)
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name)(_command)


def main() -> None:
    """Run the command line, turning bad input into a message and exit status 1."""
    tolerate_code_pages()
    gc.set_threshold(50_000)  # at the default, collecting takes a tenth of the time that the libraries need to load
    try:
        app()
    except IctusError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    sys.exit("error: " + "\n".join(map(printable, message.split("\n"))))
