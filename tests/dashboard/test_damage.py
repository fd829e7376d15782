"""A page that is opened after a database was damaged still shows a seizure."""

import shutil

import pytest
from playwright.sync_api import expect

from tests.support.browser import tile
from tests.support.damage import damage, set_aside
from tests.support.server import Server

IN_SEIZURE = 400 * 35


@pytest.fixture(scope="module")
def used_state(model_path, patient, seizure_signal, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("used"), "--model", model_path) as server:
        with server.ingest("earlier", patient.info) as sender:
            sender.send(seizure_signal).end()
        assert server.stop() == 0
    return server.state


@pytest.mark.parametrize("when", ["before the start", "while running"])
@pytest.mark.parametrize("name", ["alerts.sqlite", "trends.sqlite"])
def test_new_page_shows_the_seizure_and_the_damage(
    open_page, used_state, tmp_path, model_path, patient, seizure_signal, name, when
):
    state = shutil.copytree(used_state, tmp_path / "state")
    if when == "before the start":
        damage(state / name, "noise")
    with Server(state, "--model", model_path, signal_lost_s=3600) as server, server.ingest("bed", patient.info) as bed:
        bed.send(seizure_signal, 0, IN_SEIZURE).sync()
        if when == "while running":
            damage(state / name, "noise")
        page = open_page(url=server.url)
        expect(tile(page, "bed")).to_contain_text("Seizure", ignore_case=True)
        expect(page.locator("#attention li.seizure.active")).to_contain_text("bed")
        expect(page.locator("#problems")).to_contain_text(f"{name} was damaged")
        assert len(set_aside(state / name)) == 1
        assert [alert["cause"] for alert in server.alerts(kind="technical", active=True)] == ["storage"]
        page.locator("#attention li.seizure.active").get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#attention li.seizure.active")).to_have_count(0)
        assert server.alerts(stream="bed", acknowledged=True)[0]["stored"]
        assert "Traceback" not in server.log
