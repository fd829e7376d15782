"""`ictus train`: a model for one patient, or for any."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ictus.commands.reading import with_read_options
from ictus.commands.tailoring import Data, Tailoring, with_tailoring
from ictus.terminal import note, printable

if TYPE_CHECKING:
    from ictus_models.adaptive import AdaptiveModel
    from ictus_models.model import StoredModel
    from ictus_models.recipe import Recipe
    from ictus_models.trained import TrainedModel
    from ictus_signals.readers import ReadOptions


@with_tailoring
@with_read_options
def train(
    data: Data,
    out: Annotated[Path, typer.Option("--out", metavar="M.ictus", help="The model file. Its stem names the model.")],
    recipe: Annotated[
        str,
        typer.Option(
            "--recipe",
            metavar="NAME_OR_FILE",
            help="See ictus recipes. 'adaptive' takes an archive of many people, and gives a model for any bed.",
        ),
    ] = "default",
    *,
    tailoring: Tailoring,
    notes: Annotated[
        list[str] | None,
        typer.Option(
            "--note", metavar="TEXT", help="For the model's card, such as the data's credit. May be repeated."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the model's card as one JSON document.")] = False,
    read_options: "ReadOptions",
) -> None:
    """Train a model on one patient's labelled recordings, or on an archive of many people's."""
    from ictus.outputs import require_writable
    from ictus_models.summary import summary_of

    if out.is_dir() or (out.exists() and out.suffix != ".ictus"):
        raise typer.BadParameter(f"{out} exists and is not a model; name a file such as M.ictus", param_hint="--out")
    require_writable(out.parent, "--out")
    model: StoredModel[Any] = (
        _for_anybody(data, out.stem, tailoring, read_options)
        if recipe == "adaptive"
        else _for_one_patient(data, out.stem, tailoring.load(recipe), read_options)
    )
    model.manifest = model.manifest.model_copy(update={"notes": (*model.manifest.notes, *(notes or ()))})
    model.save(out)
    lines = [f"Wrote {out}", *summary_of(model.manifest), *(f"Note: {text}" for text in model.manifest.notes)]
    typer.echo(json.dumps(model.card().model_dump(mode="json")) if as_json else "\n".join(map(printable, lines)))


def _for_one_patient(data: list[Path], name: str, recipe: "Recipe", options: "ReadOptions") -> "TrainedModel":
    from ictus.progress_bars import progress_bars
    from ictus_training.patient import read_patient, warnings_of

    recordings = read_patient(data, options)
    for warning in warnings_of(recordings):
        note(f"warning: {warning}")

    from ictus_training.fitting import train_model

    with progress_bars() as progress:
        return train_model(recordings, recipe, name=name, progress=progress)


def _for_anybody(data: list[Path], name: str, tailoring: Tailoring, options: "ReadOptions") -> "AdaptiveModel":
    if any(value not in (None, []) for value in tailoring._replace(seed=None)):
        raise typer.BadParameter(
            "adaptive reads every EEG channel as it is; of the recipe's flags it takes only --seed"
        )
    if not 0 <= (seed := tailoring.seed or 0) < 2**32:
        raise typer.BadParameter(f"{seed} is not from 0 to 2^32 - 1", param_hint="--seed")

    from ictus.progress_bars import progress_bars
    from ictus_training.adaptive.archive import read_people
    from ictus_training.adaptive.fitting import Syllabus, train_adaptive
    from ictus_training.patient import warnings_of

    people = read_people(data, options)
    for warning in warnings_of([each for recordings in people.values() for each in recordings]):
        note(f"warning: {warning}")
    with progress_bars() as progress:
        return train_adaptive(Syllabus(people, options, seed=seed, progress=progress), name=name, progress=progress)
