import re
import shutil
import signal

import httpx
from playwright.sync_api import expect

from ictus_signals.labels import read_seizures
from ictus_signals.readers import open_recording
from tests.support.browser import inked, place_of, visit
from tests.support.clients import Command


def test_file_is_viewed_marked_and_reported_with_no_set_up(browser, held_out, model_path, tmp_path):
    path = shutil.copy(held_out, tmp_path / "<b> night.edf")
    with Command("view", path, "--model", model_path, "--port=0") as command:
        command.wait_for("Ctrl-C")
        url = re.search(r"http://\S+", command.output)[0]
        with visit(browser, url + "/") as page:
            expect(page.get_by_role("heading", level=1)).to_have_text("<b> night.edf")
            expect(page.locator(".view-head")).to_contain_text("Judged with patient")
            expect(page.get_by_role("button", name="Next unreviewed (1)")).to_be_visible()
            page.keyboard.press("u")
            expect(page.locator(".overlay").get_by_text("Alarm", exact=True)).to_be_visible()
            assert inked(page.locator(".sheet")).sum() > 5000
            page.get_by_label("Onset", exact=True).fill("00:00:25")
            page.get_by_label("End", exact=True).fill("00:00:45")
            page.get_by_role("button", name="Confirm seizure").click()
            expect(page.locator(".view-head")).to_contain_text("are saved in <b> night_reviewed.tsv")

            page.keyboard.press("Home")
            expect(page.locator(".eeg .where")).to_contain_text("From 00:00:00 · Time from the file's start")
            for key, share in [("m", 0.2), ("e", 0.7)]:
                page.mouse.move(*place_of(page, share))
                page.keyboard.press(key)
            page.keyboard.press("c")
            expect(page.locator("#toast")).to_have_text("Marked at 00:00:02.00")
            assert read_seizures(open_recording(path)) == [(2, 5), (25, 20)]

            page.get_by_role("link", name="Report").click()
            expect(page.get_by_role("button", name="Print")).to_be_enabled()
            expect(page.locator("tbody").first.locator("tr")).to_have_text(
                [re.compile(r"100:00:025\ssMissedConfirmed"), re.compile(r"200:00:2520\ss[1-5]\.\d sConfirmed")]
            )
        foreign = httpx.delete(f"{url}/v1/file/marks/x", headers={"origin": "http://other.test"}, trust_env=False)
        assert foreign.status_code == 403
        command.process.send_signal(signal.SIGINT)
        assert command.finish() == 0
        assert "Traceback" not in command.output
