import shutil

import numpy as np
import pytest

from ictus.sdk import Client
from tests.support.server import until
from tests.support.server_broker import Link


def gist(node):
    return sorted((a["id"], a["active"], a["outcome"], a["acknowledged_by"]) for a in node.alerts())


def whole(*nodes):
    return all(node.get("/healthz")["status"] == "ok" for node in nodes) and gist(nodes[0]) == gist(nodes[1])


def test_stopping_and_restarting_the_broker_loses_no_alert(broker, start_nodes, receiver, patient, minute):
    nodes = first, second = start_nodes(broker.url, broker.url)

    def seize(node, bed):
        with node.ingest(bed, patient.info) as sender:
            sender.send(minute).end()
        return node.alerts(stream=bed)[0]

    with first.events() as of_first, second.events() as of_second:
        before = seize(second, "before")
        broker.stop()
        for node, events, bed in ((first, of_first, "one"), (second, of_second, "two")):
            seize(node, bed)
            assert events.next(stream=bed, state="ended")["stored"]
            assert "Cut off" in until(lambda node=node: node.get("/healthz")["problems"])[0]
        assert first.alerts(stream="two") == []
        first.http.post(f"/v1/alerts/{before['id']}/ack", json={"by": "nurse"}).raise_for_status()
        left_at = of_second.drain().seen[-1]["seq"]
        broker.start()
        until(lambda: whole(*nodes) and len(first.alerts(kind="seizure")) == 3)
        for events in (of_first, of_second):
            heard = [(event["stream"], event["state"]) for event in events.drain().having(kind="seizure")]
            wanted = [(bed, state) for bed in ("before", "one", "two") for state in ("raised", "ended")]
            assert sorted(heard) == sorted([*wanted, ("before", "acknowledged")])
            assert (np.diff([event["seq"] for event in events.seen]) > 0).all()
    # A number that one node gave out while it was alone still works on the other.
    with first.events(after=left_at, stream="one") as moved:
        moved.next(state="raised")
    until(lambda: len([payload for payload in receiver.taken if payload["data"]["kind"] == "seizure"]) == 7)
    assert len(set(receiver.attempts)) == len(receiver.attempts)

    # What a node knows alone outlives that node's death, and the loss of all the broker's data.
    broker.stop()
    shutil.rmtree(broker.folder)
    late = seize(second, "late")
    second.kill()
    second.start()
    broker.start()
    until(lambda: whole(*nodes) and first.alerts(stream="late"))
    assert first.alerts(stream="late")[0]["seq"] > late["seq"]


def test_node_that_is_cut_off_in_mid_seizure_keeps_its_bed_and_its_one_alert(broker, start_nodes, patient, minute):
    with Link(broker) as link:
        nodes = owner, other = start_nodes(link.url, broker.url)
        with owner.ingest("bed", patient.info) as sender:
            starts = iter(range(12_000, 17_000, 2))

            def meanwhile(condition):
                return until(lambda: sender.send(minute, start := next(starts), start + 2) and condition())

            sender.send(minute, 0, 12_000)
            meanwhile(lambda: other.alerts(kind="seizure") and other.get("/v1/streams")["items"])
            link.cut = True
            meanwhile(lambda: other.alerts(stream="bed", kind="technical") and owner.get("/healthz")["problems"])
            assert (owner.stream("bed")["state"], other.stream("bed")["state"]) == ("seizure", "no_signal")
            link.cut = False
            meanwhile(lambda: whole(*nodes) and [a["kind"] for a in other.alerts(active=True)] == ["seizure"])
            assert other.stream("bed")["state"] == "seizure"
            sender.send(minute, next(starts)).end()
        until(lambda: [alert["outcome"] for alert in other.alerts(kind="seizure")] == ["ended"])


def test_any_node_shows_and_serves_the_whole_ward(broker, start_nodes, model_path, patient, minute):
    first, second = start_nodes(broker.url, broker.url)
    second.http.put("/v1/models/uploaded", content=model_path.read_bytes()).raise_for_status()
    name = "bed 1?é"
    path = "/v1/streams/bed%201%3F%C3%A9"
    with first.events() as of_first, first.ingest(name, patient.info, model="uploaded", run="a") as sender:
        sender.send(minute).sync()
        raised, ended = of_first.next(), of_first.next()
        until(lambda: [stream["state"] for stream in second.get("/v1/streams")["items"]] == ["quiet"])
        for route in (
            f"{path}/traces?duration_s=30&points=20000",
            f"{path}/trend",
            f"/v1/alerts/{raised['id']}/clip.edf",
        ):
            assert second.http.get(route).raise_for_status().content == first.http.get(route).content
        assert second.http.post(f"{path}/marks", json={"onset_s": 25}).json()["detected"] == 1
        assert second.http.delete("/v1/models/uploaded").status_code == 409
        assert second.http.put(f"{path}/model", json={"model": "patient"}).json()["model"] == "patient"
        until(lambda: second.get("/v1/streams")["items"][0]["model"] == "patient")
        with second.events(after=raised["seq"]) as of_second:
            assert of_second.next() == ended
        second.http.post(f"/v1/alerts/{raised['id']}/ack", json={"by": "nurse"}).raise_for_status()
        assert of_first.next(kind="seizure")["acknowledged_by"] == "nurse"
        with second.ingest(name, patient.info, model="uploaded", run="a") as moved:
            assert moved.ready["next_sample"] == pytest.approx(len(minute) - 30 * 400)
            assert "another node" in sender.next(type="error")["detail"]
            assert moved.send(minute, moved.ready["next_sample"]).end()["delays"]["detected"] == 1
    assert len(first.alerts(kind="seizure")) == 1
    assert first.http.delete(path).status_code == 204
    until(lambda: first.get("/v1/streams")["items"] == [])
    assert first.http.delete("/v1/models/uploaded").status_code == 204
    until(lambda: [card["name"] for card in second.get("/v1/models")["items"]] == ["adaptive", "patient"])
    assert first.stop() == 0


def test_sender_whose_node_dies_while_the_broker_is_down_keeps_its_stay_and_its_one_alert(
    broker, start_nodes, patient, minute
):
    owner, other = start_nodes(broker.url, broker.url)
    with Client([owner.url, other.url]) as client:
        stay = client.admit("bed", "P-1", model="patient")["id"]
        with client.stream("bed", model="adaptive", rate_hz=400.0, channels=patient.info.channels) as writer:
            writer.send(minute[:12_000])
            until(lambda: other.alerts(kind="seizure") and other.stream("bed")["end_s"] == 30)
            until(lambda: len(other.get("/v1/models")["items"]) == 2)
            broker.stop()
            owner.kill()
            writer.send(minute[12_000:14_000])
            writer.flush()
            broker.start()
            until(lambda: "dead" in [node["state"] for node in other.get("/v1/nodes")["items"]], timeout_s=90)
            writer.send(minute[14_000:])
    (alert,) = other.alerts(kind="seizure")
    assert (alert["outcome"], alert["admission"], other.stream("bed")["model"]) == ("ended", stay, "patient")


@pytest.mark.parametrize("threshold", [None, 0.7])
def test_run_that_ends_on_a_node_that_is_cut_off_is_not_undone_by_the_node_that_adopts_it(
    broker, start_nodes, patient, minute, threshold
):
    """But the adopter keeps the bed if the ward has decided something there."""
    with Link(broker) as link:
        owner, alone, adopter = start_nodes(broker.url, link.url, broker.url)
        with (
            Client([owner.url, alone.url]) as client,
            client.stream("bed", model="patient", rate_hz=400.0, channels=patient.info.channels) as writer,
        ):
            writer.send(minute[:12_000])
            for node in (alone, adopter):
                until(lambda node=node: node.alerts(kind="seizure") and node.stream("bed")["end_s"] == 30)
                until(lambda node=node: len(node.get("/v1/models")["items"]) == 2)
            link.cut = True
            owner.kill()
            writer.send(minute[12_000:])
        (ended,) = alone.alerts(kind="seizure")
        assert ended["outcome"] == "ended"
        until(lambda: adopter.get("/v1/streams")["items"][0]["node"] == adopter.get("/healthz")["node"])
        until(lambda: adopter.alerts(stream="bed", kind="technical", active=True))
        assert adopter.alerts(kind="seizure")[0]["outcome"] == "interrupted"
        if threshold:
            adopter.http.put("/v1/streams/bed/threshold", json={"threshold": threshold}).raise_for_status()
        joins, link.cut = alone.log.count("joined the cluster"), False
        until(lambda: alone.log.count("joined the cluster") > joins and gist(alone) == gist(adopter))
        for node in (alone, adopter):
            (alert,) = node.alerts(kind="seizure")
            assert (alert["state"], alert["outcome"], alert["end_s"]) == ("ended", "ended", ended["end_s"])
            if threshold:
                until(lambda node=node: node.stream("bed")["threshold"] == threshold)
            else:
                until(lambda node=node: node.stream("bed")["state"] == "ended" and not node.alerts(active=True))
