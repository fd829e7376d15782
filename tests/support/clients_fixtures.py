"""Fixtures that the tests of the clients and of the dashboard have in common."""

import uuid

import pytest

from ictus.sdk import Client
from ictus_signals.stream import Seizure
from tests.support.clients import Cable
from tests.support.server import Server

__all__ = ["bed", "cable", "client", "seizure_signal", "service"]


@pytest.fixture(scope="session")
def service(model_path, tmp_path_factory):
    """A real service with the model `patient`, which tests share under stream ids of their own."""
    with Server(tmp_path_factory.mktemp("state"), "--model", model_path, unanswered_s=3600, behind_s=3600) as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def client(service):
    with Client(service.url) as opened:
        yield opened


@pytest.fixture
def cable(service):
    with Cable(service.port) as relay:
        yield relay


@pytest.fixture
def bed():
    return f"bed-{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def seizure_signal(patient):
    """70 s at 400 Hz, with a seizure from 25 s to 45 s."""
    return patient.record(70, [Seizure(25.0, 20.0)], take=1)
