"""`ictus study`: a paper's figures beside measured ones."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ictus.terminal import note, printable

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_NAMES = "truong, mursalin, masum-sampling, masum-pca, masum-windows, tripathi, mechmeche or bonn."


def study(
    name: Annotated[str, typer.Argument(help=_NAMES)],
    data: Annotated[list[Path], typer.Argument(help="The Bonn folder; for truong, folders of patients.")],
    quick: Annotated[bool, typer.Option("--quick", help="A rough answer within a minute.")] = False,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Run every cell of a grid at the paper's size. Takes hours.")
    ] = False,
    recipe: Annotated[
        str | None, typer.Option("--recipe", metavar="NAME_OR_FILE", help="Run this in place of the study's recipe.")
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, max=2**31, help="Seed of folds and fits.")] = 0,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE", help="Where to draw. Default: NAME.png, or nowhere with --json."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document, rates as fractions.")] = False,
) -> None:
    """Reproduce a paper's tables, and draw its main plot."""
    if quick and exhaustive:
        raise typer.BadParameter("give either --quick or --exhaustive")
    if plot is not None and (plot.suffix.lower() not in _PLOT_FORMATS or plot.is_dir()):
        raise typer.BadParameter(f"name a file that ends in {', '.join(_PLOT_FORMATS)}", param_hint="--plot")

    from ictus.progress_bars import progress_bars
    from ictus_training.studies import run_study
    from ictus_training.studies.report import Request

    with progress_bars() as progress:
        request = Request(data, quick=quick, exhaustive=exhaustive, seed=seed, recipe=recipe, progress=progress)
        report = run_study(name, request)
    if as_json:
        typer.echo(json.dumps({"study": name, **report.document()}, allow_nan=False))
    else:
        typer.echo("\n".join(map(printable, report.markdown().split("\n"))))
    if report.plot is not None and (plot is not None or not as_json):
        path = plot or Path(f"{name}.png")
        report.draw(path)
        note(f"Drew {path}")
