"""The `ictus` command."""

import importlib
import importlib.util
import sys

import typer

from ictus_signals.errors import IctusError

app = typer.Typer(
    help="Real-time seizure detection for multichannel EEG. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would double the time that --help takes
)


@app.callback()
def _options() -> None:
    pass


for _name in "demo inspect simulate train detect evaluate study recipes serve token replay watch bridge export".split():  # noqa: SIM905
    if importlib.util.find_spec(f"ictus.commands.{_name}"):
        _command = getattr(importlib.import_module(f"ictus.commands.{_name}"), _name)
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name)
        else:
            app.command(_name)(_command)


def main() -> None:
    """Run the command line, turning bad input into a message and exit status 1."""
    try:
        app()
    except IctusError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
