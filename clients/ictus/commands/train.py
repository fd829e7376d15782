"""`ictus train`: a model for one patient."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.reading import with_read_options
from ictus.commands.tailoring import Data, Tailoring, with_tailoring
from ictus.terminal import note, printable

if TYPE_CHECKING:
    from ictus_models.manifest import Manifest
    from ictus_signals.readers import ReadOptions


@with_tailoring
@with_read_options
def train(
    data: Data,
    out: Annotated[Path, typer.Option("--out", metavar="M.ictus", help="The model file. Its stem names the model.")],
    recipe: Annotated[str, typer.Option("--recipe", metavar="NAME_OR_FILE", help="See ictus recipes.")] = "default",
    *,
    tailoring: Tailoring,
    as_json: Annotated[bool, typer.Option("--json", help="Print the model's card as one JSON document.")] = False,
    read_options: "ReadOptions",
) -> None:
    """Train a model on one patient's labelled recordings."""
    from ictus.outputs import require_writable
    from ictus.progress_bars import progress_bars
    from ictus_training.patient import read_patient, warnings_of

    if out.is_dir() or (out.exists() and out.suffix != ".ictus"):
        raise typer.BadParameter(f"{out} exists and is not a model; name a file such as M.ictus", param_hint="--out")
    if recipe == "adaptive":
        raise typer.BadParameter("adaptive needs no training; name it in place of a model", param_hint="--recipe")
    require_writable(out.parent, "--out")
    chosen = tailoring.load(recipe)
    recordings = read_patient(data, read_options)
    for warning in warnings_of(recordings):
        note(f"warning: {warning}")

    from ictus_training.fitting import train_model

    with progress_bars() as progress:
        model = train_model(recordings, chosen, name=out.stem, progress=progress)
    model.save(out)
    lines = [f"Wrote {out}", *_summary(model.manifest)]
    typer.echo(json.dumps(model.card().model_dump(mode="json")) if as_json else "\n".join(map(printable, lines)))


def _summary(manifest: "Manifest") -> list[str]:
    seen = manifest.validation
    lines = [
        f"  recipe     {manifest.recipe.name}, at {manifest.wiring.rate_hz:g} Hz",
        f"  data       {seen.seizures} seizure(s), {seen.background_s / 60:.1f} min seizure-free",
        f"  channels   {', '.join(manifest.wiring.labels)}",
        f"  threshold  {manifest.threshold:g}",
    ]
    if seen.detected is not None:
        delay = "" if seen.median_delay_s is None else f", median delay {seen.median_delay_s:g} s"
        lines.append(
            f"  held out   {seen.detected} of {seen.seizures} found{delay}, {seen.false_alarms} false alarm(s) "
            "(these folds also set the threshold; ictus evaluate is stricter)"
        )
    return lines + [f"Note: {text}" for text in manifest.notes]
