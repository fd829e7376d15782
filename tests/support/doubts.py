"""A service in this process, whose detectors doubt at set times."""

import contextlib

from ictus.sdk import Client
from ictus_models.detector import Detector
from ictus_models.results import Drift
from ictus_service.server import running
from ictus_service.settings import settings_from

DETAIL = "The signal is 10 times larger than in training; check the gain"


@contextlib.contextmanager
def doubting_service(monkeypatch, state, model_path, *, drift_s=(0, 0), suspect_s=(0, 0), **settings):
    """Yield a client of it."""
    push = Detector.push

    def doubt(result):
        drift = Drift("level", DETAIL) if drift_s[0] < result.end_s <= drift_s[1] else None
        return result._replace(drift=drift, suspect=("LA1",) * (suspect_s[0] < result.end_s <= suspect_s[1]))

    with monkeypatch.context() as patch:
        patch.setattr(Detector, "push", lambda *args, **options: list(map(doubt, push(*args, **options))))
        given = settings_from(state=state, port=0, models=[model_path], signal_lost_s=3600, **settings)
        with running(given) as url, Client(url) as client:
            yield client
