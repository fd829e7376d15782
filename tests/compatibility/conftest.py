import json
import shutil
from pathlib import Path

import pytest

from tests.support.server import Server

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())
FOR_EVER = dict.fromkeys(("alert_days", "trend_days", "clip_days"), 36_500)


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder that `write_release.py` wrote with a release."""
    return request.param


@pytest.fixture(scope="session")
def answers(release):
    """The release's token, the id of its seizure alert, and its answer to each path."""
    return json.loads((release / "answers.json").read_bytes())


@pytest.fixture(scope="module")
def upgraded(release, answers, tmp_path_factory):
    """Today's service on a copy of the release's state folder. It has started twice, so any migration was stored."""
    state = shutil.copytree(release / "state", tmp_path_factory.mktemp("upgraded") / "state")
    with Server(state, token=answers["token"], **FOR_EVER) as server:
        assert server.stop() == 0
        yield server.start()
        assert "Traceback" not in server.log, server.log
