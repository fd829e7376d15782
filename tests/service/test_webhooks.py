from tests.support.server import Server, until
from tests.support.server_webhooks import SECRET, Receiver


def test_webhooks_outlast_a_receiver_that_is_down_and_a_kill(tmp_path, model_path, patient, minute):
    flaky, steady = Receiver(), Receiver()
    flags = ("--model", model_path, "--webhook", f"{flaky.url}?key=hunter2", "--webhook", steady.url)
    with steady, Server(tmp_path, *flags, webhook_secret=SECRET) as server:
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute).end()
        until(lambda: len(steady.taken) == 2 and 'posts_total{outcome="failed"}' in server.http.get("/metrics").text)
        server.alerts()  # the cursors are on disk now
        server.kill()
        statuses = iter([500, 307])
        flaky.answer = lambda payload: next(statuses, 204)
        with flaky:
            server.start()
            (alert,) = server.alerts()
            server.http.post(f"/v1/alerts/{alert['id']}/ack").raise_for_status()
            until(lambda: len(flaky.taken) == len(steady.taken) == 3)
        history = server.get(f"/v1/alerts/{alert['id']}/events")["items"]
        assert "hunter2" not in server.log
        assert_rejected_event_holds_nothing_up(server, steady, alert)
    assert [payload["type"] for payload in flaky.taken] == ["alert.raised", "alert.ended", "alert.acknowledged"]
    assert [payload["data"] for payload in flaky.taken] == [payload["data"] for payload in steady.taken[:3]] == history
    assert flaky.attempts[:5] == [steady.attempts[0]] * 2 + steady.attempts[:3]
    assert len(set(steady.attempts[:3])) == 3


def assert_rejected_event_holds_nothing_up(server, receiver, alert):
    receiver.answer = lambda payload: 422 if payload["data"]["verdict"] == "rejected" else 204
    for verdict in ("rejected", "confirmed"):
        server.http.post(f"/v1/alerts/{alert['id']}/review", json={"verdict": verdict}).raise_for_status()
    assert [payload["data"]["verdict"] for payload in until(lambda: receiver.taken[3:])] == ["confirmed"]
    assert 'posts_total{outcome="skipped"} 1' in server.http.get("/metrics").text
