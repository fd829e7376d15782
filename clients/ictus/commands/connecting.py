"""The flags of the commands that talk to a service."""

from pathlib import Path
from typing import Annotated

import typer

Url = Annotated[
    list[str] | None,
    typer.Option(
        "--url",
        metavar="URL",
        help="The service; repeat it for the nodes of a cluster. By default ICTUS_URL, or http://127.0.0.1:8750.",
        show_default=False,
    ),
]
Token = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", help="Access token. ICTUS_TOKEN keeps it out of the list of processes."),
]
CaFile = Annotated[
    Path | None,
    typer.Option("--ca-file", metavar="PEM", help="Authority of the service's certificate. By default ICTUS_CA_FILE."),
]
Model = Annotated[str, typer.Option("--model", metavar="NAME", help="A model that the service has, or 'adaptive'.")]
Rename = Annotated[
    list[str] | None,
    typer.Option("--rename", metavar="FOUND=WANTED", help="Give a channel the model's label. May be repeated."),
]


def parse_renames(values: list[str] | None) -> dict[str, str]:
    """Return `{found: wanted}` from repeated or comma-separated pairs."""
    pairs = [
        pair.split("=") for value in values or [] for pair in (value.split(",") if value.count("=") > 1 else [value])
    ]
    for pair in pairs:
        if len(pair) != 2 or not all(label.strip() for label in pair):
            raise typer.BadParameter(
                f"{'='.join(pair)!r} is not FOUND=WANTED, as in 'EEG 1=LA1'", param_hint="--rename"
            )
    return {found.strip(): wanted.strip() for found, wanted in pairs}
