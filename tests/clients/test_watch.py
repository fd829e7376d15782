import json
import signal

import pytest

from ictus_service.server import running
from ictus_service.settings import settings_from
from tests.support.clients import Command, invoke, run_in


@pytest.fixture
def alert(client, bed, patient, seizure_signal):
    with client.stream(bed, model="patient", rate_hz=400, channels=patient.info.channels) as stream:
        stream.send(seizure_signal)
    (found,) = client.alerts(stream=bed)
    return found


def test_watch_shows_open_alerts_and_an_outage_and_escapes_what_people_wrote(cable, client, bed, alert):
    with Command("watch", "--url", cable.url, "--stream", bed) as watch:
        watch.wait_for(f"{bed}  SEIZURE alert ended")
        cable.unplug()
        watch.wait_for("NO ALERTS CAN ARRIVE")
        client.review(alert["id"], "rejected", note="chewing\x1b[2J\nforged line", by="night")
        cable.plug()
        watch.wait_for(r"SEIZURE alert reviewed: rejected by night. chewing\x1b[2J\nforged line")
        watch.process.send_signal(signal.SIGINT)
        assert watch.finish() == 0
    assert "\x1b" not in watch.output


def test_watch_spells_out_what_the_code_page_lacks(service, client, patient, seizure_signal):
    with client.stream("Łóżko 7", model="patient", rate_hz=400, channels=patient.info.channels) as stream:
        stream.send(seizure_signal)
    done = run_in("cp1252", "watch", "--url", service.url, "--stream", "Łóżko 7", "--duration=1")
    assert "\\u0141ó\\u017cko 7  SEIZURE alert ended" in done.decode("cp1252")


def test_watch_gives_earlier_changes_as_lines_of_json(service, bed, alert):
    lines = invoke("watch", "--url", service.url, "--stream", bed, "--after=0", "--json", "--duration=1").splitlines()
    assert [(event["id"], event["state"]) for event in map(json.loads, lines)] == [
        (alert["id"], "raised"),
        (alert["id"], "ended"),
    ]


def test_watch_tells_of_the_services_own_problems_even_for_one_stream(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "torn.ictus").write_bytes(b"PK")
    with running(settings_from(state=tmp_path, port=0)) as url, Command("watch", "--url", url, "--stream=a") as watch:
        watch.wait_for("warning: The model 'torn' cannot be loaded")
