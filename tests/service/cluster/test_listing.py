"""A bed is on every node's list until it is deleted, and no longer."""

import itertools

from tests.support.server import until
from tests.support.server_broker import Link


def listed(node):
    return {each["id"]: each for each in node.get("/v1/streams")["items"]}


def test_beds_can_be_found_at_every_moment_of_their_adoption(broker, start_nodes, patient, minute):
    owner, *survivors = start_nodes(*[broker.url] * 3)
    beds, dead = {f"bed-{number}" for number in range(24)}, owner.get("/healthz")["node"]
    for bed in beds:
        with owner.ingest(bed, patient.info) as sender:
            sender.send(minute[:800]).sync()
    until(lambda: all(listed(node).keys() == beds for node in survivors))
    owner.kill()

    def look():
        for bed, node in itertools.product(sorted(beds), survivors):
            assert node.stream(bed)["id"] == bed
            found = listed(node)
            assert found.keys() == beds
        return all(each["node"] != dead for each in found.values())

    until(look)


def test_other_nodes_beds_stay_listed_when_a_join_breaks_off(broker, start_nodes, patient, minute):
    with Link(broker) as link:
        owner, other = start_nodes(broker.url, link.url)
        with owner.ingest("bed", patient.info) as sender:
            sender.send(minute[:800]).sync()
            until(lambda: listed(other))
            link.cut = True
            until(lambda: "left the cluster" in other.log)
            link.cut_at, link.cut = b"CREATE.KV_ictus1-streams", False
            until(lambda: link.cut)
            assert listed(other)["bed"]["state"] == other.stream("bed")["state"] == "no_signal"


def test_bed_that_is_deleted_while_the_broker_is_down_stays_deleted(broker, start_nodes, patient, minute):
    nodes = owner, other = start_nodes(broker.url, broker.url)
    for bed in ("kept", "deleted"):
        with owner.ingest(bed, patient.info) as sender:
            sender.send(minute[:800]).end()
    until(lambda: [each["state"] for each in listed(other).values()] == ["ended"] * 2)
    broker.stop()
    until(lambda: "left the cluster" in owner.log)
    assert owner.http.delete("/v1/streams/deleted").status_code == 204
    assert list(listed(owner)) == ["kept"]
    assert owner.http.get("/v1/streams/deleted").status_code == 404
    broker.start()
    until(lambda: all(node.get("/healthz")["status"] == "ok" and list(listed(node)) == ["kept"] for node in nodes))
    assert [other.http.get("/v1/streams/deleted").status_code, list(listed(owner))] == [404, ["kept"]]
