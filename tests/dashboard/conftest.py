import contextlib
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, find_chromium, visit
from tests.support.clients_fixtures import bed, cable, client, seizure_signal  # noqa: F401
from tests.support.server import Server


@pytest.fixture(scope="session")
def service(model_path, tmp_path_factory):
    """A service that waits patiently for samples, so that a test can hold a bed in any state."""
    patience = dict.fromkeys(("signal_lost_s", "behind_s", "unanswered_s"), 3600)
    with Server(tmp_path_factory.mktemp("state"), "--model", model_path, **patience) as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright holds this thread's event loop, which other tests need."""
    if not find_chromium():
        pytest.skip("Chromium is not on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_page(browser, service):
    """Opens pages that are live when it returns."""
    with contextlib.ExitStack() as pages:

        def opened(route="/", *, url=service.url, **options):
            page = pages.enter_context(visit(browser, f"{url}/#{route}", **options))
            expect(page.locator("#pulse")).to_contain_text("Live")
            return page

        yield opened


@pytest.fixture
def start_bed(client, patient, seizure_signal):  # noqa: F811
    """Opens a stream that has had some seconds of `seizure_signal`. Afterwards the ward is empty again."""
    with contextlib.ExitStack() as streams:

        def started(name, seconds, *, model="patient", samples=seizure_signal, channels=patient.info.channels):
            stream = streams.enter_context(client.stream(name, model=model, rate_hz=400, channels=channels))
            stream.send(samples[: 400 * seconds])
            stream.flush()
            return stream

        yield started


@pytest.fixture(autouse=True)
def _empty_ward(service, client):  # noqa: F811
    yield
    for stream in client.streams():
        client.request("DELETE", f"/v1/streams/{quote(stream['id'], safe='')}")
    for alert in client.alerts(open=True):
        client.acknowledge(alert["id"])
