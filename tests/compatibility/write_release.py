"""Record what a release stores and offers, from simulated signal. Run it once, on the released commit:

    python -m tests.compatibility.write_release tests/compatibility/releases/VERSION

What it wrote is never written again: a later change has to fit it.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.offline import confine

confine()

import ictus  # noqa: E402
from ictus_signals.simulated_files import write_patient, write_recording  # noqa: E402
from tests.support import surface  # noqa: E402
from tests.support.commands import run_ictus  # noqa: E402
from tests.support.lsl import amplifier  # noqa: E402
from tests.support.server import Server  # noqa: E402

SEIZURES = [ictus.Seizure(20.0, 15.0)]
REVIEW = {"verdict": "confirmed", "onset_s": 20.5, "offset_s": 35.0, "note": "Simulated; łóżko 1, 50 µV"}


def write_model(folder):
    """A model, a recording that it has not seen, and what it says of that."""
    patient = ictus.SimulatedPatient(seed=0, n_channels=4, rate_hz=256.0)
    with tempfile.TemporaryDirectory() as sessions:
        write_patient(Path(sessions), patient, sessions=3)
        ictus.train(sessions, out=folder / "patient.ictus")
    write_recording(folder / "signal.edf", patient.info, patient.record(60, SEIZURES, take=9), SEIZURES)
    done = run_ictus("detect", folder / "patient.ictus", folder / "signal.edf", "--out", folder / "detected")
    assert done.status == 0, done.err
    return patient.info


def write_state(folder, info):
    """A state folder, and what the service answered from it."""
    state = folder / "state"
    recording = ictus.open_recording(folder / "signal.edf")
    token = run_ictus("token", "create", "ward", "--role", "admin", "--state", state).out.strip()
    with Server(state, token=token) as server, amplifier("simulated-amplifier", info.channels, rate_hz=info.rate_hz):
        http = server.http
        http.put("/v1/models/patient", content=(folder / "patient.ictus").read_bytes()).raise_for_status()
        # The run is left open, as an upgrade would find it.
        with server.ingest("bed-1", info) as sender:
            for chunk in recording.chunks(recording.eeg):
                sender.send(chunk.samples, offset=chunk.first_sample)
            sender.sync()
        for mark in ({"onset_s": 20.0, "duration_s": 15.0}, {"onset_s": 55.0}):
            http.post("/v1/streams/bed-1/marks", json=mark).raise_for_status()
        (alert,) = server.alerts(kind="seizure")
        path = f"/v1/alerts/{alert['id']}"
        http.post(f"{path}/review", json=REVIEW).raise_for_status()
        attachment = {"source": "simulated-amplifier", "model": "patient", "unit": "uV"}
        http.put("/v1/streams/bed-2/lsl", json=attachment).raise_for_status()
        asked = [path, f"{path}/events", f"{path}/traces?points=20", "/v1/streams/bed-1/trend", "/v1/models/patient"]
        answers = {each: http.get(each).raise_for_status().json() for each in asked}
        kept = ("run", "model", "rate_hz", "channels", "delays", "lsl")
        answers["/v1/streams/bed-1"] = {name: server.stream("bed-1")[name] for name in kept}
        answers["/v1/streams/bed-2"] = {name: server.stream("bed-2")[name] for name in ("model", "transport", "lsl")}
        offered = {
            "routes": surface.routes(server.get("/openapi.json")),
            "metrics": surface.metrics(http.get("/metrics").text),
        }
        assert server.stop() == 0
    (folder / "patient.ictus").unlink()  # the state folder has it
    write_json(folder / "answers.json", {"token": token, "alert": alert["id"], **answers})
    return offered


def write_json(path, mapping):
    """One line for each key."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main(folder):
    folder.mkdir(parents=True)
    try:
        offered = write_state(folder, write_model(folder))
        names = surface.python_names(folder / "state" / "models" / "patient.ictus", folder / "signal.edf")
        for name, facts in (
            offered | {"python": names, "flags": surface.flags(), "settings": surface.settings()}
        ).items():
            write_json(folder / f"{name}.json", facts)
    except BaseException:
        shutil.rmtree(folder)
        raise


if __name__ == "__main__":
    main(Path(sys.argv[1]))
