import asyncio
import os

import nats
import numpy as np
import pytest

from ictus.sdk import Client, UnreachableError
from ictus_service.tokens import create_token
from tests.support.server import until
from tests.support.stays import assert_adds_up, exact


def recorded_files(folder):
    """Unlike `rglob`, this bears a folder being erased while it looks."""
    return [name for _, _, names in os.walk(folder) for name in names if name.endswith(".blocks")]


async def all_that_the_broker_keeps(url):
    async with await nats.connect(url) as connection:
        jetstream, kept = connection.jetstream(), []
        for name in ("ictus1-record", "ictus1-alerts", "KV_ictus1-streams"):
            state = (await jetstream.stream_info(name)).state
            for seq in range(max(state.first_seq, 1), state.last_seq + 1):
                try:
                    kept.append((await jetstream.get_msg(name, seq)).data or b"")
                except nats.js.errors.NotFoundError:
                    continue
        return b"".join(kept)


def test_stay_follows_the_bed_and_any_node_serves_signal_from_two(broker, start_nodes, tmp_path, patient, minute):
    sent = np.concatenate([minute, patient.record(100, [], take=3)])
    for folder in ("node-0", "node-1"):
        (tmp_path / folder).mkdir()
    token = create_token(tmp_path / "node-0" / "tokens.json", "ward", ["admin"])
    (tmp_path / "node-1" / "tokens.json").write_bytes((tmp_path / "node-0" / "tokens.json").read_bytes())
    first, second = start_nodes(broker.url, broker.url)
    first.token = second.token = token
    with Client(first.url, token=token) as at_first, Client(second.url, token=token) as at_second:
        stay = at_first.admit("bed", "Pseudonym-7", model="patient")["id"]
        with first.ingest("bed", patient.info, model="adaptive", run="one") as sender:
            sender.send(sent, 0, 40_000).sync()
            until(lambda: at_second.streams() and at_second.streams()[0]["end_s"] == 100)
            np.testing.assert_array_equal(exact(at_second, "bed")["samples"], sent[:40_000])
            at_second.set_threshold("bed", 0.7, by="Tuner")
            at_second.mark("bed", 25, duration_s=20, note="Seen on video")
            at_second.pause("bed", 600, "Shower")
            first.kill()
        with second.ingest("bed", patient.info, model="adaptive", run="one") as sender:
            assert 0 < sender.ready["next_sample"] <= 28_000
            (bed,) = at_second.streams()
            kept = [bed[name] for name in ("admission", "patient", "model", "threshold", "state")]
            assert (kept, bed["delays"]["detected"]) == ([stay, "Pseudonym-7", "patient", 0.7, "paused"], 1)
            at_second.resume("bed")
            sender.send(sent, sender.ready["next_sample"]).end()
        assert [event["by"] for event in at_second.history("bed") if event["kind"] == "threshold"] == ["Tuner (ward)"]
        with pytest.raises(UnreachableError, match="partial=true"):
            at_second.recording("bed")
        assert exact(at_second, "bed", partial=True)["start_s"] == sender.ready["next_sample"] / 400
        assert_adds_up(report := at_second.report("bed"))
        assert (report["seizures"], report["judged_s"] > 150) == (1, True)

        first.start()
        until(lambda: [node["state"] for node in at_second.request("GET", "/v1/nodes")["items"]] == ["alive"] * 2)
        for client in (at_first, at_second):
            np.testing.assert_array_equal(exact(client, "bed")["samples"], sent)
            assert client.runs("bed")[0]["recorded_s"] == [[0, 180]]
            assert client.request("GET", "/v1/streams/bed/trend")["judged_s"] > 110, "more than either node has"
            overview = client.request("GET", "/v1/streams/bed/overview?duration_s=600")
            assert overview["judged_s"] > 110
            assert sum(bands[0] is not None for bands in overview["power_db"]) > 150

        (alert,) = at_first.alerts(kind="seizure")
        at_first.discharge("bed")
        until(lambda: len(at_first.admissions()) == 2 and at_first.admissions()[1]["discharged_at"])
        at_first.erase(stay)
        until(lambda: not recorded_files(tmp_path) and not list(at_second.alerts(admission=stay)))
        words = (b"Pseudonym-7", b"Seen on video", alert["id"].encode())
        until(lambda: not any(word in asyncio.run(all_that_the_broker_keeps(broker.url)) for word in words))
