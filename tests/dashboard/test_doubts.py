from playwright.sync_api import expect

from tests.support.browser import tile, visit
from tests.support.doubts import doubting_service


def test_a_bed_in_doubt_is_never_quiet_and_suspect_signal_looks_like_a_seizure(
    browser, monkeypatch, tmp_path, model_path, patient
):
    samples = patient.record(70, [], take=3)
    with (
        doubting_service(monkeypatch, tmp_path, model_path, drift_s=(5, 12), suspect_s=(35, 40)) as client,
        client.stream("bed", model="patient", rate_hz=400, channels=patient.info.channels) as stream,
        visit(browser, client.address.preferred) as page,
    ):
        stream.send(samples[:4000])
        expect(tile(page, "bed")).to_contain_text("In doubt")
        stream.send(samples[4000:8000])
        expect(tile(page, "bed")).to_contain_text("Quiet")
        stream.send(samples[8000:])
        expect(page.locator("#attention li.seizure.past")).to_contain_text("may be a seizure")
        expect(tile(page, "bed")).to_contain_text("Possible seizure")
        expect(page).to_have_title("POSSIBLE SEIZURE bed – Ictus")
        page.get_by_role("link", name="Open clip").click()
        page.get_by_role("button", name="Reject as false").click()
        expect(page.locator("#attention li")).to_have_count(0)
        page.get_by_role("link", name="Ward").click()
        expect(tile(page, "bed")).to_contain_text("Quiet")
