"""Training on a stay, through the SDK and a real service."""

import itertools
import signal

import psutil
import pytest

from ictus.sdk import Client, RefusedError
from ictus_signals.simulated_files import write_recording
from ictus_signals.stream import Seizure
from tests.support.server import Server, until
from tests.support.teaching import PATIENT, TRAINING_S, open_bed, play, trained

PSEUDONYM = "Pseudonym-15"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("state"), signal_lost_s=3600, behind_s=3600) as running:
        yield running
        assert not [word for word in ("Traceback", PSEUDONYM, "Doe") if word in running.log], running.log


@pytest.fixture(scope="module")
def client(ward):
    with Client(ward.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def stay(client):
    """Six seizures: unseen, confirmed, marked, unreviewed, marked with no end, and in a pause. It stays open."""
    epochs = []
    client.admit("taught", PSEUDONYM)
    with open_bed(client, "taught", on_epoch=epochs.append) as stream:
        client.request("PUT", "/v1/streams/taught/blanking", json={"start_s": 200, "duration_s": 10})
        play(stream, 2400, [(4, 14), (400, 20), (900, 20), (1400, 20), (1900, 20)], take=1)
        client.pause("taught", 600, "Stimulation")
        play(stream, 100, [(40, 20)], take=2)
        client.resume("taught")
        play(stream, 100, take=3)
        alerts = list(client.alerts(stream="taught", kind="seizure"))[::-1]
        assert [alert["alarm_s"] // 100 for alert in alerts] == [4, 9, 14, 19]
        assert not client.trainings("taught")["advice"]["suggested"]
        client.review(alerts[0]["id"], "confirmed")
        client.mark("taught", 900, duration_s=20)
        client.mark("taught", 1500)
        client.mark("taught", 1900)
        client.mark("taught", 2440, duration_s=20)
        advice, stages = client.trainings("taught")["advice"], []
        job = client.training(
            "taught", client.train("taught", by="Trainer"), wait_s=TRAINING_S, on_progress=stages.append
        )
        assert job["state"] == "done", job
        yield {"stream": stream, "epochs": epochs, "job": job, "advice": advice, "stages": stages, "alerts": alerts}


def test_it_learns_from_what_is_reviewed_and_compares_both_models_on_that(client, stay):
    job, first_alarm_s = stay["job"], stay["alerts"][0]["alarm_s"]
    seizures = [(each["start_s"], each["onset_is_set"]) for each in job["seizures"]]
    assert seizures == [(first_alarm_s - 1, False), (900, True)]
    assert job["current"]["delays_s"] == [1, stay["alerts"][1]["alarm_s"] - 900], "as it did live"
    assert (job["candidate"]["detected"], job["current"]["detected"]) == (2, 2)
    assert (job["candidate"]["false_alarms"], job["current"]["false_alarms"]) == (1, 0), "the unseen seizure"
    assert 4 < job["candidate"]["false_alarms_at"][0]["start_s"] < 10
    # Up to a minute or so before each event, from five minutes after it, and nothing paused or blanked.
    calm_s = 342 + (890 - 733) + (1313 - 1220) + (2400 - 2233) - 11
    for figures in (job["candidate"], job["current"]):
        assert 3600 * figures["background_h"] == pytest.approx(calm_s, abs=6)
    notes = " ".join(job["notes"])
    assert all(
        words in notes for words in ("too little to estimate", "2 not reviewed", "1 marked with no end", "pause")
    )
    shares = [each["share"] for each in stay["stages"]]
    assert (shares == sorted(shares), shares[-1] > 0.4) == (True, True)
    assert (job["by"], client.stay_models("taught")[-1]["model"]) == ("Trainer", "adaptive"), "nothing is adopted"


def test_curve_trades_delay_for_false_alarms_and_holds_the_candidates_own_point(stay):
    curve, own = stay["job"]["curve"], stay["job"]["candidate"]
    assert own | {"false_alarms_at": []} in curve
    delays_s = [point["delays_s"][1] for point in curve if point["delays_s"][1] is not None]
    assert (delays_s == sorted(delays_s), delays_s[0] < delays_s[-1]) == (True, True)


def test_unseen_seizure_is_offered_and_its_review_suggests_training_again(client, stay):
    assert stay["advice"] == {"suggested": True, "seizures": 3, "rejections": 0}
    assert not client.trainings("taught")["advice"]["suggested"]
    (found,) = client.detections("taught", source="background")
    assert (found["start_s"], found["end_s"], found["verdict"]) == (
        pytest.approx(4, abs=2),
        pytest.approx(18, abs=2),
        None,
    )
    with pytest.raises(RefusedError, match="outside the clip"):
        client.review_detection("taught", found["id"], "confirmed", offset_s=1000)
    assert len(client.marks("taught")) == 4, "a refused review leaves no mark"
    client.review_detection("taught", found["id"], "rejected")
    assert client.trainings("taught")["advice"] == {"suggested": False, "seizures": 0, "rejections": 1}
    reviewed = client.review_detection("taught", found["id"], "confirmed", onset_s=4, offset_s=18)
    first, *others = client.marks("taught")
    assert (first["id"], first["onset_s"], first["duration_s"], len(others)) == (reviewed["mark"], 4, 14, 4)
    assert client.trainings("taught")["advice"] == {"suggested": True, "seizures": 1, "rejections": 0}


def test_shadow_lists_its_alarms_and_pages_nobody_then_adoption_and_going_back_leave_no_gap(ward, client, stay):
    stream, model = stay["stream"], stay["job"]["model"]
    client.set_shadow("taught", model, threshold=0.5)
    with pytest.raises(RefusedError, match="in use by taught"):
        client.request("DELETE", f"/v1/models/{model}")
    for take in itertools.count(10):  # its detector is made in the background
        play(stream, 1, take=take)
        if client.shadow("taught")["judged_s"]:
            break
    start_s, n_alerts = ward.stream("taught")["next_sample"] / 128, len(ward.alerts(stream="taught"))
    play(stream, 80, [(30, 20)], take=4)
    (seen,) = client.detections("taught", source="shadow")
    (alert,) = ward.alerts(stream="taught")[n_alerts:]
    assert start_s + 30 < seen["start_s"] < alert["alarm_s"] < seen["end_s"]
    assert (alert["model"], seen["alert"], client.shadow("taught")["alarms"]) == ("adaptive", alert["id"], 1)

    until(lambda: stay["epochs"][-1]["end_s"] == start_s + 80)
    del stay["epochs"][:-1]
    with pytest.raises(RefusedError, match="outside the bounds"):
        client.adopt("taught", stay["job"], threshold=1.5)
    assert client.adopt("taught", stay["job"], threshold=0.65, by="Adopter")["threshold"] == 0.65
    assert client.adopt("taught", stay["job"], by="Adopter")["threshold"] == stay["job"]["candidate"]["threshold"]
    assert client.shadow("taught") is None
    play(stream, 100, [(10, 20)], take=5)
    client.set_model("taught", "adaptive", by="Doubter")
    play(stream, 10, take=6)
    until(lambda: stay["epochs"][-1]["end_s"] == start_s + 190)
    assert {epoch["reason"] for epoch in stay["epochs"]} == {None}
    assert max(b["end_s"] - a["end_s"] for a, b in itertools.pairwise(stay["epochs"])) <= 0.5
    assert ward.alerts(stream="taught", kind="seizure")[-1]["model"] == model
    spells = client.stay_models("taught")
    assert [(each["model"], each["threshold"], each["by"]) for each in spells[1:]] == [
        (model, 0.65, "Adopter"),
        (model, None, "Adopter"),
        ("adaptive", None, "Doubter"),
    ]
    assert [each["until"] for each in spells] == [*(each["since"] for each in spells[1:]), None]


def test_next_stay_may_learn_from_the_last_and_from_files_but_not_adopt_its_model(ward, client, stay, tmp_path):
    seizures = [Seizure(40, 20)]
    path = write_recording(tmp_path / "Doe 2024.edf", PATIENT.info, PATIENT.record(900, seizures, take=7), seizures)
    client.discharge("taught")
    admission = client.admit("taught", PSEUDONYM)["id"]
    with pytest.raises(RefusedError, match="a stay that has ended"):
        client.adopt("taught", stay["job"])
    play(stay["stream"], 120, take=8)
    client.add_file("taught", path)
    assert (ward.state / "added" / admission / path.name).read_bytes() == path.read_bytes()
    job = trained(client, "taught")
    assert (job["failure"], f"no seizure labels were found for {path.name};" in job["detail"]) == ("data", True)
    client.add_file("taught", tmp_path / "Doe 2024_events.tsv")
    job = trained(client, "taught", earlier_stays=True)
    assert (job["state"], job["candidate"]["seizures"]) == ("done", 0), job
    assert any("2 earlier recording(s), with 4 seizure(s)" in note for note in job["notes"]), job["notes"]
    client.delete_file("taught", path.name)
    assert [each["name"] for each in client.added_files("taught")] == ["Doe 2024_events.tsv"]
    client.discharge("taught")
    client.erase(admission)
    assert list((ward.state / "added").iterdir()) == []


@pytest.mark.parametrize(
    ("name", "query", "status", "words"),
    [
        ("%2E%2E", {}, 422, "cannot name a file"),
        ("a%5Cb.edf", {}, 422, "cannot name a file"),
        ("NUL.edf", {}, 422, "cannot name a file"),
        ("a.edf", {"offset": 8, "size": 20}, 409, "has 0 bytes"),
        ("a.edf", {"size": 2}, 422, "does not fit"),
        ("a.edf", {"size": 2**40}, 413, "max_added_mb"),
    ],
)
def test_bad_upload_is_refused_by_its_cause(ward, client, bed, name, query, status, words):
    client.admit(bed, "uploads")
    answer = ward.http.put(f"/v1/streams/{bed}/files/{name}", params=query, content=b"data")
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
    assert client.added_files(bed) == []


def test_erasing_an_earlier_stay_cancels_the_job_that_reads_it(client):
    earlier = client.admit("erased", "Returning")["id"]
    client.discharge("erased")
    client.admit("erased", "Returning")
    job = client.train("erased", earlier_stays=True)
    client.erase(earlier)
    job = client.training("erased", job, wait_s=TRAINING_S)
    assert (job["failure"], "has been erased" in job["detail"]) == ("cancelled", True)


def training_worker(server):
    return until(lambda: psutil.Process(server.process.pid).children())[0]


def test_job_that_cannot_end_well_says_why_and_harms_no_bed(tmp_path):
    def ended(job):
        job = client.training("bed", job, wait_s=TRAINING_S)
        assert (job["state"], job["model"]) == ("failed", None)
        play(stream, 2, take=2)
        assert server.stream("bed")["state"] == "quiet"
        return job["failure"], job["detail"]

    def stuck():
        until(lambda: not psutil.Process(server.process.pid).children())
        job = client.train("bed")
        (worker := training_worker(server)).send_signal(signal.SIGSTOP)
        return job, worker

    with Server(tmp_path, signal_lost_s=3600, behind_s=3600) as server, Client(server.url) as client:
        with open_bed(client, "bed") as stream:
            play(stream, 60, take=1)
            client.mark("bed", 30)
            assert ended(client.train("bed"))[0] == "no_seizure"
            with pytest.raises(RefusedError, match="no recipe 'own'; give one of"):
                client.train("bed", recipe="own")

            job, worker = stuck()
            with pytest.raises(RefusedError, match="is running; wait for it, or cancel it"):
                client.train("bed")
            with pytest.raises(RefusedError, match="has no model to adopt"):
                client.adopt("bed", job)
            client.admit("other", "waits")
            assert client.training("other", client.train("other"), wait_s=0.3)["state"] == "queued"
            client.discharge("other")
            assert client.trainings("other", admission=client.admissions("other")[-1]["id"])["items"][0]["detail"] == (
                "the stay has ended"
            )
            client.cancel_training("bed", job)
            assert ended(job) == ("cancelled", "anonymous cancelled it")

            job, worker = stuck()
            worker.kill()
            assert ended(job)[0] == "worker"

            job, worker = stuck()
            until(lambda: client.training("bed", job, wait_s=0)["state"] == "running")
            server.kill()
            worker.kill()
            server.start()
            assert ended(job) == ("interrupted", "the service was restarted in mid-job; train again")
        assert "Traceback" not in server.log, server.log


def test_shadows_alarm_outlasts_a_crash_and_is_listed_once(tmp_path):
    samples = PATIENT.record(200, [Seizure(120, 40)], take=1)
    with Server(tmp_path, signal_lost_s=3600, behind_s=3600) as server, Client(server.url) as client:
        client.admit("bed", "P")
        client.set_shadow("bed", "adaptive", threshold=0.5)
        with client.stream("bed", model="adaptive", rate_hz=128, channels=PATIENT.info.channels) as stream:
            sent = 0
            while not client.shadow("bed")["judged_s"]:  # its detector is made in the background
                stream.send(samples[sent : (sent := sent + 128)])
                stream.flush()
            stream.send(samples[sent : 128 * 135])
            stream.flush()
            client.mark("bed", 0)  # its answer waits for the disk
            (before,) = client.detections("bed")
            server.kill()
            server.start()
            stream.send(samples[128 * 135 :])
        (after,) = client.detections("bed")
        assert (after["start_s"], before["end_s"], after["end_s"] > 135) == (before["start_s"], None, True)
