"""The studies on Bonn: their machinery on small simulated sets, and their headlines on the real ones."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics
from typer.testing import CliRunner

from ictus.cli import app
from ictus_models.recipe import Step, load_recipe
from ictus_training.progress import silent
from ictus_training.studies import masum_pca, masum_sampling, protocols, run_study
from ictus_training.studies.bonn_data import Bonn, Rows
from ictus_training.studies.report import CLEAN, LEAKY, Report, Request, Row, StudyError, Table
from ictus_training.studies.uci_table import Size


@pytest.fixture(scope="module")
def small_sets(tmp_path_factory):
    """Four simulated segments a set. S is a loud rhythm, and the others are noise."""
    folder, random = tmp_path_factory.mktemp("bonn"), np.random.default_rng(0)
    for letter in "ZONFS":
        (folder / letter).mkdir()
        for number in range(1, 5):
            samples = random.normal(0, 30, 720) + (letter == "S") * 400 * np.sin(np.arange(720) / 5 + number)
            path = folder / letter / f"{letter}{number:03}.{'TXT' if letter == 'N' else 'txt'}"
            np.savetxt(path, samples, fmt="%d", newline="\r\n")
    return folder


def figures(rows, metric, protocol=CLEAN):
    return {row.case: row for row in rows if (row.metric, row.protocol) == (metric, protocol)}


def study(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "case", "metric", "published"),
    [
        ("masum-sampling", "forest, random_over 1", "recall", 0.997),
        ("masum-pca", "forest, HLC4", "F-beta", 0.9731),
        ("masum-windows", "CD-E", "accuracy", 0.984),
        ("tripathi", "AB-E", "accuracy", 0.885),
        ("mechmeche", "A-E", "accuracy", 1.0),
        ("bonn", "mean", "accuracy", 0.9845),
    ],
)
def test_a_study_gives_rows_of_fractions_and_a_plot(name, case, metric, published, small_sets, tmp_path):
    result = study(name, small_sets, "--quick", "--json", "--plot", tmp_path / "plot.svg")
    document = json.loads(result.stdout)
    rows = [Row(**{key: value for key, value in row.items() if key != "table"}) for row in document["rows"]]
    assert all(0 <= value <= 1 for row in rows for value in (row.published, row.measured) if value is not None)
    assert len({(row.case, row.metric, row.protocol) for row in rows}) == len(rows)
    assert {row.protocol for row in rows} == set(document["protocols"])
    assert (LEAKY in document["protocols"]) == (name in ("masum-sampling", "masum-pca"))
    assert figures(rows, metric)[case].published == published
    assert figures(rows, metric)[case].measured > 0.8
    assert "do not compare" in document["notes"][0]
    assert 'id="axes_1"' in (tmp_path / "plot.svg").read_text()


def test_text_goes_with_a_plot_in_the_working_folder_and_another_recipe_can_be_studied(
    small_sets, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text('name = "mine"\n[features]\nstatistics = {}\n[classifier]\nkind = "lda"')
    result = study("bonn", small_sets, "--quick", "--recipe", "mine.toml")
    assert "# The recipe mine on Bonn" in result.stdout
    assert "| mean | accuracy | 98.45% | 100.00 ± 0.0% |" in " ".join(result.stdout.split())
    assert (tmp_path / "bonn.png").read_bytes().startswith(b"\x89PNG")


def test_mursalin_in_full_adds_the_leaky_protocol_and_the_papers_thresholds(small_sets, tmp_path):
    (tmp_path / "r.toml").write_text('transforms = [{kind="icfs"}]\nfeatures.statistics = {}\nclassifier.kind = "lda"')
    report = run_study("mursalin", Request([small_sets], recipe=str(tmp_path / "r.toml")))
    report.draw(tmp_path / "plot.svg")
    assert "ICFS" in (tmp_path / "plot.svg").read_text()
    rows = report.rows
    assert figures(rows, "accuracy")["mean"].published == 0.9845
    assert len(figures(rows, "accuracy", LEAKY)) == len(figures(rows, "accuracy, thresholds 0.5, 100")) == 9


@pytest.mark.parametrize(
    ("name", "module", "n_cells"), [("masum-sampling", masum_sampling, 25), ("masum-pca", masum_pca, 9)]
)
def test_an_exhaustive_grid_has_every_cell_under_both_protocols(name, module, n_cells, small_sets, monkeypatch):
    monkeypatch.setattr(module, "PAPER_SIZE", Size(2, 2, 1))
    monkeypatch.setattr(module, "_KINDS", ("forest", "logistic" if module is masum_sampling else "tree"))
    rows = run_study(name, Request([small_sets], exhaustive=True)).rows
    assert len(figures(rows, "recall")) == len(figures(rows, "recall", LEAKY)) == 2 * n_cells


def test_mursalin_is_within_a_point_of_the_paper_with_fewer_features_than_cfs(shared_data):
    rows = run_study("mursalin", Request([shared_data / "bonn"], quick=True)).rows
    assert figures(rows, "accuracy")["mean"].measured == pytest.approx(0.9845, abs=0.01)
    assert figures(rows, "features")["mean"].measured < figures(rows, "features, CFS")["mean"].measured


def test_masum_windows_is_within_a_point_of_the_paper_on_each_case(shared_data):
    found = figures(run_study("masum-windows", Request([shared_data / "bonn"], quick=True)).rows, "accuracy")
    assert [found[case].measured for case in ("AB-E", "CD-E", "ABCD-E")] == pytest.approx(
        [0.997, 0.984, 0.988], abs=0.01
    )


def test_one_recipe_averages_99_percent_over_five_repeats(shared_data):
    assert figures(run_study("bonn", Request([shared_data / "bonn"])).rows, "accuracy")["mean"].measured >= 0.99


@pytest.mark.parametrize(
    "changes",
    [{"balancing": Step(kind="random_over")}, {"transforms": (Step(kind="cfs"),)}, {"twins": True}],
    ids=["resampling", "selection", "rows of one segment"],
)
def test_only_the_leaky_protocol_finds_something_in_noise(changes):
    repeats = 4 if changes.get("twins") else 1
    classes = np.repeat(np.where(np.arange(60) % (4 if "balancing" in changes else 2), 2, 0), repeats)
    features = np.random.default_rng(0).normal(size=(60, 1500)).astype(np.float32).repeat(repeats, axis=0)
    rows = Rows(features, [], classes.astype(str), np.arange(60).repeat(repeats), classes)
    recipe = protocols.with_classifier(load_recipe("masum-sampling"), "knn", n_neighbors=1)
    recipe = recipe.model_copy(
        update={"balancing": changes.get("balancing"), "transforms": changes.get("transforms", ())}
    )

    def balanced_accuracy(protocol):
        outcomes = [protocols.judge(recipe, fold) for fold in protocols.FOLDS[protocol](recipe, rows, 5)]
        return np.mean([protocols.values_of(metric, outcomes) for metric in ("recall", "specificity")])

    assert balanced_accuracy(CLEAN) < 0.65 < 0.72 < balanced_accuracy(LEAKY)


def test_metrics_agree_with_scikit_learn():
    truth, called = np.random.default_rng(0).random((2, 200)) < [[0.2], [0.4]]
    found = protocols.Outcome(truth, called, called, 1).metrics()
    assert [found[name] for name in ("accuracy", "recall", "specificity", "precision", "F-beta")] == pytest.approx(
        [
            metrics.accuracy_score(truth, called),
            metrics.recall_score(truth, called),
            metrics.recall_score(~truth, ~called),
            metrics.precision_score(truth, called),
            metrics.fbeta_score(truth, called, beta=50, average="weighted"),
        ]
    )


def test_a_table_sets_protocols_side_by_side_and_json_has_no_nan():
    clean = Row.over_folds("A-E", "recall", 0.997, [0.9, np.nan, 0.94])
    rows = [
        replace(clean, measured=0.999, spread=None, protocol=LEAKY),
        clean,
        Row.over_folds("B-E", "p", None, [np.nan]),
    ]
    report = Report("Title", [Table("Table", rows, shown=["recall"])])
    assert (
        " ".join(report.tables[0].markdown().splitlines()[2].split())
        == "| A-E | recall | 99.70% | 99.90% | 92.00 ± 2.8% |"
    )
    assert json.loads(json.dumps(report.document(), allow_nan=False))["rows"][2]["measured"] is None


def test_the_uci_table_is_each_segment_in_rows_of_178(shared_data):
    rows = Bonn([shared_data / "bonn"]).rows(load_recipe("masum-sampling"), silent, n_samples=178)
    assert (rows.features.shape, rows.positive.sum()) == ((11_500, 178), 2300)
    first_seizure = rows.features[rows.segment == rows.segment[rows.positive][0]]
    assert first_seizure.ravel().tolist() == np.loadtxt(shared_data / "bonn/S/S001.txt")[:4094].tolist()
    assert np.bincount(rows.thinned(4).segment).tolist() == [4] * 500


def test_sets_are_found_by_file_name_whatever_the_folders_and_encoding(small_sets, tmp_path):
    for path in small_sets.glob("*/*"):
        (tmp_path / path.name.lower()).write_text(path.read_text(), encoding="utf-16")
    assert np.array_equal(Bonn([tmp_path]).samples, Bonn(sorted(small_sets.iterdir())).samples)
    assert "".join(Bonn([small_sets, small_sets]).sets) == "ABCDE" * 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: shutil.rmtree(folder / "F"), r"found 0 file\(s\) of Bonn set D \(F001.txt"),
        (lambda folder: shutil.rmtree(folder), "is not a folder"),
        (lambda folder: shutil.copytree(folder / "S", folder / "S copy"), "name the same segment"),
        (lambda folder: (folder / "S/S002.txt").write_text("1\nfoo\n"), "S002.txt must hold one number a line"),
        (lambda folder: (folder / "S/S002.txt").write_bytes(b"\x89\xff"), "S002.txt must hold one number a line"),
        (lambda folder: (folder / "S/S002.txt").write_text(""), "S002.txt must hold at least 356 finite samples"),
        (lambda folder: (folder / "S/S002.txt").write_text("nan\n" * 720), "finite samples"),
    ],
)
def test_bad_data_are_named(spoil, message, small_sets, tmp_path):
    spoil(folder := shutil.copytree(small_sets, tmp_path / "bonn"))
    with pytest.raises(StudyError, match=message):
        run_study("bonn", Request([folder]))


def test_bad_requests_are_refused_before_any_work(small_sets):
    with pytest.raises(StudyError, match="no study 'report'; choose from truong, mursalin"):
        study("report", small_sets)
    assert "ends in .png" in study("bonn", small_sets, "--plot", "notes.txt").stderr
    assert "either --quick or --exhaustive" in study("bonn", small_sets, "--quick", "--exhaustive").stderr
