import csv
import json
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from ictus.cli import main
from ictus.replay.load import run_load
from ictus.replay.playback import Playback
from ictus.replay.player import play
from ictus.sdk import Client, RefusedError
from ictus_signals.simulated_files import write_recording
from ictus_signals.stream import Chunk, Seizure, StreamInfo
from tests.support.clients import Command, invoke
from tests.support.server import free_port


@pytest.fixture
def replay(service, bed):
    def run(recording, *flags, model="patient"):
        flags = ["--url", service.url, "--model", model, "--stream", bed, "--json", *flags]
        return json.loads(invoke("replay", recording, *flags))

    return run


@pytest.fixture
def playback(patient, seizure_signal, bed):
    return Playback(patient.info, lambda: [Chunk(0, seizure_signal)], bed, "patient", [Seizure(25, 20)], speed=0)


@pytest.mark.parametrize("via", ["ws", "lsl"])
def test_replay_reports_the_delay_and_gives_the_probabilities_of_detect(
    replay, client, bed, held_out, model_path, tmp_path, via
):
    invoke("detect", model_path, held_out, "--out", tmp_path)
    offline = list(csv.DictReader((tmp_path / "held-out_epochs.csv").read_text().splitlines()))
    with client.subscribe(bed, epochs=True) as events:
        report = replay(held_out, "--speed=0", "--via", via)
        epochs = (event for event in events if event["type"] == "epoch")
        live = [next(epochs) for _ in offline]

    for column in ("end_s", "p_ictal", "p_early", "alarm"):
        assert [float(epoch[column]) for epoch in live] == pytest.approx(
            [float(row[column]) for row in offline], abs=1e-5
        )
    alarm_s = next(float(row["end_s"]) for row in offline if row["alarm"] == "1")
    latency_ms = report.pop("latency_ms")
    assert report == {"seizures": 1, "detected": 1, "delays_s": [alarm_s - 25], "false_alarms": 0}
    assert list(latency_ms) == ["p50", "p99", "max"]
    assert 0 < latency_ms["p50"] <= latency_ms["p99"] <= latency_ms["max"]
    stream = client.request("GET", f"/v1/streams/{bed}")
    assert (stream["state"], stream["lsl"], stream["problems"]) == ("ended", None, [])


def test_replay_is_paced_and_a_second_one_starts_afresh(replay, held_out):
    first = replay(held_out, "--speed=0")
    started_s = time.monotonic()
    second = replay(held_out, "--speed=60")
    assert time.monotonic() - started_s >= 1
    assert first["delays_s"] == second["delays_s"] != []


def test_seizure_beyond_the_duration_is_not_counted(replay, held_out):
    report = replay(held_out, "--speed=0", "--duration=0.5")
    assert (report["seizures"], report["latency_ms"]["max"]) == (0, None)


@pytest.mark.parametrize("via", ["ws", "lsl"])
def test_gaps_keep_their_place_and_their_length(client, playback, seizure_signal, bed, via):
    chunks = [
        Chunk(0, seizure_signal[:2000]),
        Chunk(2003, seizure_signal[2003:4000]),
        Chunk(8000, seizure_signal[8000:]),
    ]
    report = play(client, replace(playback, chunks=lambda: chunks), via=via)
    counts = client.request("GET", f"/v1/streams/{bed}")["counts"]
    assert (counts["gaps"], counts["lost"]) == (2, 4003)
    assert 0 < report["delays_s"][0] < 5


@pytest.mark.parametrize("via", ["ws", "lsl"])
def test_missing_channels_are_named_and_can_be_mapped(replay, patient, seizure_signal, tmp_path, via):
    info = StreamInfo(400, tuple(f"in{number}" for number in range(8)))
    path = write_recording(tmp_path / "other.edf", info, seizure_signal[10_000:14_000], [Seizure(0, 10)])
    with pytest.raises(RefusedError, match=r"needs.*--rename"):
        replay(path, "--via", via)
    renames = [f"--rename={old}={new}" for old, new in zip(info.channels, patient.info.channels, strict=True)]
    assert replay(path, "--speed=0", "--via", via, *renames)["detected"] == 1


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--model=nope"], "no model 'nope'"),
        (["--model=patient", "--speed=nan"], "not a speed"),
        (["--model=patient", "--copies=2", "--speed=0"], "keeps a schedule"),
        (["--model=patient", "--stream=a/b"], "without a slash"),
    ],
)
def test_bad_input_fails_at_once_with_its_reason(service, held_out, flags, reason, monkeypatch, capsys):
    monkeypatch.setenv("ICTUS_URL", service.url)
    monkeypatch.setattr("sys.argv", ["ictus", "replay", str(held_out), *flags])
    with pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code
    assert reason in f"{ending.value.code} {capsys.readouterr().err}"


def test_service_that_is_down_is_not_waited_for(held_out):
    with Command("replay", held_out, "--model=patient", f"--url=127.0.0.1:{free_port()}") as command:
        assert command.finish(timeout_s=25) == 1
    assert command.output.startswith("error: cannot reach the service")


def test_load_test_adds_up_all_its_streams(replay, held_out):
    report = replay(held_out, "--copies=5", "--speed=60", "--duration=30")
    assert (report["copies"], report["seizures"], report["detected"], report["failed_streams"]) == (5, 5, 5, 0)
    assert (report["samples"], report["lost_samples"], report["results"]) == (5 * 12_000, 0, 5 * 117)


def test_stalled_service_cannot_hide_from_the_load_test(service, client, playback, seizure_signal):
    def stall(_):
        service.process.send_signal(signal.SIGSTOP)
        resume.start()

    resume = threading.Timer(1.5, service.process.send_signal, [signal.SIGCONT])
    short = replace(playback, chunks=lambda: [Chunk(0, seizure_signal[:2000])], speed=10)
    report = run_load(client, short, copies=2, say=stall)
    resume.join()
    assert report["latency_ms"]["p50"] > 400
    assert report["lost_samples"] == 0


def test_load_test_counts_the_samples_of_broken_streams_as_lost(cable, playback):
    said = []
    short = replace(playback, chunks=lambda: [Chunk(0, np.ones((400, 8), np.float32))], speed=10)
    report = run_load(Client(cable.url), short, copies=2, say=lambda text: (said.append(text), cable.unplug()))
    assert (report["failed_streams"], report["lost_samples"]) == (2, 800)
    assert "2 streams failed" in said[-1]
