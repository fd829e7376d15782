"""`ictus evaluate`: how well recipes do on a patient's own seizures."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.reading import with_read_options
from ictus.commands.tailoring import Data, Tailoring, with_tailoring
from ictus.terminal import note, printable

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
    from ictus.outputs import require_writable
    from ictus.progress_bars import progress_bars
    from ictus_training.estimators import check_steps
    from ictus_training.evaluation.crossval import cross_validate, run_adaptive
    from ictus_training.evaluation.metrics import summarise
    from ictus_training.evaluation.tables import caveats, comparison
    from ictus_training.patient import read_patient, warnings_of

    names = recipes or ["default"]
    if names == ["adaptive"] and any(value not in (None, []) for value in tailoring):
        raise typer.BadParameter("adaptive has no recipe for such flags to adjust; leave them out")
    if report:
        if report.is_dir() or (report.is_file() and report.suffix.lower() not in (".html", ".htm")):
            raise typer.BadParameter(f"{report} exists and is not a report; name F.html", param_hint="--report")
        require_writable(report.parent, "--report")
    chosen = [None if name == "adaptive" else tailoring.load(name) for name in names]
    for recipe in filter(None, chosen):
        check_steps(recipe)
    recordings = read_patient(data, read_options, to_train=any(chosen))
    for warning in warnings_of(recordings):
        note(f"warning: {warning}")
    with progress_bars() as progress:
        runs = [
            cross_validate(
                recordings, recipe, scheme=split.value, most_folds=folds, channel_curve=bool(report), progress=progress
            )
            if recipe
            else run_adaptive(recordings, progress=progress)
            for recipe in chosen
        ]
    results = [{"recipe": name, "split": split.value, **summarise(run)} for name, run in zip(names, runs, strict=True)]
    if as_json:
        typer.echo(json.dumps({**results[0], "others": results[1:], "notes": caveats(results)}, allow_nan=False))
    else:
        rows = [[printable(cell) for cell in row] for row in comparison(results)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        typer.echo(
            "\n".join([*("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows), "", *caveats(results)])
        )
    if report:
        from ictus_training.evaluation.report import render_report

        report.parent.mkdir(parents=True, exist_ok=True)
        report.write_text(render_report(results, runs), encoding="utf-8")
        note(f"Wrote {report}")
