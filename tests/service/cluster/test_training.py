import pytest

from ictus.sdk import Client
from ictus_signals.stream import Seizure
from tests.support.server import until
from tests.support.teaching import PATIENT, trained


def test_job_runs_where_most_signal_is_and_fetches_the_rest(broker, start_nodes):
    first, second = start_nodes(broker.url, broker.url)
    with Client(first.url) as at_first, Client(second.url) as at_second:
        for node, client, duration_s in ((first, at_first, 300), (second, at_second, 100)):
            with node.ingest("bed", PATIENT.info, model="adaptive") as sender:
                sender.send(PATIENT.record(duration_s, [Seizure(duration_s - 25, 20)], take=duration_s), size=128).end()
            client.mark("bed", duration_s - 25, duration_s=20)
        until(lambda: at_first.streams()[0]["node"] == second.get("/healthz")["node"])
        until(lambda: at_first.trainings("bed")["advice"]["seizures"] == 2)
        job = trained(at_second, "bed")
        assert (job["state"], job["node"]) == ("done", first.get("/healthz")["node"]), job
        assert [each["start_s"] for each in job["seizures"]] == [275, 75]
        assert (job["candidate"]["detected"], 3600 * job["candidate"]["background_h"]) == (2, pytest.approx(330, abs=1))
        assert at_first.adopt("bed", job)["model"] == job["model"]
        until(lambda: not (first.state / "spool").exists())

        job = at_second.train("bed")
        until(lambda: len(at_second.trainings("bed")["items"]) == 2)
        first.kill()
        until(lambda: at_second.trainings("bed")["items"][0]["failure"] == "interrupted")
        assert "has stopped" in at_second.training("bed", job)["detail"]
