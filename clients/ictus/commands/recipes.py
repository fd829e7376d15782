"""`ictus recipes`: the built-in recipes."""

import json
from typing import Annotated

import typer

from ictus.terminal import print_file


def recipes(
    name: Annotated[
        str | None, typer.Argument(help="Print this recipe as TOML, to save and edit. A file is checked first.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document, with defaults filled in.")] = False,
) -> None:
    """List the built-in recipes, or print one."""
    from ictus_models.recipe import built_in_recipes, load_recipe, recipe_text

    names = built_in_recipes()
    if name is not None:
        recipe = load_recipe(name)
        if name not in names:
            from ictus_training.estimators import check_steps

            check_steps(recipe)
        if as_json:
            typer.echo(json.dumps(recipe.model_dump(mode="json")))
        else:
            print_file(recipe_text(name))
    elif as_json:
        typer.echo(json.dumps({"items": [load_recipe(each).model_dump(mode="json") for each in names]}))
    else:
        width = max(map(len, names))
        typer.echo("\n".join(f"{each:{width}}  {load_recipe(each).description}" for each in names))
