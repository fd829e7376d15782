import os
import select
import signal

import httpx
import psutil
import pytest

from ictus.demo.recorded import hold_out
from ictus_signals.readers import ReadOptions
from ictus_signals.simulated_files import write_recording
from ictus_signals.stream import Seizure
from ictus_training.errors import TrainingError
from tests.support.clients import Command
from tests.support.server import free_port


def test_demo_on_a_terminal_serves_a_folders_last_seizure_until_it_is_stopped(tmp_path, patient_folder):
    def read_until(text):
        nonlocal shown
        while text not in shown:
            assert select.select([terminal], [], [], 150)[0], shown
            shown += os.read(terminal, 4096).decode()

    (terminal, line), shown, port = os.openpty(), "", free_port()
    flags = ["--data", patient_folder, "--port", port, "--speed=100"]
    with Command("demo", *flags, stdin=line, stdout=line, env={"TMPDIR": str(tmp_path)}) as demo:
        os.close(line)
        read_until("held-out  SEIZURE alert raised")
        assert "until Ctrl-C" in shown
        assert "Training on 2 seizure(s)" in shown
        assert "<title>Ictus</title>" in httpx.get(f"http://127.0.0.1:{port}/", trust_env=False).text
        workers = psutil.Process(demo.process.pid).children()
        demo.process.send_signal(signal.SIGTERM)
        read_until("1 of 1")
        assert demo.finish() == 0
        assert not [worker for worker in workers if worker.is_running()]
    os.close(terminal)
    assert list(tmp_path.iterdir()) == []


def test_single_file_is_cut_between_its_last_two_seizures(tmp_path, patient):
    seizures = [Seizure(10, 10), Seizure(40, 10)]
    write_recording(tmp_path / "night.edf", patient.info, patient.record(60, seizures), seizures)
    split = hold_out(tmp_path, ReadOptions(), say=print)
    (training,) = split.training
    assert (training.seizures, training.recording.end_s) == (seizures[:1], 30)
    assert [chunk.stop_sample for chunk in training.recording.chunks([0], stop_s=60)][-1] == 12_000
    (bed,) = split.ward({"name": "patient", "channels": []})
    assert (bed.seizures, next(iter(bed.chunks())).first_sample) == (seizures[1:], 32 * 400)


def test_one_seizure_is_too_few(held_out):
    with pytest.raises(TrainingError, match="two seizures or more"):
        hold_out(held_out, ReadOptions(), say=print)


def test_whole_session_of_the_first_patient_is_held_out(shared_data):
    said = []
    split = hold_out(shared_data / "chbmit", ReadOptions(), say=said.append)
    assert "taking sub-chb01" in said[0]
    assert "ses-07" in split.seizure.recording.path.name
    assert not [each for each in split.training if "ses-07" in each.recording.path.name]
