"""Detection and the live ward need no readable history."""

import asyncio
import ctypes
import json
import os
import sqlite3
import subprocess
import sys

import pytest

from ictus_service.alerts import changes, store
from ictus_service.alerts.store import AlertFilter
from ictus_service.storage.damage import DamageError
from tests.support.alert_log import opened_log
from tests.support.commands import run_ictus
from tests.support.damage import WAYS, damage, set_aside
from tests.support.server import Server, until
from tests.support.server_webhooks import SECRET, Receiver


def with_log(folder, scenario):
    async def run():
        told = []
        async with opened_log(folder, on_damage=lambda path, aside: told.append(aside)) as (log, database):
            return await scenario(log, database, told)

    return asyncio.run(run())


def seizure():
    return changes.raised(kind="seizure", stream="bed", message="Seizure detected")


async def fill(log, *_):
    """One open alert, then more closed ones than the log keeps in memory."""
    first = log.submit(seizure())
    for _ in range(300):
        alert = log.submit(changes.raised(kind="technical", stream="bed", cause="gaps", message="Gaps"))
        log.submit(changes.closed(alert, "ended", message="Gaps", end_s=None))
    await log.settle()
    return first


@pytest.mark.parametrize("way", WAYS)
def test_log_that_is_damaged_while_running_keeps_what_is_open_and_recent(tmp_path, way):
    async def scenario(log, database, told):
        first = await fill(log)
        await asyncio.to_thread(damage, database.path, way)
        await database.check()
        found = await log.find(AlertFilter(), limit=1000)
        assert (len(found), found[-1][0], found[-1][1].id) == (1 + 256, 1, first.id)
        assert len(told) == 1
        assert set_aside(database.path) == ([] if way == "deleted" else told)
        second = await log.commit(seizure())
        assert (second.stored, second.seq) == (True, 602)
        return {first.id, second.id}

    async def after_restart(log, database, told):
        assert not told
        return set(log.open)

    assert with_log(tmp_path, scenario) == with_log(tmp_path, after_restart)


@pytest.mark.parametrize("way", sorted(WAYS.keys() - {"deleted"}))
def test_log_that_is_damaged_before_the_start_is_kept_unchanged_and_its_numbers_go_on(tmp_path, way):
    with_log(tmp_path, fill)
    damage(path := tmp_path / "alerts.sqlite", way)
    damaged = path.read_bytes()

    async def scenario(log, database, told):
        assert (await log.commit(seizure())).seq == 602
        assert [aside.read_bytes() for aside in told] == [damaged]

    with_log(tmp_path, scenario)


def test_open_alerts_are_answered_from_a_disk_that_gives_only_errors(tmp_path, monkeypatch):
    def broken(*_, **__):
        raise sqlite3.OperationalError("disk I/O error")

    async def scenario(log, database, told):
        first = await log.commit(seizure())
        for name in ("append", "find", "get"):
            monkeypatch.setattr(store, name, broken)
        second = await log.commit(seizure())
        found = await log.find(AlertFilter(open=True), limit=10)
        assert [(alert.id, alert.stored) for _, alert in found] == [(second.id, False), (first.id, True)]
        assert await log.find(AlertFilter(open=True), before=found[0][0], limit=10) == found[1:]
        assert not told

    with_log(tmp_path, scenario)


def test_disk_that_damages_every_file_is_not_filled_with_them(tmp_path):
    def garbled(_):
        raise DamageError("garbled")

    async def scenario(log, database, told):
        for _ in range(5):
            with pytest.raises(DamageError):
                await database.run(garbled)
        assert len(set_aside(database.path)) == 1
        assert await database.run(lambda connection: connection.execute("PRAGMA fullfsync").fetchone()) == (1,)

    with_log(tmp_path, scenario)


def test_service_goes_on_through_damage_and_a_kill_with_its_beds_and_webhooks(tmp_path, model_path, patient, minute):
    receiver = Receiver()
    with Server(tmp_path, "--model", model_path, webhooks=receiver.url, webhook_secret=SECRET) as server:
        server.http.put("/v1/streams/far/lsl?wait=true", json={"source": "absent", "model": "patient"})
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute).end()
        (alert,) = server.alerts(kind="seizure")
        assert server.get("/v1/streams/bed/trend")["judged_s"] == 80
        for name in ("alerts", "trends"):
            damage(tmp_path / f"{name}.sqlite", "rows")
        assert alert["id"] in server.http.get("/v1/alerts.csv").text  # it is the worker that meets the damage
        assert server.get("/v1/streams/bed/trend")["judged_s"] == 0
        names = [set_aside(tmp_path / f"{name}.sqlite")[0].name for name in ("alerts", "trends")]
        until(lambda: all(name in "".join(server.get("/healthz")["problems"]) for name in names))
        watched = run_ictus("watch", "--url", server.url, "--json", "--duration", 0.2)
        assert watched.status == 0
        assert alert["id"] in [json.loads(line).get("id") for line in watched.out.splitlines()]
        server.kill()
        (tmp_path / "lock").write_bytes(b"rot" * 1000)
        with receiver:
            server.start()
            until(lambda: alert["id"] in [payload["data"]["id"] for payload in receiver.taken])
        assert server.stream("far")["lsl"]["source"] == "absent"
        assert server.alerts(kind="seizure") == [alert]
        (notice,) = [each for each in server.alerts(active=True) if each["cause"] == "storage"]
        server.http.post(f"/v1/alerts/{notice['id']}/ack").raise_for_status()
        until(lambda: server.get("/healthz")["status"] == "ok")
        assert "Traceback" not in server.log


def bound_by_permissions():
    """Let the next program obey file modes, even as root."""
    if os.geteuid() == 0:
        drop_from_bounding_set, override_permissions = 24, 1
        assert ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0) == 0


@pytest.mark.parametrize(
    ("used_before", "read_only", "words"),
    [(False, ".", "Permission denied"), (True, ".", "it is read-only"), (True, "alerts.sqlite", "alerts.sqlite is")],
)
def test_read_only_state_folder_gets_a_message(tmp_path, read_only, words, used_before):
    if used_before:
        (tmp_path / "ictus.json").write_text('{"format": 1, "node": "node-1"}')
    (tmp_path / read_only).touch()
    (tmp_path / read_only).chmod(0o500)
    command = [sys.executable, "-m", "ictus", "serve", "--port", "0", "--state", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, preexec_fn=bound_by_permissions)
    (tmp_path / read_only).chmod(0o700)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert line.startswith(f"error: the state folder {tmp_path} cannot be written ({words}")
