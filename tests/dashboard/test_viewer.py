"""The viewer on a stored stay of simulated signal, which began ten minutes before summer time did."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure
from tests.support.browser import PHONE, inked, painted, pixels_of, place_of, visit
from tests.support.server import Server, until
from tests.support.viewing import decode_page, filtered, write_stay

START_AT = datetime(2025, 3, 30, 0, 50, tzinfo=UTC).timestamp()
FIRST_S = 457_200
"""Day six of its run."""
PATIENT = SimulatedPatient(n_channels=76, rate_hz=256)
LABELS = PATIENT.info.channels
NOTE = "<img src=x>"


@pytest.fixture(scope="module")
def samples():
    """Two minutes, which repeat. The last channel is a sine of 7 Hz and 200 µV from peak to peak."""
    samples = PATIENT.record(120, [Seizure(60, 20)])
    samples[:, -1] = 100 * np.sin(2 * np.pi * 7 * np.arange(len(samples)) / 256)
    return samples


@pytest.fixture(scope="module")
def service(tmp_path_factory, samples):
    state = tmp_path_factory.mktemp("stays")
    breaks = [(250, 290, "paused"), (1000, 1180, "bad_channels")]
    for bed in ("night", "queue"):
        marks = [(onset_s, 20) for onset_s in (60, 420, 900)]
        stay = {"start_at": START_AT, "first_s": FIRST_S, "minutes": 20, "marks": marks, "breaks": breaks}
        write_stay(state, bed, PATIENT.info, samples, **stay)
    lost = samples.copy()
    lost[90 * 256 : 115 * 256] = np.nan
    write_stay(state, "slips", PATIENT.info, lost, start_at=START_AT, minutes=4, marks=[(60, 20), (100, 5)])
    with Server(state, alert_days=100_000, clip_days=100_000) as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def open_stay(open_page):
    def opened(query="at=2025-03-30T00:51:00Z", bed="night", **options):
        page = open_page(f"/record/{bed}?{query}", timezone_id="Europe/Berlin", **options)
        # Otherwise the banner would go at the test's first click, and move the page under the next.
        page.get_by_role("button", name="Turn sound on").click()
        expect(page.locator("#sound")).to_be_hidden()
        expect(page.locator(".labels li").first).to_be_attached()
        return page

    return opened


def begins(page, text):
    expect(page.locator(".eeg .where")).to_contain_text(f"From 2025-03-{text}")
    expect(page.locator(".eeg")).not_to_have_attribute("aria-busy", "true")


def shown(page):
    return page.locator(".labels li").all_text_contents()


def test_montage_and_filters_are_drawn_as_scipy_computes_them(open_stay, samples):
    page = open_stay("at=2025-03-30T00:51:10Z&montage=none&width=1&gain=1000&channels=chosen&channel=LA2")
    filters = {"highpass_hz": 1.6, "lowpass_hz": 15, "notch_hz": 50}
    for label, choice in [("Montage", "Bipolar, by shaft"), ("High-pass", "1.6 Hz"), ("Low-pass", "15 Hz")]:
        expect(page.locator(".settings").get_by_text(label, exact=True)).to_be_visible()
        page.get_by_label(label).select_option(label=choice)
    with page.expect_response(re.compile(r"/page\?.*lowpass_hz=15&notch_hz=50")) as answer:
        page.get_by_label("Notch").select_option("50 Hz")
    begins(page, "30 01:51:09")
    assert shown(page) == ["LA1-LA2", "LA2-LA3"]
    wanted = filtered(samples[:, :2].astype(float) - samples[:, 1:3], 256, **filters)[17_792:][:256]
    np.testing.assert_allclose(decode_page(answer.value.body())[1][:2], wanted.T, atol=0.1)

    page.add_style_tag(content=".overlay { display: none }")
    ink, bar = inked(page.locator(".sheet")), page.locator(".scale i").bounding_box()
    px_per_uv = bar["height"] / int(page.locator(".scale").inner_text().split()[0])
    row = page.get_by_title("LA1-LA2").bounding_box()
    middle = row["y"] + row["height"] / 2 - page.locator(".sheet").bounding_box()["y"]
    upper = ink[: int(middle + row["height"] / 2)]
    columns = np.flatnonzero(upper.any(axis=0))
    drawn_uv = ((upper.T @ np.arange(len(upper)))[columns] / upper.sum(axis=0)[columns] + 0.5 - middle) / px_per_uv
    assert len(columns) > 0.9 * ink.shape[1]
    np.testing.assert_allclose(drawn_uv, np.interp(columns * 256 / ink.shape[1], range(256), wanted[:, 0]), atol=15)
    expect(page.get_by_role("option", name="Longitudinal")).to_be_disabled()


def test_76_channels_fit_with_shafts_apart_and_can_be_chosen_and_linked_to(open_stay, browser):
    page = open_stay("event=night-mark-60")
    assert shown(page) == list(LABELS)
    rows = page.locator(".rows")
    assert rows.evaluate("(rows) => rows.scrollHeight - rows.clientHeight") <= 1
    tops = [page.get_by_title(label, exact=True).bounding_box()["y"] for label in ("LA9", "LA10", "LH1")]
    assert tops[2] - tops[1] > 1.5 * (tops[1] - tops[0])
    assert painted(rows, "trace-0").sum() > 2000 < painted(rows, "trace-2").sum()
    assert 0.05 < inked(page.locator(".sheet")).mean() < 0.5
    fitted_uv = int(re.search(r"Fit: (\d+)", page.get_by_label("Gain, per row").inner_text())[1])
    page.keyboard.press("+")
    assert int(page.get_by_label("Gain, per row").input_value()) < fitted_uv

    page.get_by_label("Channels", exact=False).first.select_option("Changed most")
    expect(page.locator(".labels li")).to_have_count(16)
    assert PATIENT.focus in shown(page)
    page.get_by_role("button", name="Choose channels").click()
    for name in ("All channels", "All channels", "All of RH", "LA3"):
        page.get_by_label(name, exact=True).click()
    page.get_by_role("button", name="Show these").click()
    chosen = ["LA3", *(label for label in LABELS if label.startswith("RH"))]
    expect(page.locator(".labels li")).to_have_text(chosen)

    before = rows.bounding_box()
    page.get_by_role("button", name="Fill the window").click()
    until(lambda: rows.bounding_box()["width"] > before["width"] + 300)
    expect(page.locator("header")).to_be_in_viewport()
    page.keyboard.press("PageDown")
    begins(page, "30 01:51:07")
    page.get_by_role("button", name="Link").click()
    link = page.get_by_label("Address").input_value()
    expect(page).to_have_url(re.compile("at=2025-03-30T00%3A51%3A12"))
    with visit(browser, link, timezone_id="Asia/Kolkata") as other:
        begins(other, "30 06:21:07")
        assert shown(other) == chosen
        assert other.get_by_label("Gain, per row").input_value() == page.get_by_label("Gain, per row").input_value()


def test_keys_wheel_and_typed_times_move_through_summer_time_and_midnight(open_stay):
    page = open_stay()
    begins(page, "30 01:50:55")
    for key, time in [
        ("ArrowRight", "01:50:56"),
        ("PageDown", "01:51:06"),
        ("PageUp", "01:50:56"),
        ("Home", "01:50:00"),
        ("n", "01:50:57"),
        ("n", "01:56:57"),
        ("End", "03:09:50"),
        ("p", "03:04:57"),
    ]:
        page.keyboard.press(key)
        begins(page, f"30 {time}")
    page.mouse.move(*place_of(page, 0.5))
    page.mouse.wheel(0, 0.25 * page.locator(".sheet").bounding_box()["width"])
    begins(page, "30 03:04:59")

    page.keyboard.press("g")
    page.keyboard.type("2025-03-30 02:30\n")
    assert "that the clock showed" in page.get_by_label("Go to").evaluate("(input) => input.validationMessage")
    page.get_by_label("Go to").fill("03:00")
    page.keyboard.press("Enter")
    expect(page.locator(".eeg .ruler")).to_contain_text("01:59:5903:00:00")
    expect(page.locator(".eeg .where")).to_contain_text("Europe/Berlin (UTC+01:00, then UTC+02:00)")
    page.get_by_label("Time zone").select_option("Atlantic/Cape_Verde")
    expect(page.locator(".eeg .ruler")).to_contain_text("23:59:5900:00:00")
    begins(page, "29 23:59:55")
    expect(page.locator(".overview .ruler")).to_contain_text("23:582025-03-3000:02")
    page.locator(".rows").press("?")
    expect(page.get_by_role("dialog", name="Keys")).to_contain_text("The next unreviewed event")


def test_a_time_that_an_edge_cuts_is_not_shown(open_stay):
    page = open_stay()
    ticks = """(ruler) => [...ruler.querySelectorAll("span")].map((tick) => {
      const [inner, outer] = [tick, ruler].map((each) => each.getBoundingClientRect());
      const whole = inner.left > outer.left - 0.5 && inner.right < outer.right + 0.5;
      const partly = inner.right > outer.left && inner.left < outer.right;
      return [whole ? "whole" : partly ? "cut" : "outside", getComputedStyle(tick).color !== "rgba(0, 0, 0, 0)"];
    })"""
    begins(page, "30 01:50:55")
    page.mouse.move(*place_of(page, 0.5))
    page.mouse.wheel(-0.08 * page.locator(".sheet").bounding_box()["width"], 0)
    ruler, right = page.locator(".eeg .ruler"), {("whole", True), ("cut", False)}
    until(lambda: {tuple(tick) for tick in ruler.evaluate(ticks) if tick[0] != "outside"} == right)


def test_every_time_reads_back_as_written_and_the_hour_that_comes_twice_is_told_apart(open_stay):
    faults, twice = open_stay().evaluate("""async () => {
      const { Clock } = await import("./dashboard/js/clock.js");
      const faults = [];
      for (const zone of ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"]) {
        const clock = new Clock(zone);
        for (const day of ["03-09", "03-30", "04-05", "10-04", "10-26", "11-02"]) {
          for (let step = 0; step < 100; step++) {
            const at = Date.parse(`2025-${day}`) / 1000 + 863.37 * step;
            const read = [clock.read(clock.full(at, 2), 0)[0], clock.read(clock.time(at, 2), at + 600)[0]];
            if (!read.every((each) => Math.abs(each - at) < 0.006)) faults.push([zone, at, read]);
          }
        }
        for (const text of ["24:00", "2025-02-30 01:00", "457241.75", "1:2"]) {
          if (clock.read(text, 0).length) faults.push(text);
        }
      }
      return [faults, [0, 1].map((hour) => new Clock("Europe/Berlin").full(Date.UTC(2025, 9, 26, hour, 30) / 1000))];
    }""")
    assert faults == []
    assert twice == ["2025-10-26 02:30:00 UTC+02:00", "2025-10-26 02:30:00 UTC+01:00"]


def test_cursor_measures_duration_amplitude_and_frequency(open_stay):
    page = open_stay(f"at=2025-03-30T00:50:30Z&montage=none&channels=chosen&channel={LABELS[-1]}")
    page.mouse.move(*place_of(page, 0.2))
    expect(page.locator(".readout")).to_contain_text(re.compile(rf"{LABELS[-1]} 01:50:2(6\.99|7\.0)"))
    page.mouse.down()
    page.mouse.move(*place_of(page, 0.35), steps=3)
    page.mouse.up()
    expect(page.locator(".readout")).to_have_text(f"{LABELS[-1]}: 1.50 s, 200 µV peak to peak, mainly 7.0 Hz")


def test_trends_share_one_axis_and_a_click_opens_the_eeg_and_its_order_of_involvement(open_stay):
    page = open_stay()
    trends = page.get_by_role("img", name="Spectrogram")
    expect(page.locator(".burden")).to_contain_text("of 16.3 min judged")
    page.add_style_tag(content=".window { display: none }")
    width = trends.bounding_box()["width"]

    def seconds(colour, row):
        return np.flatnonzero(painted(trends, colour)[row]) * 1200 / width

    assert seconds("plot-paused", 3)[[0, -1]] == pytest.approx([250, 290], abs=4)
    assert seconds("plot-unmonitored", 100)[[0, -1]] == pytest.approx([1000, 1180], abs=4)
    for marked in (seconds("plot-onset", 9), seconds("plot-ictal", 105)):
        assert set(marked.astype(int) // 60) - {0, 6, 14} == {1, 7, 15}
    brightness = pixels_of(trends)[30:60].sum(axis=(0, 2))
    assert 60 <= brightness.argmax() * 1200 / width % 120 <= 82

    trends.click(position={"x": width * 0.6, "y": 40})
    expect(page.locator(".eeg .where")).to_contain_text(re.compile("03:01:5[3-7]"))
    trends.click(position={"x": width * 425 / 1200, "y": 5})
    begins(page, "30 01:56:57")
    order = page.get_by_role("region", name="Order of involvement")
    expect(order).to_contain_text("not a localisation")
    expect(order.locator(".first")).to_contain_text(re.compile(rf"From 01:57:0\d\.\d: [^(]*{PATIENT.focus}\b"))
    marks = painted(order.get_by_role("img"), "alarm")
    firsts = marks.argmax(axis=1)[marks.any(axis=1)]
    assert firsts[0] < firsts[-1]
    assert (np.diff(firsts) >= 0).all()


def test_queue_is_worked_off_by_keys_with_times_dragged_or_typed_and_then_reported(open_stay, service):
    page = open_stay("at=2025-03-30T01:08:00Z", "queue")
    expect(page.get_by_role("button", name="Next unreviewed (3)")).to_be_visible()
    page.keyboard.press("u")
    begins(page, "30 01:50:57")
    page.mouse.move(*place_of(page, 0.3))
    page.mouse.down()
    page.mouse.move(*place_of(page, 0.45), steps=3)
    page.mouse.up()
    expect(page.get_by_label("Onset", exact=True)).to_have_value(re.compile(r"01:51:01\.(4[89]|5[012])"))
    page.get_by_label("Note").fill(NOTE)
    page.get_by_label("End", exact=True).fill("01:58")
    page.get_by_role("button", name="Confirm seizure").click()
    expect(page.locator("#toast")).to_contain_text("end at 01:58:00.00 is outside the clip, which runs from")
    page.get_by_label("End", exact=True).fill("01:51:19.25")
    begins(page, "30 01:51:14")
    for key, time in [
        ("Escape", "01:51:14"),
        ("c", "01:56:57"),
        ("r", "03:04:57"),
        ("Home", "01:50:00"),
        ("r", "03:04:57"),
    ]:
        page.keyboard.press(key)
        begins(page, f"30 {time}")
    marks = service.get("/v1/streams/queue/marks")["items"]
    assert [mark["verdict"] for mark in marks] == ["confirmed", "rejected", None]  # the last was out of view
    assert marks[0]["onset_s"] == pytest.approx(FIRST_S + 61.5, abs=0.03)
    assert marks[0]["onset_s"] + marks[0]["duration_s"] == pytest.approx(FIRST_S + 79.25)

    page.emulate_media(color_scheme="dark")
    page.get_by_role("link", name="Report").click()
    report = page.locator(".report")
    expect(page.get_by_role("button", name="Print")).to_be_enabled()
    for text in [
        "2025-03-30 01:50:00 to 2025-03-30 03:10:00 · Europe/Berlin (UTC+01:00, then UTC+02:00)",
        "Seizures2, of which 1 not reviewedMissed2 (number 1, 2)False alarms0Judged0.27 h (16.3 min)Unmonitored0.06 h",
        f"2025-03-30 01:51:0118\xa0sMissedConfirmed by anonymous{NOTE}",
        "2025-03-30 01:54:1040\xa0sPaused",
        "adaptive0.70, set by the ward",
        "the 24 of 76 channels that changed most",
    ]:
        expect(report).to_contain_text(text)
    expect(report.locator("figure .sheet")).to_have_count(2)
    assert 0.03 < inked(report.locator(".sheet").last).mean() < 0.5
    page.emulate_media(media="print")
    expect(page.locator("header")).to_be_hidden()
    expect(report).to_have_css("color", "rgb(24, 34, 44)")
    assert page.pdf(format="A4").count(b"/Subtype /Image") >= 2
    page.emulate_media(media="screen")
    page.get_by_label("From").fill("03:00")
    page.get_by_role("button", name="Show").click()
    expect(report).to_contain_text("Seizures1, of which 1")
    page.get_by_role("button", name="Last night").click()
    expect(report).to_contain_text("Seizures2, of which 1")
    assert "since=2025-03-29T19%3A00%3A00.000Z&until=2025-03-30T06%3A00" in page.url


def test_slips_of_the_hand_neither_move_an_event_nor_judge_one_unseen(open_stay, service):
    def press_at(**shares):
        for key, share in shares.items():
            page.mouse.move(*place_of(page, share))
            page.keyboard.press(key)

    page = open_stay("event=slips-mark-100&channels=chosen&channel=LA2", "slips")
    onset, toast = page.get_by_label("Onset", exact=True), page.locator("#toast")
    expect(page.locator(".eeg .message")).to_have_text("No signal is recorded here")
    begins(page, "30 01:51:37")
    page.keyboard.press("r")
    expect(toast).to_contain_text("No signal is in view")

    page.keyboard.press("p")
    begins(page, "30 01:50:57")
    onset.fill("01:51:00.5")
    page.mouse.click(*place_of(page, 0.8))
    expect(onset).to_have_value("01:51:00.50")
    onset.fill("01:51")
    onset.fill("01:51:77")
    page.get_by_label("Time zone").select_option("Europe/Paris")  # which writes the form anew, as a refresh does
    expect(page.locator(".eeg .where")).to_contain_text("Paris")
    expect(onset).to_have_value("01:51:77")

    # An onset may lie pages before the event. With an end that is before it too, it is another seizure.
    page.locator(".rows").press("Home")
    begins(page, "30 01:50:00")
    press_at(o=0.2)
    expect(page.locator(".verdict")).to_contain_text("Marked seizure")
    press_at(e=0.7)
    expect(page.locator(".verdict")).to_contain_text("A new mark")
    expect(onset).to_have_value(re.compile(r"01:50:0(1\.9|2\.0)"))
    expect(page.get_by_label("End", exact=True)).to_have_value(re.compile(r"01:50:0(6\.9|7\.0)"))
    page.keyboard.press("n")
    begins(page, "30 01:50:57")
    expect(onset).to_have_value("01:51:00.00")
    page.keyboard.press("End")
    begins(page, "30 01:53:50")
    press_at(o=0.2)
    expect(page.locator(".verdict")).to_contain_text("A new mark")
    assert [mark["verdict"] for mark in service.get("/v1/streams/slips/marks")["items"]] == [None, None]


def test_on_a_phone_it_fits_and_a_swipe_turns_the_page(open_stay):
    page = open_stay(**PHONE)
    begins(page, "30 01:50:55")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
    touch = page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 0.9), ("touchMove", 0.6), ("touchMove", 0.35), ("touchEnd", None)]:
        points = [dict(zip("xy", place_of(page, share), strict=True))] if share else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    begins(page, "30 01:51:00")
    page.get_by_role("button", name="Montage, filters and gain").tap()
    expect(page.get_by_label("Notch")).to_be_visible()
