"""`ictus train --recipe adaptive`: a model for any bed, from a site's own archive."""

import json

import pytest

import ictus
from ictus_signals.simulated_files import write_recording
from ictus_training.adaptive import fitting
from ictus_training.adaptive.archive import read_people
from tests.support.commands import run_ictus
from tests.support.server import Server

SEIZURE = ictus.Seizure(45, 25)


def write(path, seed, n_channels, rate_hz, seizures=(SEIZURE,)):
    person = ictus.SimulatedPatient(seed, n_channels, rate_hz)
    return write_recording(path, person.info, person.record(70, seizures), seizures)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Four people with their own montages and rates, one of them without a seizure."""
    folder = tmp_path_factory.mktemp("archive")
    for seed, (n_channels, rate_hz) in enumerate([(3, 256), (6, 512), (1, 128), (4, 200)]):
        write(folder / f"patient-{seed}" / "night.edf", seed, n_channels, rate_hz, [SEIZURE] * (seed < 3))
    return folder


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    effort = fitting.Effort(simulated_scenes=6, guises=2, trees=40, folds=2)
    monkeypatch.setattr(fitting, "Effort", lambda: effort)


def test_an_archive_gives_a_seeded_validated_model_that_serves_a_stranger(archive, tmp_path):
    runs = [
        run_ictus(
            "train", archive, "--recipe=adaptive", "--out", tmp_path / name, "--seed", seed, "--json", "--note=Ours"
        )
        for name, seed in (("site.ictus", 0), ("again.ictus", 0), ("other.ictus", 1))
    ]
    site, again, other = ((tmp_path / f"{name}.ictus").read_bytes() for name in ("site", "again", "other"))
    assert site == again != other
    card = json.loads(runs[0].out)
    assert (card["channels"], card["notes"][-1], "patient-" in runs[0].out) == ([], "Ours", False)
    assert [card["validation"][key] for key in ("seizures", "folds", "detected")] == [3, 2, 3]

    stranger = write(tmp_path / "stranger.edf", 9, 20, 1000)
    with Server(tmp_path / "state") as server:
        ictus.Client(server.url).upload_model(tmp_path / "site.ictus")
        replay = run_ictus("replay", stranger, "--url", server.url, "--model=site", "--speed=0", "--json")
    assert [json.loads(replay.out)[key] for key in ("detected", "false_alarms")] == [1, 0]


def test_nobody_is_in_two_folds_and_a_fold_learns_nothing_of_its_people(archive):
    syllabus = fitting.Syllabus(read_people([archive], ictus.ReadOptions()), ictus.ReadOptions())
    folds = syllabus.folds()
    assert sorted(name for fold in folds for name in fold) == sorted(map(str, archive.iterdir()))
    assert [syllabus.fit("m", without=fold).card().validation.seizures for fold in folds] == [1, 2]


def test_an_archive_that_cannot_teach_is_refused_with_the_cause(archive, tmp_path):
    def refusal(data):
        done = run_ictus("train", data, "--recipe=adaptive", "--out", tmp_path / "m.ictus")
        assert (done.status, (tmp_path / "m.ictus").exists()) == (1, False)
        return " ".join(done.err.split())

    assert "hold no seizure" in refusal(archive / "patient-3")
    assert "needs 100 Hz or more" in refusal(write(tmp_path / "slow.edf", 0, 2, 64))
