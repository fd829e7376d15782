"""The cluster of `docker/compose.cluster.yaml`: three nodes, and three brokers that each hold everything."""

import asyncio
import contextlib
import json
import ssl
import time
import urllib.request

import edfio
import nats.errors
import numpy as np
import pytest

from ictus.sdk import Client
from ictus_service.cluster.broker import Address, Session
from tests.support.server import Server, free_port, until
from tests.support.server_broker import Broker


@pytest.fixture
def brokers(tmp_path):
    """By their names, each with the port of its monitoring page."""
    ports = {f"nats-{number}": (free_port(), free_port()) for number in range(3)}
    routes = ",".join(f"nats://127.0.0.1:{port}" for port, _ in ports.values())
    with contextlib.ExitStack() as stack:
        found = {}
        for name, (port, page) in ports.items():
            flags = ["--name", name, "--cluster_name", "ictus", "--cluster", f"nats://127.0.0.1:{port}"]
            found[name] = (
                stack.enter_context(Broker(tmp_path / name, *flags, "--routes", routes, "-m", str(page))),
                page,
            )
        yield found


def leader_of_the_alerts(page):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{page}/jsz?streams=true") as answer:
        streams = json.load(answer)["account_details"][0]["stream_detail"]
    (cluster,) = (each["cluster"] for each in streams if each["name"] == "ictus1-alerts")
    assert len(cluster["replicas"]) == 2
    return cluster["leader"]


def is_whole(node, n_alive):
    states = [each["state"] for each in node.get("/v1/nodes")["items"]]
    return states.count("alive") == n_alive and not any("broker" in text for text in node.get("/healthz")["problems"])


def test_every_reader_finds_a_living_broker_while_the_dead_one_is_still_offered(brokers):
    """Each has one chance in three of being placed on the dead one, so all 16 are spared once in 650 times."""
    (first, _), _, (last, _) = brokers.values()

    async def insist(work):
        async with asyncio.timeout(90):
            while True:
                with contextlib.suppress(nats.errors.Error):
                    return await work()
                await asyncio.sleep(0.2)

    async def run():
        session = Session(node="node", replicas=3, trust=ssl.create_default_context())
        await session.connect(Address(first.url, ()))
        try:
            bucket = await insist(lambda: session.bucket("trial"))
            last.stop()
            await insist(lambda: bucket.put("key", b"value"))
            await insist(lambda: session.follow_bucket("trial", lambda *_: None))  # the brokers have their leaders
            heard = [[] for _ in range(16)]
            await asyncio.gather(
                *(session.follow_bucket("trial", lambda *told, own=own: own.append(told[2])) for own in heard)
            )
            return heard
        finally:
            await session.close()

    assert asyncio.run(run()) == [[b"value"]] * 16


def test_losing_a_node_and_a_broker_in_mid_seizure_gives_one_alert_and_its_clip(
    brokers, tmp_path, model_path, patient, minute
):
    signal = np.concatenate([patient.record(60, [], take=3), minute])  # the seizure lasts from 85 s to 105 s
    urls = ",".join(broker.url for broker, _ in brokers.values())
    nodes = [Server(tmp_path / f"node-{n}", "--model", model_path, nats=urls, nats_replicas=3) for n in range(3)]
    with contextlib.ExitStack() as stack:
        for node in nodes:
            stack.callback(node.launch().kill)
        owner, *survivors = [node.start() for node in nodes]
        until(lambda: all(is_whole(node, 3) for node in nodes), timeout_s=90)
        client = stack.enter_context(Client([node.url for node in nodes]))
        with client.stream("bed", model="patient", rate_hz=400.0, channels=patient.info.channels) as writer:
            writer.send(signal[:40_000])
            until(lambda: all(node.alerts(kind="seizure") and node.stream("bed")["end_s"] == 100 for node in nodes))
            (raised,) = owner.alerts(kind="seizure")
            brokers[leader_of_the_alerts(brokers["nats-0"][1])][0].stop()
            owner.kill()
            for first in range(40_000, 41_000, 40):
                writer.send(signal[first : first + 40])
                time.sleep(0.1)
            writer.send(signal[41_000:])
        until(lambda: all(is_whole(node, 2) for node in survivors), timeout_s=90)
        for node in survivors:
            until(lambda node=node: [alert["outcome"] for alert in node.alerts(kind="seizure")] == ["ended"])
            until(lambda node=node: node.stream("bed")["state"] == "ended" and not node.alerts(active=True))
            (alert,) = node.alerts(kind="seizure")
            assert alert["id"] == raised["id"]
            clip = edfio.read_edf(node.http.get(f"/v1/alerts/{alert['id']}/clip.edf").raise_for_status().content)
            first = round(alert["clip_start_s"] * 400)
            np.testing.assert_allclose(clip.signals[0].data[: 44_000 - first], signal[first:44_000, 0], atol=0.5)
    assert not any("Traceback" in node.log for node in nodes)
