import asyncio
import json
import threading
import time

import nats

from ictus.sdk import Client
from tests.support.lsl import amplifier, unique
from tests.support.server import assert_same_epochs, until


def seizure_states(events):
    assert len({event["id"] for event in events.having(kind="seizure")}) == 1
    return [event["state"] for event in events.having(kind="seizure")]


async def least_webhook_cursor(url, nodes):
    """The nodes are named because nats-py's `keys()` can give up before the first key has arrived."""
    async with await nats.connect(url) as connection:
        bucket = await connection.jetstream().key_value("ictus1-nodes")
        leases = [json.loads((await bucket.get(node)).value) for node in nodes]
    return min(seq for lease in leases for seq in lease["webhook_cursors"].values())


def test_killing_the_owner_in_mid_seizure_moves_sdk_and_lsl_streams_with_one_alert_each(
    broker, start_nodes, receiver, patient, minute, expected
):
    owner, other = start_nodes(broker.url, broker.url)
    client = Client([owner.url, other.url])
    with (
        amplifier(name := unique("amp"), patient.info.channels) as amp,
        other.events(stream="sdk", epochs=True) as of_sdk,
        other.events(stream="lsl", epochs=True) as of_lsl,
        client.stream("sdk", model="patient", rate_hz=400.0, channels=patient.info.channels) as writer,
    ):
        owner.http.put("/v1/streams/lsl/lsl", json={"source": name, "model": "patient"}).raise_for_status()
        amp.push(minute, 0, 12_000)
        writer.send(minute[:12_000])
        for events in (of_sdk, of_lsl):
            events.next(kind="seizure", state="raised")
        until(lambda: [stream["end_s"] for stream in other.get("/v1/streams")["items"]] == [30, 30])
        until(lambda: len(receiver.taken) >= 2)
        # A death between a webhook's answer and this note of it would rightly repeat the webhook.
        names = [node.get("/healthz")["node"] for node in (owner, other)]
        until(lambda: asyncio.run(least_webhook_cursor(broker.url, names)) >= receiver.taken[-1]["data"]["seq"])

        owner.kill()
        killed_at = time.monotonic()
        done = threading.Event()

        def keep_seizing():
            while not done.wait(0.1):
                amp.push(minute, 12_000, 12_400)

        threading.Thread(target=keep_seizing, daemon=True).start()
        try:
            writer.send(minute[12_000:13_000])
            of_sdk.next(kind="seizure", state="resumed")
            for first in range(13_000, 16_000, 10):
                writer.send(minute[first : first + 10])
                if of_lsl.drain(0.03).having(state="resumed"):
                    break
            assert of_lsl.having(state="resumed")
            assert time.monotonic() - killed_at < 10
        finally:
            done.set()
        writer.send(minute[first + 10 :])
        amp.push(minute, 20_000)
        for events in (of_sdk, of_lsl):
            events.next(kind="seizure", state="ended")
        until(lambda: of_sdk.drain().having(end_s=80.0))
        other.http.delete("/v1/streams/lsl/lsl").raise_for_status()

    assert seizure_states(of_sdk) == seizure_states(of_lsl) == ["raised", "interrupted", "resumed", "ended"]
    assert_same_epochs(
        [e for e in of_sdk.having(type="epoch") if e["end_s"] > 30], [r for r in expected if r.end_s > 30]
    )
    with other.events(after=0, heartbeat=True) as everything:
        everything.next(type="heartbeat")
    until(lambda: len(receiver.taken) >= len(everything.seen) - 1)
    assert sorted(payload["data"]["seq"] for payload in receiver.taken) == [e["seq"] for e in everything.seen[:-1]]

    owner.start()
    assert owner.alerts() == other.alerts()
    assert {stream["node"] for stream in owner.get("/v1/streams")["items"]} == {other.get("/healthz")["node"]}


def test_dead_nodes_beds_raise_the_alarm_and_its_webhooks_are_sent_once(broker, start_nodes, receiver, patient, minute):
    owner, other = start_nodes(broker.url, broker.url)
    receiver.answer = lambda payload: 503
    with other.events() as events, owner.ingest("bed", patient.info) as sender:
        sender.send(minute, 0, 12_000)
        seizure = events.next(kind="seizure")
        until(lambda: receiver.attempts)
        owner.kill()
        receiver.answer = lambda payload: 204
        events.next(cause="signal_lost", state="raised")
    assert other.stream("bed")["state"] == "no_signal"
    assert seizure["node"] in other.get("/healthz")["problems"][0]
    assert other.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").status_code == 503
    # A client of the bare contract finds its place too.
    with other.ingest("bed", patient.info) as sender:
        sender.send(minute, sender.ready["next_sample"]).end()
    assert [alert["outcome"] for alert in other.alerts(kind="seizure")] == ["ended"]
    owner.start()
    until(lambda: other.get("/healthz")["status"] == "ok")
    owner.http.post(f"/v1/alerts/{seizure['id']}/ack").raise_for_status()
    until(lambda: any(payload["type"] == "alert.acknowledged" for payload in receiver.taken))
    told = sorted(payload["data"]["state"] for payload in receiver.taken if payload["data"]["kind"] == "seizure")
    assert told == ["acknowledged", "ended", "interrupted", "raised", "resumed"]
    assert other.http.get(f"/v1/alerts/{seizure['id']}/clip.edf").status_code == 200
