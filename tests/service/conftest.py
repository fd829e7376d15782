import pytest

import ictus
from ictus_signals.stream import Seizure
from tests.support.reading import reader_of
from tests.support.server import Server


@pytest.fixture(scope="session")
def minute(patient):
    """A minute at 400 Hz with a seizure from 25 s to 45 s, and then 20 s of calm."""
    return patient.record(80, [Seizure(25.0, 20.0)], take=1)


@pytest.fixture(scope="session")
def expected(model_path, patient, minute):
    """What the detector says of `minute` offline."""
    return ictus.load_model(model_path).detector(rate_hz=400.0, channels=patient.info.channels).push(minute)


@pytest.fixture(scope="session")
def server(model_path, tmp_path_factory):
    """A service that many tests share, each under stream ids of its own."""
    settings = {"max_frame_mb": 1, "max_unpacked_model_mb": 16, "unanswered_s": 3600}
    with Server(tmp_path_factory.mktemp("state"), "--model", model_path, **settings) as running:
        yield running
        assert "Traceback" not in running.log, running.log


@pytest.fixture
def bed(request):
    """A stream id that no other test uses."""
    return "".join(c if c.isalnum() else "-" for c in request.node.name.removeprefix("test_"))[-100:]


@pytest.fixture
def seizure_alert(server, bed, patient, minute):
    """The alert of a finished run of `minute`."""
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute).end()
    (alert,) = server.alerts(stream=bed, kind="seizure")
    return alert


@pytest.fixture
def read(server):
    """Starts to read an outlet on two beds of `server`: attached, and through a bridge."""
    with reader_of(server) as start:
        yield start
