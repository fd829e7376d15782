"""`ictus evaluate`: how well recipes do on a patient's own seizures."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.reading import with_read_options
from ictus.commands.tailoring import Data, Tailoring, with_tailoring
from ictus.terminal import note

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions


class _Split(StrEnum):
    SEIZURE = "seizure"
    CHRONOLOGICAL = "chronological"


@with_tailoring
@with_read_options
def evaluate(
    data: Data,
    recipes: Annotated[
        list[str] | None,
        typer.Option("--recipe", metavar="R", help="A name, a file or 'adaptive'. Repeat it to compare several."),
    ] = None,
    split: Annotated[_Split, typer.Option(help="Leave one seizure out, or train on the past alone.")] = _Split.SEIZURE,
    folds: Annotated[int | None, typer.Option(min=2, metavar="N", help="At most this many folds.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Write a self-contained report.")] = None,
    *,
    tailoring: Tailoring,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    read_options: "ReadOptions",
) -> None:
    """Cross-validate on one patient, with whole seizures held out."""
    from ictus.evaluated import Evaluation, require_report_path
    from ictus.evaluating import read_for
    from ictus.progress_bars import progress_bars
    from ictus_training.evaluation.comparing import compare

    names = recipes or ["default"]
    if names == ["adaptive"] and any(value not in (None, []) for value in tailoring):
        raise typer.BadParameter("adaptive has no recipe for such flags to adjust; leave them out")
    if report:
        require_report_path(report, "--report")
    candidates = [(name, None if name == "adaptive" else tailoring.load(name)) for name in names]
    recordings = read_for(candidates, data, read_options, warn=lambda warning: note(f"warning: {warning}"))
    with progress_bars() as progress:
        trials = compare(
            recordings, candidates, scheme=split.value, most_folds=folds, channel_curve=bool(report), progress=progress
        )
    evaluation = Evaluation(trials, recordings)
    typer.echo(json.dumps(evaluation.to_dict(), allow_nan=False) if as_json else str(evaluation))
    if report:
        evaluation.save_report(report)
        note(f"Wrote {report}")
