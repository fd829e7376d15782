"""`ictus export`."""

import json
import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ictus.commands.connecting import CaFile, Token, Url
from ictus.export.channels import Electrodes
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
            help="Only from this local time on.",
        ),
    ] = None,
    patient: Annotated[str | None, typer.Option(metavar="PSEUDONYM", help="Only this patient's stays.")] = None,
    admission: Annotated[str | None, typer.Option(metavar="ID", help="Only this stay.")] = None,
    background: Annotated[
        float, typer.Option(metavar="MINUTES", min=0, max=1e6, help="Add this much calm signal, spread over each stay.")
    ] = 0.0,
    electrodes: Annotated[
        Electrodes | None, typer.Option(help="By default eeg for labels of the 10-10 system, and otherwise seeg.")
    ] = None,
    token: Token = None,
    ca_file: CaFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as one JSON document.")] = False,
) -> None:
    """Write each stay's seizures, false alarms and background as a labelled BIDS folder for 'ictus train'."""
    from ictus.export.collecting import export_reviewed
    from ictus.sdk import Client

    if math.isnan(background):
        raise typer.BadParameter("give a number of minutes", param_hint="--background")
    with Client(url, token=token, ca_file=ca_file) as client:
        results = export_reviewed(
            client,
            out,
            streams=list(dict.fromkeys(stream or ())),
            since=since and since.astimezone(),
            patient=patient,
            admission=admission,
            background_s=60 * background,
            electrodes=electrodes,
        )
    if as_json:
        print(json.dumps({"streams": [vars(each) for each in results]}))
        return
    for each in results:
        written = (
            f"{each.seizures} seizure(s), {each.missed} of them missed, {each.hard_negatives} hard negative(s) and "
            f"{each.background_s / 60:.1f} min of background in {out / each.folder}"
        )
        notes = [f"left out {count} {reason}" for reason, count in each.left_out.items()]
        notes += ["no more calm signal is recorded"] * (each.background_s < 60 * background - 10)
        notes += [f"{node} is out of reach, and its signal is lacking" for node in each.unreachable]
        print(printable("; ".join([f"{each.stream}: {written if each.has_sessions() else 'nothing'}", *notes])))
