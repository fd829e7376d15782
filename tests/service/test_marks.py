"""Several marks, moved marks, and marks ahead of the signal."""

import pytest

from ictus.sdk import Client, RefusedError


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def counts(client, bed):
    report = client.report(bed)
    return report["seizures"], report["missed"]


def test_marks_of_one_seizure_count_once(server, client, bed, seizure_alert):
    first = client.mark(bed, 25)
    client.mark(bed, 29)
    assert [(mark["same_as"], mark["alarm_s"]) for mark in client.marks(bed)] == [
        (None, seizure_alert["alarm_s"]),
        (first, seizure_alert["alarm_s"]),
    ]
    assert counts(client, bed) == (1, 0)
    for onset_s, duration_s in [(27, 18), (60, 10), (63, None), (70, 5)]:
        client.mark(bed, onset_s, duration_s=duration_s)
    assert counts(client, bed) == (3, 2)


def test_mark_amends_the_one_that_is_at_its_time_now(client, bed, seizure_alert):
    moved = client.mark(bed, 70, note="First")
    client.review_mark(bed, moved, "confirmed", onset_s=5, offset_s=10)
    assert client.mark(bed, 70, note="Second") != moved
    assert client.mark(bed, 5) == moved
    assert [(mark["onset_s"], mark["note"]) for mark in client.marks(bed)] == [(5, "First"), (70, "Second")]


def test_mark_ahead_of_the_signal_is_not_missed_or_confirmed_until_that_has_come(server, client, bed, patient, minute):
    with server.ingest(bed, patient.info, replay=True) as sender:
        sender.send(minute, 0, 2_000).sync()
        mark = client.mark(bed, 8)
        assert counts(client, bed) == (0, 0)
        with pytest.raises(RefusedError, match="beyond the signal"):
            client.review_mark(bed, mark, "confirmed")
        sender.send(minute, 2_000, 4_000).sync()
        assert counts(client, bed) == (1, 1)
        with pytest.raises(RefusedError, match="outside the clip"):
            client.review_mark(bed, mark, "confirmed", offset_s=30)
        assert client.review_mark(bed, mark, "confirmed", offset_s=10)["duration_s"] == 2
        sender.end()
