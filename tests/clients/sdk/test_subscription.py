import threading

import pytest

from ictus.sdk import Client, UnreachableError, subscription
from tests.support.server import free_port


@pytest.fixture
def have_seizure(client, bed, patient, seizure_signal):
    def run():
        with client.stream(bed, model="patient", rate_hz=400, channels=patient.info.channels) as stream:
            stream.send(seizure_signal)

    return run


def take(events, count):
    found = []
    while len(found) < count:
        event = events.get(timeout_s=30)
        assert event, found
        if event["type"] != "heartbeat":
            found.append(event)
    return found


def test_alerts_of_an_outage_arrive_once_even_if_none_came_before_it(cable, bed, have_seizure):
    have_seizure()
    with Client(cable.url).subscribe(bed, status=True) as events:
        cable.unplug()
        assert take(events, 1)[0]["connected"] is False
        have_seizure()
        cable.plug()
        back, raised, ended = take(events, 3)
        assert (back["connected"], raised["state"], ended["state"]) == (True, "raised", "ended")
        assert events.get(timeout_s=30)["type"] == "heartbeat"


def test_silence_counts_as_a_lost_connection(service, cable, bed, have_seizure, monkeypatch):
    with Client([cable.url, service.url]).subscribe(bed) as events:
        monkeypatch.setattr(subscription, "SILENCE_S", 1.5)
        cable.frozen = True
        have_seizure()
        assert [event["state"] for event in take(events, 2)] == ["raised", "ended"]


def test_another_subscription_goes_on_from_after(client, bed, have_seizure):
    have_seizure()
    with client.subscribe(bed, after=0) as first:
        raised = next(first)
    client.acknowledge(raised["id"], by="night")
    with client.subscribe(bed, after=first.after) as second:
        assert [event["state"] for event in take(second, 2)] == ["ended", "acknowledged"]


def test_closing_from_another_thread_ends_the_iteration(client, bed):
    events = client.subscribe(bed)
    closer = threading.Timer(0.1, events.close)
    closer.start()
    assert list(events) == []
    closer.join()


def test_service_that_is_down_at_the_start_is_an_error():
    with pytest.raises(UnreachableError):
        Client(f"127.0.0.1:{free_port()}").subscribe()
