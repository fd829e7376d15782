import signal

import pytest

import ictus
from ictus_signals.lsl import MarkerOutlet, local_clock
from tests.support.clients import Command
from tests.support.lsl import amplifier, unique
from tests.support.server import until


def test_bridge_carries_on_through_the_loss_of_the_service_and_of_the_amplifier(
    service, cable, bed, patient, seizure_signal, model_path
):
    name, labels, origin = unique("amplifier"), patient.info.channels, local_clock()
    flags = ["--url", cable.url, "--model=patient", "--stream", bed, "--markers", f"{name}-markers"]
    with MarkerOutlet(f"{name}-markers") as markers, Command("bridge", name, "--wait", *flags) as bridge:
        with amplifier(name, labels, unit="millivolts") as first:
            first.wait().push(seizure_signal / 1000, 0, 8000, origin=origin)
            until(lambda: service.stream(bed)["next_sample"] == 8000)
            cable.unplug()
            bridge.wait_for("lost the service")
            assert markers.wait_for_consumer(timeout_s=30)
            markers.push("seizure onset", stamp=origin + 25)
            first.push(seizure_signal / 1000, 8000, origin=origin)
            cable.plug()
            until(lambda: (now := service.stream(bed))["next_sample"] == 28_000 and now["delays"]["seizures"])

        results = ictus.load_model(model_path).detector(rate_hz=400, channels=labels).push(seizure_signal)
        before = service.stream(bed)
        alarm_s = next(result.end_s for result in results if result.alarm)
        assert before["delays"]["delays_s"] == [pytest.approx(alarm_s - 25, abs=0.05)]
        assert before["counts"]["lost"] == 0

        with amplifier(name, labels, unit="millivolts") as second:
            second.wait().push(seizure_signal / 1000, 0, 800, origin=origin + 100)
            until(lambda: service.stream(bed)["counts"]["received"] == 28_800)
        assert (service.stream(bed)["run"], service.stream(bed)["counts"]["gaps"]) == (before["run"], 1)

        with amplifier(name, labels[::-1]) as third:
            third.wait().push(seizure_signal[:, ::-1].copy(), 0, 800, origin=origin + 200)
            until(lambda: service.stream(bed)["next_sample"] == 800)
            assert service.stream(bed)["channels"] == list(labels[::-1])
            bridge.process.send_signal(signal.SIGINT)
            assert bridge.finish() == 0, bridge.output
    assert service.stream(bed)["state"] == "ended"


def test_bridge_says_what_the_model_lacks(service):
    name = unique("unlabelled")
    with amplifier(name, 4), Command("bridge", name, "--url", service.url, "--model=patient") as bridge:
        assert bridge.finish() == 1
    assert "microvolts are assumed" in bridge.output
    assert "the signal has ch1, ch2, ch3 and ch4" in bridge.output
