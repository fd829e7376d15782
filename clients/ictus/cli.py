"""The `ictus` command."""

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


def main() -> None:
    """Run the command line, turning bad input into a message and exit status 1."""
    try:
        app()
    except IctusError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
