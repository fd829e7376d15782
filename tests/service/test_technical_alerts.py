import time
from datetime import datetime

import numpy as np
import pytest

from tests.support.server import until


def states(server, alert):
    return [event["state"] for event in server.get(f"/v1/alerts/{alert['id']}/events")["items"]]


def test_silence_in_mid_seizure_is_a_lost_signal_and_never_an_ended_seizure(server, bed, patient, minute):
    with server.events(stream=bed) as events, server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 12_000).sync()
        silent_since = time.time()
        lost = events.next(kind="technical")
        seizure = events.next(kind="seizure", state="interrupted")
        assert lost["cause"] == "signal_lost"
        assert datetime.fromisoformat(lost["raised_at"]).timestamp() - silent_since < 3
        assert (seizure["outcome"], seizure["end_s"]) == ("interrupted", 30.0)
        stream = server.stream(bed)
        assert (stream["state"], stream["p_ictal"], stream["problems"]) == ("no_signal", None, ["signal_lost"])
        # The signal comes back calm: nobody saw the seizure end.
        sender.send(minute, 0, 8000, offset=14_000).sync()
        assert server.stream(bed)["state"] == "quiet"
        sender.end()
    assert states(server, seizure) == ["raised", "interrupted"]
    assert [(alert["cause"], alert["state"]) for alert in server.alerts(stream=bed, kind="technical")] == [
        ("signal_lost", "ended")
    ]


def test_vanished_client_is_a_lost_signal_but_an_orderly_end_is_not(server, bed, patient, minute):
    with server.ingest(f"{bed}-orderly", patient.info) as sender:
        sender.send(minute, 0, 12_000).end()
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 12_000)
    until(lambda: server.alerts(stream=bed, kind="technical"))
    assert [(a["kind"], a["outcome"]) for a in server.alerts(stream=f"{bed}-orderly")] == [("seizure", "interrupted")]
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, sender.ready["next_sample"]).end()
    (seizure,) = server.alerts(stream=bed, kind="seizure")
    assert states(server, seizure) == ["raised", "interrupted", "resumed", "ended"]


def test_second_client_is_refused_while_the_first_sends_and_repeats_are_no_signal(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as first, server.ingest(f"{bed}-stuck", patient.info) as stuck:
        with server.socket(f"/v1/streams/{bed}/ingest") as second:
            second.send('{"model": "adaptive", "rate_hz": 400, "channels": ["C3"]}')
            for start in range(0, 16_000, 40):
                first.send(minute, start, start + 40)
                stuck.send(minute, 0, 40)
                try:
                    answer = second.recv(0.1)
                    break
                except TimeoutError:
                    continue
        assert "another client is sending" in answer
        assert first.end()["received"] == start + 40
        until(lambda: stuck.send(minute, 0, 40) and server.stream(f"{bed}-stuck")["state"] == "no_signal")
        stuck.end()


TIME_S = np.arange(4000)[:, None] / 400


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: 0 * x, "bad_channels"),
        (lambda x: np.nan * x, "bad_channels"),
        (lambda x: np.clip(40 * x, -200, 200), "bad_channels"),
        (lambda x: x + 1000 * np.sin(2 * np.pi * 50 * TIME_S), "bad_channels"),
        (lambda x: x * 1e3, "amplitude"),
        (lambda x: x * 1e-3, "amplitude"),
    ],
    ids=["flat", "missing", "clipped", "mains", "huge", "tiny"],
)
def test_signal_that_cannot_be_judged_raises_an_alert_that_clears_by_itself(server, bed, patient, minute, spoil, cause):
    with server.events(stream=bed) as events, server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 2000).send(spoil(minute[2000:6000]), offset=2000).sync()
        stream = server.stream(bed)
        assert (stream["state"], stream["p_ictal"], stream["reason"]) == ("unjudged", None, cause)
        alert = events.next()
        assert (alert["kind"], alert["cause"]) == ("technical", cause)
        assert set(alert["channels"]) & set(stream["faults"])
        sender.send(minute, 6000, 9000)
        assert events.next()["state"] == "ended"
        sender.end()
    assert len(server.alerts(stream=bed)) == 1


def test_one_lead_that_falls_off_is_flagged(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        label = server.stream(bed)["used_channels"][-1]
        samples = minute[:2000].copy()
        samples[:, patient.info.channels.index(label)] = 0
        sender.send(samples).sync()
        assert server.stream(bed)["faults"] == {label: "flat"}
        sender.end()


def test_stream_that_is_all_gaps_raises_an_alert(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        for start in range(0, 4000, 200):
            sender.send(minute, start, start + 190)
        sender.end()
    assert [alert["cause"] for alert in server.alerts(stream=bed)] == ["gaps"]


def test_seizure_that_turns_unjudgeable_is_interrupted(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 12_000).send(0 * minute, 12_000).sync()
        (seizure,) = until(lambda: server.alerts(stream=bed, kind="seizure", active=False))
        sender.end()
    assert states(server, seizure) == ["raised", "interrupted"]


def test_falling_behind_is_shown_raised_and_cleared(server, bed, patient, minute):
    starts = iter(range(0, 1_000_000, 4))

    def send(late_s):
        start = next(starts)
        sender.send(minute, start, start + 4, sent_at=time.time() - late_s).sync()
        return server.stream(bed)

    with server.ingest(bed, patient.info) as sender:
        assert until(lambda: (stream := send(8))["problems"] == ["falling_behind"] and stream)["lag_s"] >= 8
        until(lambda: not send(0)["problems"])
        sender.end()
    assert [(alert["cause"], alert["state"]) for alert in server.alerts(stream=bed)] == [("falling_behind", "ended")]


def test_late_burst_that_has_been_worked_off_is_not_falling_behind(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 400, sent_at=time.time() - 8).sync()
        until(lambda: "signal_lost" in server.stream(bed)["problems"])
        sender.end()
    assert [alert["cause"] for alert in server.alerts(stream=bed)] == ["signal_lost"]
