import json

import pytest

import ictus
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, open_recording
from tests.support.clients import invoke


@pytest.mark.parametrize(("folder", "held_out_count"), [("kramer-ecog/sub-01", 4), ("chbmit/sub-chb01", 3)])
def test_model_of_four_sessions_alerts_on_each_other_seizure_over_both_transports(
    shared_data, service, client, bed, tmp_path, folder, held_out_count
):
    sessions = sorted((shared_data / folder).glob("ses-*"))
    ictus.train(sessions[:4], out=tmp_path / f"{bed}.ictus")
    client.upload_model(tmp_path / f"{bed}.ictus")
    seizures = [path for path in find_recordings(sessions[4:]) if read_seizures(open_recording(path))]
    assert len(seizures) == held_out_count

    for path in seizures:
        flags = ["--url", service.url, "--model", bed, "--stream", bed, "--speed=0", "--json"]
        ws, lsl = (json.loads(invoke("replay", path, *flags, "--via", via)) for via in ("ws", "lsl"))
        for report in (ws, lsl):
            assert (report["seizures"], report["detected"], report["false_alarms"]) == (1, 1, 0), path.name
            assert report["latency_ms"]["p50"] > 0
        assert ws["delays_s"] == lsl["delays_s"]
        assert 1 <= ws["delays_s"][0] <= 10
    assert len(service.alerts(stream=bed, kind="seizure")) == 2 * held_out_count
