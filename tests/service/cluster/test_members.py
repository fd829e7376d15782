import shutil

from tests.support.server import until


def states(node):
    return {each["name"]: each["state"] for each in node.get("/v1/nodes")["items"]}


def test_dead_node_shows_until_it_is_dismissed_and_one_that_left_does_not(broker, start_nodes):
    survivor, dying, leaving = nodes = start_nodes(*[broker.url] * 3)
    me, dead, left = (node.get("/healthz")["node"] for node in nodes)
    until(lambda: list(states(survivor).values()) == ["alive"] * 3)
    assert [survivor.http.delete(f"/v1/nodes/{name}").status_code for name in (dead, "nobody")] == [409, 404]
    assert leaving.stop() == 0
    dying.kill()
    until(lambda: "node is gone" in survivor.log)
    # It is still known to a node that was not there to see it.
    assert survivor.stop() == 0
    survivor.start()
    until(lambda: states(survivor) == {me: "alive", dead: "dead", left: "left"})
    with survivor.events(heartbeat=True) as events:
        (problem,) = events.next(type="heartbeat")["problems"]
    assert dead in problem
    assert (survivor.get("/readyz")["status"], survivor.get("/healthz")["problems"]) == ("degraded", [problem])
    assert 'ictus_nodes{state="dead"} 1.0' in survivor.http.get("/metrics").text
    until(lambda: survivor.http.delete(f"/v1/nodes/{dead}").status_code == 204)
    assert (states(survivor)[dead], survivor.get("/healthz")["status"]) == ("left", "ok")


def test_models_stored_under_names_that_are_not_portable_open_and_are_shared(broker, start_nodes, tmp_path, model_path):
    names = {"P07", "p07", "NUL"}
    (folder := tmp_path / "node-0" / "models").mkdir(parents=True)
    for name in names:
        shutil.copy(model_path, folder / f"{name}.ictus")
    first, second = start_nodes(broker.url, broker.url)
    until(lambda: names <= {card["name"] for card in second.get("/v1/models")["items"]})
    assert first.http.put("/v1/models/p07", content=model_path.read_bytes()).status_code == 200
    assert first.http.delete("/v1/models/NUL").status_code == 204
