import pytest
from playwright.sync_api import expect

from tests.support.browser import clock_time, inked, place_of, tile
from tests.support.server import until

MARKUP = "<img src=x> & <u>"


def test_a_stay_from_admission_to_erasure(open_page, service, client, start_bed, bed, patient):
    page = open_page("/patients")
    dialog = page.get_by_role("dialog")

    def press(name, within=page):
        within.get_by_role("button", name=name, exact=True).click()

    press("Admit a patient")
    dialog.get_by_label("Bed").fill(bed)
    dialog.get_by_label("Pseudonym").fill(MARKUP)
    dialog.get_by_label("Your name").fill("night")
    press("Admit", dialog)
    stream = start_bed(bed, 700, samples=patient.record(700, [], take=3))
    page.get_by_role("link", name=MARKUP).click()

    where = page.locator(".eeg .where")
    expect(where).to_contain_text(clock_time(service, bed, 690)[:8])
    expect(page.locator(".eeg .notes")).to_contain_text("as in a replay")
    page.get_by_label("Go to").fill(clock_time(service, bed, 95))
    press("Go")
    expect(where).to_contain_text(clock_time(service, bed, 90)[:8])
    until(lambda: inked(page.locator(".sheet")).sum() > 5000)
    press("Mark a seizure")
    page.mouse.click(*place_of(page, 0.4))
    page.get_by_label("End", exact=True).fill(clock_time(service, bed, 105))
    page.get_by_label("Note").fill(MARKUP)
    press("Add mark")
    expect(page.get_by_role("region", name="Summary")).to_contain_text("1; 1 missed, 1 not reviewed")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download EDF+").click()
    assert download.value.path().read_bytes()[236:244].strip() == b"300"
    page.get_by_role("link", name="Review the mark").click()
    expect(page.get_by_role("region", name="Details")).to_contain_text(MARKUP)
    page.get_by_label("Onset", exact=True).fill(clock_time(service, bed, 500))
    page.get_by_label("End", exact=True).fill("")
    press("Confirm seizure")
    expect(page.locator("#toast")).to_contain_text("outside the clip")
    page.get_by_label("Onset", exact=True).fill(clock_time(service, bed, 92))
    press("Confirm seizure")
    expect(page.locator(".verdict")).to_contain_text("Confirmed by night")
    (mark,) = client.marks(bed)
    assert (mark["onset_s"], mark["duration_s"], mark["clip_end_s"]) == pytest.approx((92, 13, 225), abs=0.01)

    page.goto(page.url.partition("#")[0] + f"#/streams/{bed}")
    press("Change threshold")
    dialog.get_by_label("Threshold").fill("0.99")
    press("Set threshold", dialog)
    expect(dialog).to_contain_text("outside the bounds")
    dialog.get_by_label("Threshold").fill("0.4")
    press("Set threshold", dialog)
    expect(page.get_by_role("region", name="Stay")).to_contain_text("0.40, set by the ward")
    stream.send(patient.record(5, [], take=3), first_sample=400 * 3600)
    expect(page.get_by_role("alert").filter(has_text="Is this still")).to_contain_text(MARKUP)
    press("Same patient")
    press("Pause alerts")
    dialog.get_by_label("Reason").fill(MARKUP)
    press("Pause", dialog)
    expect(page.locator(".notice")).to_contain_text("a seizure raises no alert")
    page.get_by_role("link", name="Ward").click()
    expect(tile(page, bed)).to_contain_text("Paused")
    expect(tile(page, bed)).to_contain_text(f": {MARKUP}")
    assert page.locator("img:not(.brand img), u").count() == 0
    press(f"Resume {bed}")
    expect(tile(page, bed)).not_to_contain_text("Paused")

    tile(page, bed).get_by_role("link").click()
    press("Discharge")
    press("Discharge", dialog)
    expect(page.get_by_role("region", name="Stay")).to_contain_text("Nobody admitted")
    page.get_by_role("link", name="Patients").click()
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("region", name="History").get_by_role("row", name="Threshold 0.40 night")).to_be_visible()
    press("Erase this stay")
    press("Erase for good", dialog)
    expect(page.get_by_role("heading", name="Stays")).to_be_visible()
    assert client.admissions(patient=MARKUP) == []
