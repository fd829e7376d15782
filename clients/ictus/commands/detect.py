"""`ictus detect`: a model over recordings, with no service."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.connecting import Rename, parse_renames
from ictus.commands.reading import with_read_options
from ictus.terminal import note, printable
from ictus_signals.errors import IctusError

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions


@with_read_options
def detect(
    model: Annotated[str, typer.Argument(help="A model file, or 'adaptive'.")],
    recordings: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the tables go.")],
    rename: Rename = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print alarms and faults as one JSON document.")] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Write each recording's probabilities, alarms and faults as tables."""
    from ictus.detected import summary_of
    from ictus.detecting import judge
    from ictus.detections import output_paths
    from ictus.outputs import require_writable
    from ictus_models.loading import load_model
    from ictus_signals.readers import find_recordings, open_recording

    renames = parse_renames(rename)
    require_writable(out, "--out")
    paths = find_recordings(recordings, read_options)
    outputs = output_paths(paths, out)
    loaded = load_model(model)
    if not (card := loaded.card()).calibrated:
        note(f"{card.name}: {' '.join(card.notes)}")
    reports, failures = [], []
    for path, targets in zip(paths, outputs, strict=True):
        try:
            found, warnings = judge(loaded, open_recording(path, read_options), rename=renames, tables=targets)
        except IctusError as error:  # the other recordings still deserve their results
            failures.append(str(error))
            continue
        for warning in warnings:
            note(f"warning: {path.name}: {warning}")
        reports.append({"recording": str(path), **asdict(found)})
        if not as_json:
            typer.echo(printable(f"{path.name}: {summary_of(found, faults_in='the quality table')}"))
    if as_json and reports:
        typer.echo(json.dumps({"recordings": reports}))
    for failure in failures[:-1]:
        note(f"error: {failure}")
    if failures:
        raise IctusError(failures[-1])
