import json
import threading

import numpy as np
from typer.testing import CliRunner

from ictus.cli import app
from tests.support.clients import invoke
from tests.support.lsl import amplifier, unique


def check(amp, pushes, *arguments):
    def play():
        for samples, stamps in pushes:
            amp.wait().outlet.push_chunk(samples, stamps.tolist())

    (thread := threading.Thread(target=play)).start()
    result = CliRunner().invoke(app, ["lsl", *map(str, arguments), "--duration=1"], catch_exceptions=False)
    thread.join()
    return result


def test_outlets_are_listed_as_text_that_a_terminal_does_not_obey():
    with amplifier(name := unique("amp\x7f"), 4):
        (line,) = [line for line in invoke("lsl").splitlines() if name[-8:] in line]
    assert line.split()[:4] == [name.replace("\x7f", "\\x7f"), "EEG", "4", "400"]


def test_check_tells_scale_types_mains_and_fit(patient, seizure_signal, model_path):
    hum = 100 * np.sin(2 * np.pi * 50 * np.arange(800) / 400)
    samples = np.column_stack([seizure_signal[:800], hum, hum, np.zeros(800)])
    described = {"dtype": "int16", "scaling_factor": "0.5", "type": ["EEG"] * 9 + ["EMG", "EEG"]}
    with amplifier(name := unique("amp"), [*patient.info.channels, "B1", "B2", "B3"], **described) as amp:
        result = check(amp, [(2 * samples, 900 + np.arange(800) / 400)], name, "--model", model_path, "--json")
    report = json.loads(result.stdout)
    assert (report["model"]["fits"], report["model"]["unjudged"], report["received"], report["lost"]) == (
        True,
        {},
        800,
        0,
    )
    hums, muscle, _ = report["channels"][8:]
    assert (hums["unit"], round(hums["amplitude_uv"]), muscle["left_out"]) == ("0.5 uV", 71, "its type")
    assert report["warnings"] == ["Mains: B1", "Flat: B3"]


def test_check_fails_on_gaps_a_wrong_unit_and_a_model_that_does_not_fit(seizure_signal, model_path):
    stamps = 900 + np.delete(np.arange(810), slice(500, 510)) / 400
    with amplifier(name := unique("amp"), ["C3", "C4"], unit="V") as amp:
        result = check(amp, [(seizure_signal[:800, :2], stamps)], name, "--model", model_path)
    assert result.exit_code == 1
    assert all(text in result.stdout for text in ("10 samples were lost", "--unit", "The model does not fit"))
