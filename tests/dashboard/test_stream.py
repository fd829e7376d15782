import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import TABLET, clock_time, inked, painted
from tests.support.server import until


def test_stream_view_scrolls_marks_the_models_channels_and_measures_delay(
    open_page, service, start_bed, bed, seizure_signal
):
    stream = start_bed(bed, 25)
    page = open_page(f"/streams/{bed}")
    expect(page.locator(".labels li")).to_have_count(8)
    used = sorted(service.stream(bed)["used_channels"])
    expect(page.locator(".labels .used")).to_have_text(used)
    page.get_by_label("Channels").first.select_option("The model's")
    expect(page.locator(".labels li")).to_have_text(used)
    page.get_by_role("button", name="Mark onset now").click()
    expect(page.get_by_role("row", name=f"{clock_time(service, bed, 25)[:8]} No alarm")).to_be_visible()

    stream.send(seizure_signal[10_000:12_200])
    expect(page.locator(".eeg .ruler").get_by_text(clock_time(service, bed, 29)[:8])).to_be_in_viewport()
    expect(page.locator(".overlay").get_by_text("Alarm", exact=True)).to_be_in_viewport()
    (delay_s,) = service.stream(bed)["delays"]["delays_s"]
    expect(page.get_by_role("row", name=f"{clock_time(service, bed, 25)[:8]} {delay_s:.2f} s")).to_be_visible()
    expect(page.get_by_role("region", name="Trends")).to_contain_text("Alarm on for")
    chart = page.get_by_role("img", name="Probabilities")
    for line in ("plot-ictal", "plot-early", "plot-score", "plot-onset"):
        until(lambda line=line: painted(chart, line).any())

    page.locator(".rows").press("PageUp")
    expect(page.locator(".message")).to_have_text("Not live")
    page.keyboard.press("l")
    expect(page.locator(".eeg .where")).to_contain_text("Live")

    page.get_by_label("Other model").select_option("adaptive")
    page.get_by_role("button", name="Change model").click()
    until(lambda: service.stream(bed)["model"] == "adaptive")


def test_spike_of_one_sample_is_drawn_at_the_height_that_the_scale_bar_gives(open_page, start_bed, bed):
    samples = np.full((16_000, 3), 20_000.0)  # a DC offset, as some amplifiers have
    samples[14_001, 1] -= 500
    start_bed(bed, 40, model="adaptive", samples=samples, channels=["C3", "Cz", "C4"])
    page = open_page(f"/streams/{bed}")
    page.get_by_label("Time base").select_option("30 s")
    page.get_by_label("Gain, per row").select_option("1000 µV")
    page.get_by_label("High-pass").select_option("Off")
    expect(page.locator(".scale")).to_have_text("200 µV1 s")
    paper, bar = page.locator(".sheet"), page.locator(".scale i").bounding_box()
    page.add_style_tag(content=".message, .overlay { display: none }")
    middle = round(paper.bounding_box()["height"] / 2)

    def spike():
        ink = inked(paper)
        rows, columns = np.nonzero(ink[middle - 100 : middle - 5])
        return len(rows) and (100 - rows.min(), columns.mean() / ink.shape[1])

    until(lambda: spike() == pytest.approx((2.5 * bar["height"], 25 / 30), rel=0.06))
    assert bar["width"] == pytest.approx(paper.bounding_box()["width"] / 30, abs=1)


def test_all_of_128_channels_can_be_reached(open_page, start_bed, bed):
    samples = np.random.default_rng(0).normal(0, 30, (1200, 128))
    start_bed(bed, 3, model="adaptive", samples=samples, channels=[f"G{number}" for number in range(1, 129)])
    page = open_page(f"/streams/{bed}")
    expect(page.locator(".labels li")).to_have_count(128)
    expect(page.get_by_title("G128")).to_be_in_viewport()
    page.get_by_label("Rows in view").select_option("32")
    expect(page.get_by_title("G128")).not_to_be_in_viewport()
    page.get_by_title("G9", exact=True).hover()
    page.mouse.wheel(0, 5000)
    expect(page.get_by_title("G128")).to_be_in_viewport()


def test_no_view_is_wider_than_a_tablet_and_the_colours_follow_the_system(open_page, client, start_bed):
    name = "a-very-long-name-" * 7
    start_bed(name, 35)
    page = open_page(viewport=TABLET, color_scheme="dark", has_touch=True)
    views = {
        "/": ".tile",
        f"/streams/{name}": ".labels li",
        "/alerts": "tbody tr",
        f"/alerts/{next(client.alerts(stream=name))['id']}": ".review .which",
        "/setup": "summary",
    }
    for route, content in views.items():
        page.evaluate("(route) => { location.hash = route; }", route)
        expect(page.locator(content).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"], route
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 18, 23)")
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("background-color", "rgb(241, 243, 245)")
