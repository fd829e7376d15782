import pytest

from ictus_models.errors import RecipeError
from ictus_models.recipe import load_recipe, recipe_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_recipe_loads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(recipe_text("default"), encoding=encoding, newline="\r\n")
    assert load_recipe(tmp_path / "mine.toml") == load_recipe("default")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[features\n", "not valid TOML.*line 1"),
        ("[epoch]\nhop_s = 1", "features: Field required"),
        ("[features.band]", "no feature set 'band'; choose from bands"),
        ("[features.bands]\nrelatve = true", "bands.relatve: is not a known key"),
        ("[features.bands]\n[epoch]\nhop_s = 0", r"epoch.hop_s: .*0.05 \(not 0\)"),
        ("[features.bands]\n[channels]\nmethod = 'variance'", "needs `most`"),
    ],
)
def test_a_faulty_recipe_names_the_key(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(RecipeError, match=message):
        load_recipe(tmp_path / "mine.toml")


def test_an_unknown_name_lists_the_built_in_ones():
    with pytest.raises(RecipeError, match=r"default, hills.*truong"):
        load_recipe("troung")


@pytest.mark.parametrize("name", ["truong", "hills"])
def test_the_published_recipes_keep_the_papers_forest_and_raw_votes(name):
    recipe = load_recipe(name)
    assert recipe.classifier.parameters == {"n_estimators": 3000, "bootstrap": False}
    assert (recipe.epoch.hop_s, recipe.alarm.smoothing_s, recipe.alarm.late_weight) == (1, 0, 1)
