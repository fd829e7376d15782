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
    assert [payload["type"] for payload in flaky.taken] == ["alert.raised", "alert.ended", "alert.acknowledged"]
    assert [payload["data"] for payload in flaky.taken] == [payload["data"] for payload in steady.taken] == history
    assert flaky.attempts == [steady.attempts[0]] * 2 + steady.attempts
    assert len(set(steady.attempts)) == 3


def test_event_that_a_receiver_rejects_does_not_hold_up_the_rest(tmp_path, model_path, patient, minute):
    with (
        Receiver() as receiver,
        Server(tmp_path, "--model", model_path, webhooks=receiver.url, webhook_secret=SECRET) as server,
    ):
        receiver.answer = lambda payload: 422 if payload["type"] == "alert.raised" else 204
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute).end()
        assert [payload["type"] for payload in until(lambda: receiver.taken)] == ["alert.ended"]
        assert 'posts_total{outcome="skipped"} 1' in server.http.get("/metrics").text
