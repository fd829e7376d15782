import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, clock_time, inked, place_of, tile
from tests.support.clients import invoke
from tests.support.server import until

MARKUP = "<img src=x onerror=\"alert('1')\"> & ?#%41"


def download(page, name):
    with page.expect_download() as event:
        page.get_by_role("link", name=name).click()
    return event.value.path().read_bytes()


def test_replayed_seizure_is_seen_acknowledged_and_reviewed_on_every_page(open_page, service, held_out, bed):
    page, other = open_page(), open_page(f"/alerts?stream={bed}")
    invoke("replay", held_out, "--url", service.url, "--model=patient", "--stream", bed, "--speed=0")
    for each in (page, other):
        expect(each.locator("#attention li")).to_contain_text(["Seizure" + bed])
    page.get_by_role("link", name="Open clip").click()
    page.get_by_label("Your name").fill("night")
    page.locator("#attention").get_by_role("button", name="Acknowledge").click()
    expect(other.locator("#attention li")).to_have_count(0)
    expect(other.locator("tbody tr")).to_contain_text(["night"])

    until(lambda: inked(page.locator(".sheet")).sum() > 5000)
    page.get_by_label("End", exact=True).fill(clock_time(service, bed, 45))
    page.get_by_label("Go to").fill(clock_time(service, bed, 15))
    page.get_by_label("Go to").press("Enter")
    expect(page.locator(".eeg .where")).to_contain_text(clock_time(service, bed, 10)[:8])
    page.get_by_label("Onset", exact=True).focus()
    page.locator(".rows").scroll_into_view_if_needed()
    page.mouse.click(*place_of(page, 0.45))
    page.get_by_label("Note").fill("rhythmic")
    page.get_by_role("button", name="Confirm seizure").click()
    expect(other.locator("tbody tr")).to_contain_text(["Confirmedrhythmic"])
    (alert,) = service.alerts(stream=bed)
    assert (alert["onset_s"], alert["offset_s"]) == (pytest.approx(14.5, abs=0.03), pytest.approx(45, abs=0.002))
    assert download(page, "Download EDF+").startswith(b"0       ")
    assert f"{alert['onset_s']:.2f}\t".encode() in download(other, "Export SzCORE TSV")
    assert download(other, "Export CSV").count(b"\n") == 2

    other.get_by_label("Standing").select_option("Rejected")
    expect(other.get_by_text("No alert matches")).to_be_visible()
    page.get_by_role("button", name="Reject as false").click()
    expect(other.locator("tbody tr")).to_contain_text(["Rejected"])
    page.get_by_role("link", name="The record").click()
    page.get_by_role("link", name="Report").click()
    expect(page.locator(".report")).to_contain_text("False alarms1")
    expect(page.locator(".report tbody").nth(1)).to_contain_text("Rejected by night")


def test_markup_in_names_and_notes_is_plain_text_in_every_view(open_page, start_bed, patient):
    channel = "<i>channel"
    start_bed(MARKUP, 70)
    start_bed("labels", 2, model="adaptive", channels=[channel, *patient.info.channels[1:]])
    page = open_page()

    def shows(selector, text):
        expect(page.locator(selector).filter(has_text=text).first).to_be_visible()
        assert page.locator("img:not(.brand img), main i:not(.scale i), u").count() == 0

    shows("#attention", MARKUP)
    shows(".tile", MARKUP)
    tile(page, MARKUP).get_by_role("link").click()
    shows("h1", MARKUP)
    page.get_by_role("link", name="Its alerts").click()
    shows("tbody", MARKUP)
    page.get_by_role("link", name="Review the clip").click()
    page.get_by_label("Note").fill(MARKUP)
    page.get_by_label("Your name").fill("<u>nurse")
    page.get_by_role("button", name="Reject as false").click()
    shows(".history", f"Rejected by <u>nurse{MARKUP}")
    for route, selector, text in [
        ("/alerts", "tbody .note", MARKUP),
        ("/streams/labels", ".facts", channel),
        ("/streams/labels", ".labels li", channel),
    ]:
        page.evaluate("(route) => { location.hash = route; }", route)
        shows(selector, text)


def test_keyboard_alone_acknowledges_and_reviews(open_page, service, start_bed, bed):
    def tab_to(text):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("(document.activeElement.labels?.[0] ?? document.activeElement).textContent") == text:
                return
        pytest.fail(f"Tab never reaches {text!r}")

    start_bed(bed, 35)
    page = open_page()
    expect(tile(page, bed)).to_be_visible()
    tab_to("Acknowledge")
    page.keyboard.press("Enter")
    expect(page.locator("#attention li")).to_have_count(0)
    for link, arrival in [
        (bed, "Mark onset now"),
        ("Its alerts", "Review the clip"),
        ("Review the clip", "Not reviewed yet"),
    ]:
        tab_to(link)
        page.keyboard.press("Enter")
        expect(page.get_by_text(arrival)).to_be_visible()
    tab_to("Onset")
    page.keyboard.type(clock_time(service, bed, 25.25))
    tab_to("Confirm seizure")
    page.keyboard.press("Space")
    expect(page.locator(".verdict")).to_contain_text("Confirmed")
    assert service.alerts(stream=bed)[0]["onset_s"] == pytest.approx(25.25, abs=0.002)


def test_on_a_phone_alerts_keep_their_words_and_time_and_none_waits_unseen(open_page, start_bed, seizure_signal):
    start_bed("flat", 30, samples=0 * seizure_signal)
    page = open_page(**PHONE)
    row = page.locator("#attention li")
    expect(row).to_contain_text("Cannot judge")
    expect(row.locator(".when")).to_be_in_viewport(ratio=1)
    assert row.locator(".what").evaluate("(text) => text.scrollWidth <= text.clientWidth && text.clientWidth > 150")
    for number in (1, 2, 3):
        start_bed(f"bed-{number}", 35)
    expect(page.locator("#more")).to_contain_text("2 more: 1 seizure, 1 fault. bed-1, flat")
    for each in (*row.all(), page.locator("#more")):
        expect(each).to_be_in_viewport(ratio=1)
    assert page.locator("header").bounding_box()["height"] < PHONE["viewport"]["height"] / 2
    page.get_by_role("button", name="Show all").click()
    expect(row).to_have_count(4)
