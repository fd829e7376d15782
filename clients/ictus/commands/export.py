"""`ictus export`."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ictus.commands.connecting import CaFile, Token, Url
from ictus.terminal import printable


def export(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new or empty folder.")],
    url: Url = None,
    stream: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this stream. May be repeated.")] = None,
    since: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"],
            metavar="YYYY-MM-DD[THH:MM]",
            help="Only alerts from this local time on, such as a patient's admission to the bed.",
        ),
    ] = None,
    token: Token = None,
    ca_file: CaFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as one JSON document.")] = False,
) -> None:
    """Write the clips of reviewed alerts as a labelled BIDS folder for 'ictus train'."""
    from ictus.export.collecting import export_reviewed
    from ictus.sdk import Client

    with Client(url, token=token, ca_file=ca_file) as client:
        results = export_reviewed(
            client, out, streams=list(dict.fromkeys(stream or ())), since=since and since.astimezone()
        )
    if as_json:
        print(json.dumps({"streams": [vars(each) for each in results]}))
        return
    for each in results:
        written = f"{each.seizures} seizure(s) and {each.hard_negatives} hard negative(s) in {out / each.folder}"
        left_out = "".join(f"; left out {count} {reason}" for reason, count in each.left_out.items())
        print(printable(f"{each.stream}: {written if each.seizures or each.hard_negatives else 'nothing'}{left_out}"))
