"""Programs written against a release keep working, and what a release stored opens whole."""

import json

import edfio
import httpx
import numpy as np
import pytest

import ictus
from ictus_signals.stream import StreamInfo
from tests.support import surface
from tests.support.commands import read_table, run_ictus
from tests.support.lsl import amplifier
from tests.support.server import until


def released(release, name):
    return json.loads((release / f"{name}.json").read_bytes())


def model_of(release):
    return release / "state" / "models" / "patient.ictus"


def signal_of(release):
    recording = ictus.open_recording(release / "signal.edf")
    return np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])


def numbers(rows):
    names = ("end_s", "p_ictal", "p_early", "alarm")
    return np.array([[np.nan if row[name] in ("", None) else float(row[name]) for name in names] for row in rows])


def within(answer, old):
    """Return an answer without the fields that have been added since `old`."""
    if isinstance(answer, dict) and isinstance(old, dict):
        return {name: within(answer[name], old[name]) for name in answer.keys() & old.keys()}
    if isinstance(answer, list) and isinstance(old, list) and len(answer) == len(old):
        return [within(*pair) for pair in zip(answer, old, strict=True)]
    return answer


def test_its_python_names_keep_their_signatures(release):
    present = surface.python_names(model_of(release), release / "signal.edf")
    assert surface.breaches(released(release, "python"), present) == []


def test_its_commands_keep_their_flags(release):
    assert surface.breaches(released(release, "flags"), surface.flags()) == []


def test_its_settings_keep_their_names(release):
    assert surface.breaches(released(release, "settings"), surface.settings()) == []


def test_its_routes_keep_their_fields(release, upgraded):
    assert surface.breaches(released(release, "routes"), surface.routes(upgraded.get("/openapi.json"))) == []
    assert [upgraded.http.get(path).status_code for path in ("/", "/docs")] == [200, 200]


def test_its_metrics_keep_their_names(release, upgraded):
    assert surface.breaches(released(release, "metrics"), surface.metrics(upgraded.http.get("/metrics").text)) == []


def test_its_model_gives_the_same_probabilities_and_events(release, tmp_path):
    assert run_ictus("detect", model_of(release), release / "signal.edf", "--out", tmp_path).status == 0
    now, then = (numbers(read_table(folder / "signal_epochs.csv")) for folder in (tmp_path, release / "detected"))
    assert 0 < then[:, 3].sum() < len(then)
    np.testing.assert_allclose(now, then, atol=1e-4)
    events = read_table(release / "detected" / "signal_events.tsv")
    assert within(read_table(tmp_path / "signal_events.tsv"), events) == events


def test_its_uploaded_model_judges_a_live_stream_the_same(release, answers, upgraded):
    bed = answers["/v1/streams/bed-1"]
    info = StreamInfo(bed["rate_hz"], tuple(bed["channels"]))
    with upgraded.ingest("bed-3", info, results=True) as sender:
        sender.send(signal_of(release)).end()
    then = numbers(read_table(release / "detected" / "signal_epochs.csv"))
    np.testing.assert_allclose(numbers(sender.having(type="epoch")), then, atol=1e-4)


@pytest.mark.parametrize(
    "path",
    [
        "/v1/alerts/{alert}",
        "/v1/alerts/{alert}/events",
        "/v1/alerts/{alert}/traces?points=20",
        "/v1/models/patient",
        "/v1/streams/bed-1",
        "/v1/streams/bed-1/trend",
        "/v1/streams/bed-2",
    ],
)
def test_its_state_folder_gives_the_same_answers(answers, upgraded, path):
    path = path.format(alert=answers["alert"])
    assert within(upgraded.http.get(path).json(), answers[path]) == answers[path]


def test_its_alert_is_listed_and_replayed(answers, upgraded):
    assert [alert["id"] for alert in upgraded.alerts(stream="bed-1", verdict="confirmed")] == [answers["alert"]]
    with upgraded.events(after=0) as listener:
        assert (
            listener.next(id=answers["alert"], state="reviewed")["seq"]
            == answers[f"/v1/alerts/{answers['alert']}"]["seq"]
        )


def test_its_clip_has_the_same_samples(release, answers, upgraded):
    now = edfio.read_edf(upgraded.http.get(f"/v1/alerts/{answers['alert']}/clip.edf").content)
    then = edfio.read_edf(release / "state" / "clips" / f"{answers['alert']}.edf")
    assert (now.labels, now.annotations) == (then.labels, then.annotations)
    np.testing.assert_allclose([each.data for each in now.signals], [each.data for each in then.signals], atol=0.1)


def test_its_lsl_attachment_finds_the_amplifier_again(release, answers, upgraded):
    bed = answers["/v1/streams/bed-1"]
    with amplifier(answers["/v1/streams/bed-2"]["lsl"]["source"], bed["channels"], rate_hz=bed["rate_hz"]) as source:
        # Other tests serve copies of this state, so the outlet's first consumer may be one of theirs.
        until(lambda: upgraded.stream("bed-2")["connected"])
        source.push(signal_of(release))
        assert until(lambda: upgraded.alerts(stream="bed-2", kind="seizure"))[0]["model"] == "patient"


def test_its_token_is_still_needed(upgraded):
    assert httpx.get(f"{upgraded.url}/v1/alerts", trust_env=False).status_code == 401
    assert upgraded.get("/v1/session")["name"] == "ward"
