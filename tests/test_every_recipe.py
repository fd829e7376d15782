"""Every built-in recipe, from recordings to alerts."""

import pytest

import ictus
from ictus_models.recipe import built_in_recipes, load_recipe
from ictus_signals.simulated_files import write_recording
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from tests.support.server import Server, assert_same_epochs, until

PATIENT = SimulatedPatient(seed=0, n_channels=5, rate_hz=128.0)
SEIZURE = Seizure(25.0, 25.0)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    recordings = [
        write_recording(folder / f"{take}.edf", PATIENT.info, PATIENT.record(70, [SEIZURE], take=take), [SEIZURE])
        for take in range(3)
    ]
    for name in built_in_recipes():
        recipe = load_recipe(name)
        if "n_estimators" in recipe.classifier.parameters:
            recipe = recipe.changed(classifier={"n_estimators": 30})
        ictus.train(recordings, out=folder / f"{name}.ictus", recipe=recipe)
    return {name: folder / f"{name}.ictus" for name in built_in_recipes()}


@pytest.fixture(scope="module")
def server(models, tmp_path_factory):
    flags = [flag for path in models.values() for flag in ("--model", path)]
    with Server(tmp_path_factory.mktemp("state"), *flags, env={"PYTHONPROFILEIMPORTTIME": "1"}) as running:
        yield running


@pytest.mark.parametrize("name", built_in_recipes())
def test_a_recipe_trains_exports_and_finds_an_unseen_seizure_through_the_service(name, models, server):
    samples = PATIENT.record(55, [SEIZURE], take=9)
    model = ictus.load_model(models[name])
    results = model.detector(rate_hz=PATIENT.info.rate_hz, channels=PATIENT.info.channels).push(samples)
    with server.ingest(name, PATIENT.info, model=name, results=True) as sender:
        sender.send(samples, size=100).end()
    assert model.card().recipe == name
    assert_same_epochs(sender.having(type="epoch"), results)

    before = [result.p_ictal for result in results if result.end_s <= SEIZURE.onset_s]
    during = [result for result in results if SEIZURE.onset_s + 5 < result.end_s <= SEIZURE.end_s]
    assert sum(result.p_ictal for result in during) / len(during) > sum(before) / len(before) + 0.3
    assert any(result.alarm for result in during)
    assert until(lambda: server.alerts(stream=name, kind="seizure"))


def test_the_service_runs_them_without_the_training_libraries(server):
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in server.log.splitlines()}
    assert "onnxruntime" in imported
    assert not imported & {"sklearn", "onnx", "skl2onnx", "imblearn", "tsfel", "emd", "ictus_training"}
