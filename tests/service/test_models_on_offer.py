"""A model is in memory only while a bed uses it, and is always the one that was offered."""

import asyncio
import gc
import re
import shutil
import time

import pytest

import ictus
from ictus_service.errors import NotFoundError
from ictus_service.jobs.worker import Worker
from ictus_service.models import loader
from ictus_service.models.registry import Registry
from ictus_service.settings import settings_from
from ictus_service.storage.state import StateFolder
from tests.support.server import Server, assert_same_epochs, until


class CountingWorker(Worker):
    jobs = 0

    async def run(self, *args):
        self.jobs += 1
        return await super().run(*args)


@pytest.fixture
def offer(tmp_path, model_path):
    """Store the model under some names, and return a registry of them."""
    state = StateFolder(tmp_path / "state")
    state.models.mkdir()

    def make(*names, given=(), worker=None):
        for name in names:
            shutil.copy(model_path, state.models / f"{name}.ictus")
        return Registry(state, settings_from(state=state.path, models=given), worker or Worker(max_mb=2000, max_s=150))

    return make


def judges_as_expected(model, patient, minute, expected):
    return model.detector(400.0, patient.info.channels).push(minute) == expected


def test_beds_share_a_model_which_goes_with_the_last_of_them(offer, patient):
    async def open_three(registry):
        assert (len(await registry.cards()), len(registry.loader)) == (4, 0)
        models = await asyncio.gather(*(registry.open(name) for name in "bbc"))
        assert models[0] is models[1] is not models[2]
        detectors.append(models[0].detector(400.0, patient.info.channels))

    registry, detectors = offer("a", "b", "c"), []
    gc.disable()  # the service collects cycles rarely
    try:
        asyncio.run(open_three(registry))
        assert len(registry.loader) == 1
        detectors.clear()
        assert len(registry.loader) == 0
    finally:
        gc.enable()


def test_given_models_outlive_their_files(offer, tmp_path, model_path, patient, minute, expected):
    given = [shutil.copy(model_path, tmp_path / f"given-{number}.ictus") for number in range(6)]
    registry = offer(given=given)
    given[0].unlink()
    given[5].write_bytes(b"trained over")
    for name in ("given-0", "given-5"):
        assert judges_as_expected(asyncio.run(registry.open(name)), patient, minute, expected)
        assert asyncio.run(registry.file(name)) == model_path.read_bytes()


@pytest.mark.parametrize("use", [Registry.open, Registry.file])
@pytest.mark.parametrize("harm", ["deleted", "flipped", "swapped"])
def test_stored_file_that_changes_is_withdrawn_and_never_run(offer, tmp_path, model_path, harm, use):
    registry, path = offer("a", "b"), tmp_path / "state" / "models" / "b.ictus"
    asyncio.run(registry.open("b"))
    if harm == "deleted":
        path.unlink()
    elif harm == "flipped":
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    else:
        other = ictus.load_model(model_path)
        other.manifest = other.manifest.model_copy(update={"threshold": 0.99})
        other.save(path)
    with pytest.raises(NotFoundError, match=r"model 'b' (cannot be read|is damaged|was changed)"):
        asyncio.run(use(registry, "b"))
    assert ([card.name for card in asyncio.run(registry.cards())], list(registry.damaged)) == (["a", "adaptive"], ["b"])
    shutil.copy(model_path, path)
    assert (asyncio.run(registry.open("b")).name, registry.problems()) == ("b", []), "the fault has passed"


def test_prepared_copy_that_is_damaged_costs_no_bed_its_model(offer, tmp_path, patient, minute, expected):
    registry = offer("a", "b")
    asyncio.run(registry.open("b"))
    (copy,) = (tmp_path / "state" / "model-copies").iterdir()
    copy.write_bytes(b"rot")
    assert judges_as_expected(asyncio.run(registry.open("b")), patient, minute, expected)


def test_bed_that_opens_while_its_model_is_replaced_gets_the_new_one(offer, monkeypatch, model_path):
    newer = ictus.load_model(model_path)
    newer.manifest = newer.manifest.model_copy(update={"threshold": 0.99})

    def write_slowly(path, data):
        path.write_bytes(data)
        time.sleep(0.5)

    class Here:
        async def run(self, job, *arguments):
            job(*arguments)

    async def race(registry):
        await registry.open("b")
        adding = asyncio.create_task(registry.add("b", newer.to_bytes(), Here()))
        await asyncio.sleep(0.1)
        return (await registry.open("b")).card(), await adding

    monkeypatch.setattr("ictus_service.models.registry.write_whole", write_slowly)
    assert [card.threshold for card in asyncio.run(race(offer("a", "b")))] == [0.99, 0.99]


def test_bed_gets_its_model_although_nothing_can_be_written(offer, tmp_path, patient, minute, expected):
    (tmp_path / "state" / "model-copies").write_text("in the way")
    registry = offer("a", "b")
    assert judges_as_expected(asyncio.run(registry.open("b")), patient, minute, expected)


def test_large_graph_is_prepared_by_a_worker_and_only_once(offer, monkeypatch, patient, minute, expected):
    registry = offer("a", "b", worker=(worker := CountingWorker(max_mb=2000, max_s=150)))
    monkeypatch.setattr(loader, "LARGE_BYTES", 0)

    async def use():
        for _ in range(2):
            assert judges_as_expected(await registry.open("b"), patient, minute, expected)
        await registry.close()

    asyncio.run(use())
    assert worker.jobs == 1


def test_service_holds_only_the_models_of_its_beds(tmp_path, model_path, patient, minute, expected):
    (tmp_path / "models").mkdir()
    for number in range(30):
        shutil.copy(model_path, tmp_path / "models" / f"p{number}.ictus")
    with Server(tmp_path) as server:

        def loaded():
            return float(re.search(r"^ictus_loaded_models (\S+)", server.http.get("/metrics").text, re.MULTILINE)[1])

        assert (len(server.get("/v1/models")["items"]), loaded()) == (31, 0)
        with server.ingest("bed", patient.info, model="p7", results=True) as sender:
            sender.send(minute, 0, 4000).sync()
            assert loaded() == 1
            server.http.put("/v1/streams/bed/model", json={"model": "p8"}).raise_for_status()
            sender.send(minute, 4000, 8000).sync()
            assert loaded() == 1
            server.http.delete("/v1/streams/bed/admission").raise_for_status()
            until(lambda: loaded() == 0)
        assert_same_epochs(sender.having(type="epoch")[:37], expected[:37])
        assert server.stop() == 0
    assert not (tmp_path / "model-copies").exists()
