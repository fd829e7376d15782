import threading

import numpy as np
import pytest

import ictus
from ictus.sdk import Client, RefusedError, ServiceError, UnreachableError, uplink
from ictus_signals.errors import ChannelError
from tests.support.server import Server, free_port, self_signed, until


@pytest.fixture(scope="module")
def expected(model_path, patient, seizure_signal):
    results = ictus.load_model(model_path).detector(rate_hz=400, channels=patient.info.channels).push(seizure_signal)
    return [(result.end_s, result.p_ictal) for result in results]


@pytest.fixture
def open_stream(patient, bed):
    def opened(url, **options):
        options = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels, **options}
        return Client(url).stream(bed, **options)

    return opened


def send(stream, samples, start_s, stop_s):
    """Through one buffer, as from a driver, so that whatever is sent again must have been copied."""
    buffer = np.empty((200, samples.shape[1]), np.float32)
    for start in range(400 * start_s, 400 * stop_s, 200):
        buffer[:] = samples[start : start + 200]
        stream.send(buffer)


def pairs(epochs):
    return [(epoch["end_s"], epoch["p_ictal"]) for epoch in epochs]


def test_results_and_delay_come_back_though_the_buffer_is_reused(service, open_stream, seizure_signal, expected, bed):
    epochs, buffer = [], np.empty((400, 8), np.float32)
    with open_stream(service.url, on_epoch=epochs.append) as stream:
        stream.mark(25, 20)
        for second in np.split(seizure_signal, 70):
            buffer[:] = second
            stream.send(buffer)
        delays = stream.end()
    assert pairs(epochs) == expected
    assert delays["detected"] == 1
    assert service.stream(bed)["state"] == "ended"


def test_gap_is_declared_and_a_repeat_is_dropped(service, open_stream, seizure_signal, bed):
    with open_stream(service.url) as stream:
        stream.send(seizure_signal[:800])
        stream.send(seizure_signal[400:1200], first_sample=400)
        stream.send(seizure_signal[2000:2400], first_sample=2000)
    counts = service.stream(bed)["counts"]
    assert (counts["received"], counts["lost"], counts["repeated"]) == (1600, 800, 0)


def test_error_in_the_callback_ends_the_stream_and_reaches_the_sender(service, open_stream, seizure_signal):
    epochs = []

    def fail(epoch):
        epochs.append(epoch)
        raise ZeroDivisionError

    stream = open_stream(service.url, on_epoch=fail)
    stream.send(seizure_signal[:4000])
    with pytest.raises(ZeroDivisionError):
        stream.flush()
    assert len(epochs) == 1


def test_long_gap_and_a_thin_fast_signal_do_not_block_the_sender(service, open_stream, bed):
    noise = np.random.default_rng(0).normal(0, 30, 1000)
    with open_stream(service.url, model="adaptive", rate_hz=200, channels=["C3"], keep_s=20) as stream:
        sender = threading.Thread(target=lambda: [stream.send(noise, first_sample=n * 10**6) for n in range(20)])
        sender.start()
        sender.join(15)
        assert not sender.is_alive()
    assert service.stream(bed)["counts"]["received"] == 20_000


def test_what_is_sent_during_an_outage_arrives_afterwards(cable, open_stream, seizure_signal, expected):
    epochs = []
    with open_stream(cable.url, on_epoch=epochs.append) as stream:
        send(stream, seizure_signal, 0, 20)
        stream.flush()
        cable.unplug()
        until(lambda: not stream.connected)
        stream.mark(25)
        send(stream, seizure_signal, 20, 70)
        cable.plug()
        assert stream.end()["detected"] == 1
    assert pairs(epochs) == expected


def test_node_that_falls_silent_is_left_for_the_next(service, cable, open_stream, seizure_signal, bed, monkeypatch):
    monkeypatch.setattr(uplink, "SILENCE_S", 1.0)
    with open_stream([f"127.0.0.1:{free_port()}", cable.url, service.url]) as stream:
        send(stream, seizure_signal, 0, 30)
        stream.flush()
        cable.frozen = True
        send(stream, seizure_signal, 30, 70)
    counts = service.stream(bed)["counts"]
    assert (counts["received"], counts["lost"]) == (len(seizure_signal), 0)
    assert [alert["outcome"] for alert in service.alerts(stream=bed, kind="seizure")] == ["ended"]


def test_node_that_stops_reading_before_any_sync_is_left_too(service, cable, open_stream, bed, monkeypatch):
    monkeypatch.setattr(uplink, "SILENCE_S", 1.0)
    monkeypatch.setattr(uplink.Uplink, "_takes_sync", lambda *_, **__: False)
    noise = np.random.default_rng(0).standard_normal((60_000, 64), np.float32)  # more than the sockets' buffers hold
    signal = {"model": "adaptive", "rate_hz": 2000, "channels": [f"A{number}" for number in range(64)]}
    with open_stream([cable.url, service.url], **signal) as stream:
        cable.frozen = True
        stream.send(noise)
        until(lambda: service.stream(bed)["counts"]["received"] == len(noise))


def test_results_come_back_over_tls(tmp_path, model_path, patient, seizure_signal, expected):
    epochs, (cert, key) = [], self_signed(tmp_path)
    with Server(tmp_path / "state", "--model", model_path, "--tls-cert", cert, "--tls-key", key) as server:
        signal = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels}
        with Client(server.url, ca_file=cert).stream("bed", **signal, on_epoch=epochs.append) as stream:
            for start_s in range(0, 70, 10):
                send(stream, seizure_signal, start_s, start_s + 10)
                stream.flush()
    assert pairs(epochs) == expected


def test_seizure_stays_one_alert_when_the_service_is_killed(
    tmp_path, model_path, open_stream, seizure_signal, expected
):
    epochs = []
    with (
        Server(tmp_path, "--model", model_path) as server,
        Client(server.url).subscribe() as events,
        open_stream(server.url, on_epoch=epochs.append) as stream,
    ):
        stream.mark(25, 20)
        send(stream, seizure_signal, 0, 32)
        stream.flush()
        heard = [events.get(timeout_s=30)]
        server.kill()
        send(stream, seizure_signal, 32, 70)
        server.start()
        delays = stream.end()
        while (heard[-1]["kind"], heard[-1]["state"]) != ("seizure", "ended"):
            heard.append(events.get(timeout_s=30))
    assert (delays["seizures"], delays["detected"], delays["false_alarms"]) == (1, 1, 0)
    assert [epoch["end_s"] for epoch in epochs] == [end_s for end_s, _ in expected]
    assert [event["state"] for event in heard if event["kind"] == "seizure"].count("raised") == 1


def test_reconnecting_ends_after_the_time_allowed(cable, open_stream, seizure_signal):
    stream = open_stream(cable.url, retry_s=0.2)
    cable.unplug()
    with pytest.raises(UnreachableError), stream:
        stream.send(seizure_signal[:400])


def test_crash_of_the_sender_is_no_orderly_end(service, open_stream, seizure_signal, bed):
    def crash():
        with open_stream(service.url) as stream:
            stream.send(seizure_signal[:800])
            stream.flush()
            stream.send(seizure_signal[:800].T)

    with pytest.raises(ChannelError, match="samples × 8 channels"):
        crash()
    until(lambda: not service.stream(bed)["connected"])
    assert service.stream(bed)["state"] != "ended"


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"model": "nope"}, "no model 'nope'"), ({"channels": ["X"]}, "needs"), ({"unit": "kg"}, "not a unit")],
)
def test_refused_hello_is_raised_and_leaves_no_thread(service, open_stream, options, reason):
    with pytest.raises(RefusedError, match=reason):
        open_stream(service.url, **options)
    assert "ictus-uplink" not in [thread.name for thread in threading.enumerate()]


def test_stream_that_is_removed_stops_its_sender(service, open_stream, seizure_signal, bed):
    stream = open_stream(service.url)
    service.http.delete(f"/v1/streams/{bed}")
    with pytest.raises(RefusedError), stream:
        until(lambda: stream.send(seizure_signal[:4]))


def test_ended_stream_takes_no_more(service, open_stream, seizure_signal):
    with open_stream(service.url) as stream:
        pass
    with pytest.raises(ServiceError, match="has ended"):
        stream.send(seizure_signal[:4])
