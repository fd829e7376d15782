import dataclasses
import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ictus.cli import app
from ictus_models import recipe
from ictus_models.errors import RecipeError
from ictus_models.features.registry import FEATURE_SETS, feature_set
from ictus_training.steps.kinds import BALANCERS, CLASSIFIERS, TRANSFORMS

PAPERS = {"truong", "hills", "mursalin", "masum-sampling", "masum-pca", "masum-windows", "tripathi", "mechmeche"}


def recipes(*arguments):
    return CliRunner().invoke(app, ["recipes", *map(str, arguments)], catch_exceptions=False).stdout


def test_the_list_has_every_paper_with_a_description():
    listed = dict(line.split(maxsplit=1) for line in recipes().splitlines())
    assert set(listed) >= PAPERS | {"default"}
    assert {item["name"]: item["description"] for item in json.loads(recipes("--json"))["items"]} == listed


@pytest.mark.parametrize("name", recipe.built_in_recipes())
def test_a_printed_recipe_is_the_built_in_one(name, tmp_path):
    (path := tmp_path / "mine.toml").write_text(recipes(name), encoding="utf-8")
    assert recipe.Recipe.model_validate_json(recipes(path, "--json")) == recipe.load_recipe(name)


def test_an_edited_recipe_is_checked(tmp_path):
    (path := tmp_path / "mine.toml").write_text(recipes("mursalin").replace('"icfs"', '"ifcs"'), encoding="utf-8")
    with pytest.raises(RecipeError, match="transform 1: there is no kind 'ifcs'; did you mean icfs"):
        recipes(path)
    with pytest.raises(RecipeError, match="no recipe 'mursalim'; give a TOML file or one of"):
        recipes("mursalim")


def test_the_reference_names_every_kind_and_key():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "recipes.md").read_text(encoding="utf-8")
    kinds = {**TRANSFORMS, **BALANCERS, **CLASSIFIERS}
    tables = [each for each in recipe.Section.__subclasses__() if each.__module__ == recipe.__name__]
    tables += [feature_set(name).Options for name in FEATURE_SETS]
    words = {*kinds, *FEATURE_SETS, *recipe.built_in_recipes()}
    words |= {field.name for kind in kinds.values() for field in dataclasses.fields(kind)}
    words |= {key for table in tables for key in table.model_fields}
    assert words - set(re.findall(r"`\[*([\w-]+)", page)) == set()
