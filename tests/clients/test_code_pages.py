"""Output that is redirected on Windows has a code page, which lacks most of the world's letters."""

import json
import tomllib

import numpy as np

from ictus_models.recipe import recipe_text
from tests.support.clients import run_in

NAME = "Łóżko-🛏"


def test_a_label_is_spelled_out(tmp_path):
    rows = np.random.default_rng(0).normal(0, 30, 200)
    (tmp_path / "night.csv").write_text("\n".join(["Łódź1", *map(str, rows)]), encoding="utf-8")
    assert "\\u0141ód\\u017a1" in run_in("cp1252", "inspect", tmp_path / "night.csv", "--rate=100").decode("cp1252")


def test_a_models_card_is_json_in_any_code_page(patient_folder, tmp_path):
    flags = ["--recipe=masum-pca", "--channels=LA1", "--out", tmp_path / f"{NAME}.ictus", "--json"]
    card = run_in("cp1252", "train", patient_folder / "sub-sim" / "ses-01", *flags)
    assert json.loads(card)["name"] == NAME


def test_a_printed_recipe_can_be_read_back(tmp_path):
    path = tmp_path / "own.toml"
    lines = [line for line in recipe_text("default").splitlines() if not line.startswith("description")]
    path.write_text("\n".join([f'description = "{NAME}"', *lines]), encoding="utf-8")
    assert tomllib.loads(run_in("cp1252", "recipes", path).decode())["description"] == NAME
    assert json.loads(run_in("cp1252", "recipes", path, "--json"))["description"] == NAME
