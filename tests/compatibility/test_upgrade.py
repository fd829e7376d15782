"""The state folder of the first release becomes one unnamed stay for each stream, however often that is interrupted."""

import json
import shutil

import edfio
import numpy as np
import pytest

from ictus.sdk import Client
from ictus_service.archive import released_clips
from ictus_service.errors import SettingsError
from ictus_service.node import upgrading
from ictus_service.server import running
from ictus_service.settings import settings_from
from tests.compatibility.conftest import FOR_EVER, RELEASES
from tests.support.stays import assert_adds_up, exact

FIRST = RELEASES[0]


@pytest.mark.parametrize("still_growing", [False, True], ids=["edf", "spool"])
def test_upgrade_that_is_interrupted_at_every_step_loses_nothing(tmp_path, monkeypatch, still_growing):
    answers = json.loads((FIRST / "answers.json").read_bytes())
    state = shutil.copytree(FIRST / "state", tmp_path / "state")
    (clip,) = (state / "clips").iterdir()
    edf = edfio.read_edf(clip.read_bytes())
    samples = np.column_stack([each.data for each in edf.signals]).astype("<f4")
    if still_growing:
        header = {"format": 1, "rate_hz": 256.0, "channels": edf.labels, "units": ["uV"] * 4, "alarm_s": 21.25}
        clip.with_suffix(".spool").write_bytes(json.dumps(header).encode() + b"\n" + samples.tobytes() + b"cut")
        clip.unlink()
    (state / "clips" / "orphan.edf").write_bytes(b"0")
    settings = settings_from(state=state, port=0, **FOR_EVER)

    steps = [(upgrading, name) for name in ("_trend_runs", "_give_trends_run_ids", "_move_clips")]
    for module, name in [*steps, (released_clips, "write_whole")]:
        step = getattr(module, name)

        def interrupted(*arguments, step=step, name=name):
            if name != "_move_clips":  # that one is cut before it begins, and then after its first file
                step(*arguments)
            raise OSError("the power is cut")

        with monkeypatch.context() as patch:
            patch.setattr(module, name, interrupted)
            with pytest.raises(SettingsError, match="power is cut"), running(settings):
                pass
        assert json.loads((state / "ictus.json").read_bytes())["format"] == 2, "the first release must stay out"

    with running(settings) as url, Client(url, token=answers["token"]) as client:
        stays = client.admissions()
        assert sorted((stay["stream"], stay["discharged_at"]) for stay in stays) == [("bed-1", None), ("bed-2", None)]
        np.testing.assert_array_equal(exact(client, "bed-1")["samples"], samples)
        assert [(mark["onset_s"], mark["delay_s"]) for mark in client.marks("bed-1")] == [(20, 1.25), (55, None)]
        assert client.request("GET", "/v1/streams/bed-1/trend") == answers["/v1/streams/bed-1/trend"]
        assert_adds_up(report := client.report("bed-1"))
        assert (report["seizures"], report["missed"], report["unmonitored"][0]["reason"]) == (2, 1, "before_upgrade")
    assert [path.name for path in (state / "clips").iterdir()] == ["orphan.edf"]
