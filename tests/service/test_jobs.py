"""The pool of worker processes, by itself and behind the routes."""

import asyncio
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from ictus_models.recipe import built_in_recipes, load_recipe
from ictus_service.errors import BusyError, TooLargeError, UnavailableError
from ictus_service.jobs import pool as pooling
from ictus_service.jobs.pool import Pool
from ictus_service.settings import settings_from
from tests.support import jobs
from tests.support.server import Server, assert_same_epochs, until


def with_pool(scenario, **settings):
    async def run():
        pool = Pool(settings_from(**{"workers": 1, **settings}))
        try:
            return await scenario(pool)
        finally:
            await pool.stop()

    return asyncio.run(run())


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_worker_is_another_process_of_low_priority_and_is_used_again():
    async def scenario(pool):
        pid = await pool.run(os.getpid)
        assert psutil.Process(pid).nice() == min(19, psutil.Process().nice() + 10)
        assert await pool.run(jobs.echo, value=bytes(range(256)) * 9999) == bytes(range(256)) * 9999
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            await pool.run(jobs.fail)
        assert await pool.run(os.getpid) == pid != os.getpid()
        return pid

    assert not psutil.pid_exists(with_pool(scenario, workers=2))


@pytest.mark.parametrize(
    ("job", "limit", "error", "words"),
    [
        ((jobs.crash,), {}, UnavailableError, "died"),
        ((jobs.swell, 150), {"max_worker_mb": 100}, TooLargeError, "max_worker_mb"),
        ((bytes, 2**60), {}, UnavailableError, "free memory"),
        ((time.sleep, 60), {"max_job_s": 3}, UnavailableError, "max_job_s"),
    ],
)
def test_job_that_dies_swells_or_hangs_costs_only_itself(job, limit, error, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for a core dump

    async def scenario(pool):
        before, lost, after = await asyncio.gather(
            pool.run(os.getpid), pool.run(*job), pool.run(os.getpid), return_exceptions=True
        )
        assert isinstance(lost, error)
        assert words in str(lost)
        assert not psutil.pid_exists(before)
        assert psutil.pid_exists(after)

    with_pool(scenario, **limit)


def test_full_pool_refuses_at_once_and_a_cancelled_job_frees_its_place():
    async def scenario(pool):
        pid = await pool.run(os.getpid)
        running, waiting = (asyncio.create_task(pool.run(*job)) for job in [(time.sleep, 60), (jobs.echo, 7)])
        await asyncio.sleep(0.1)
        with pytest.raises(BusyError, match="1 large requests are running and 1 are waiting"):
            await pool.run(os.getpid)
        running.cancel()
        assert await waiting == 7
        assert not psutil.pid_exists(pid)
        assert (pool.running, pool.waiting, pool.refused) == (0, 0, 1)

    with_pool(scenario, max_waiting_jobs=1)


def test_idle_worker_is_ended_and_comes_back(monkeypatch):
    async def scenario(pool):
        pid = await pool.run(os.getpid)
        pool.end_idle()
        assert await pool.run(os.getpid) == pid
        monkeypatch.setattr(pooling, "_IDLE_S", 0)
        pool.end_idle()
        assert await pool.run(os.getpid) != pid

    with_pool(scenario)


def test_warm_workers_start_ahead_stay_and_are_renewed_once_after_a_request(monkeypatch):
    async def warmed(pool):
        pool.keep_warm(os.getpid)
        await pool._warming
        return {child.pid for child in psutil.Process().children()} - others

    async def scenario(pool):
        first = await warmed(pool)
        assert len(first) == 2
        assert (served := await pool.run(os.getpid)) in first
        assert await warmed(pool) == first
        monkeypatch.setattr(pooling, "_IDLE_S", 0)
        renewed = await warmed(pool)
        assert (len(renewed), first - renewed) == (2, {served})
        assert await warmed(pool) == renewed

    others = {child.pid for child in psutil.Process().children()}
    monkeypatch.setattr(pooling, "_WARM_EVERY_S", 0)
    with_pool(scenario, workers=2)


def test_routes_answer_503_while_the_pool_is_full_and_a_bed_goes_on(tmp_path, model_path, patient, minute, expected):
    body = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels, "samples": minute[:800].tolist()}
    with Server(tmp_path, "--model", model_path, workers=1, max_waiting_jobs=0) as server, ThreadPoolExecutor() as side:
        http = server.http
        http.get("/v1/alerts.csv").raise_for_status()
        (worker,) = psutil.Process(server.process.pid).children()
        worker.suspend()
        held = side.submit(http.post, "/v1/predict", json=body)
        until(lambda: "ictus_jobs_running 1.0" in http.get("/metrics").text)
        with server.ingest("bed", patient.info, results=True) as sender:
            sender.send(minute).end()
        assert_same_epochs(sender.having(type="epoch"), expected)
        alert = f"/v1/alerts/{server.alerts(kind='seizure')[0]['id']}"
        for refused in (
            http.post("/v1/predict", json=body),
            http.put("/v1/models/other", content=model_path.read_bytes()),
            *map(http.get, ["/v1/alerts.csv", "/v1/alerts.tsv?stream=bed", f"{alert}/clip.edf", f"{alert}/traces"]),
        ):
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
            assert "busy" in refused.json()["detail"]
        assert "ictus_jobs_refused_total 6.0" in http.get("/metrics").text
        worker.kill()
        assert held.result().status_code == 503
        assert "died" in held.result().json()["detail"]
        assert_same_epochs(http.post("/v1/predict", json=body).json()["items"], expected[:5])
        (worker,) = psutil.Process(server.process.pid).children()
        server.kill()
        until(lambda: is_gone(worker.pid))
        assert "Traceback" not in server.log


def test_predict_uses_the_model_that_is_on_offer_now(server, model_path, patient, minute, expected):
    body = {"model": "brief", "rate_hz": 400, "channels": patient.info.channels, "samples": minute[:800].tolist()}
    server.http.put("/v1/models/brief", content=model_path.read_bytes()).raise_for_status()
    assert_same_epochs(server.http.post("/v1/predict", json=body).json()["items"], expected[:5])
    server.http.delete("/v1/models/brief").raise_for_status()
    assert server.http.post("/v1/predict", json=body).status_code == 404
    assert not list((server.state / "models").glob(".*"))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"{", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "body"),
        (b'{"model": "adaptive", "rate_hz": 256, "channels": ["A"]}', "body.samples: Field required"),
        (b'{"model": "adaptive", "rate_hz": 0, "channels": ["A"], "samples": []}', "body.rate_hz"),
        (b'{"model": "adaptive", "rate_hz": 256, "channels": ["A"], "samples": [[1, 2]]}', "list of 1 numbers"),
        (b'{"model": "adaptive", "rate_hz": 256, "channels": ["A"], "samples": [["x"]]}', "list of 1 numbers"),
        (b'{"model": "adaptive", "rate_hz": 1e6, "channels": ["A"], "samples": [[1]]}', "max_rate_hz"),
    ],
    ids=range(9),
)
def test_bad_predict_is_told_why(server, body, words):
    answer = server.http.post("/v1/predict", content=body, headers={"content-type": "application/json; charset=utf-8"})
    assert answer.status_code == 422
    assert words in answer.json()["detail"]


@pytest.mark.parametrize("name", built_in_recipes())
def test_every_recipe_can_come_back_from_a_worker(name):
    assert pickle.loads(pickle.dumps(load_recipe(name))) == load_recipe(name)
