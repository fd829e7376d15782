import re

import numpy as np
import psutil
from playwright.sync_api import expect

from ictus.sdk import Client
from tests.support.browser import painted, tile, visit
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, until

# Keeps the length of the sound that is looping: 2.5 s is the seizure alarm, and 8 s the technical one.
LISTEN = """() => {
  const { start, stop } = AudioBufferSourceNode.prototype;
  window.sounding = null;
  AudioBufferSourceNode.prototype.start = function () {
    if (this.buffer.getChannelData(0).some((value) => value > 0.1)) sounding = this.buffer.duration;
    start.call(this);
  };
  AudioBufferSourceNode.prototype.stop = function () { sounding = null; stop.call(this); };
}"""


def hear(page, length_s):
    until(lambda: page.evaluate("sounding") == length_s)


def test_empty_service_explains_how_to_start_and_blocked_sound_is_shown(open_page, service):
    page = open_page()
    expect(page.get_by_text(f"ictus replay RECORDING.edf --url {service.url}")).to_be_visible()
    expect(page.get_by_text("The browser has blocked sound")).to_be_visible()
    page.get_by_role("button", name="Turn sound on").click()
    expect(page.get_by_text("The browser has blocked sound")).to_be_hidden()


def test_each_state_has_its_own_word_and_shape_and_alarming_beds_come_first(open_page, start_bed):
    page = open_page()
    start_bed("bed-10", 20)
    start_bed("bed-2", 5, model="adaptive")
    start_bed("bed-30", 10, samples=np.zeros((4000, 8)))
    start_bed("bed-40", 35)
    expect(page.locator(".tile h2")).to_have_text(["bed-40", "bed-30", "bed-2", "bed-10"])
    expect(page.locator(".tile .badge")).to_have_text(["Seizure", "Cannot judge", "Learning", "Quiet"])
    assert len({shape.get_attribute("d") for shape in page.locator(".tile .badge path").all()}) == 4
    expect(tile(page, "bed-30")).to_contain_text("flat")
    expect(tile(page, "bed-10")).to_contain_text("Signal good")
    expect(page).to_have_title(re.compile("SEIZURE bed-40"))

    def reaches_the_top(name):
        return painted(tile(page, name).locator(".chart"), "plot-score")[:15].any()

    until(lambda: reaches_the_top("bed-40"))
    assert not reaches_the_top("bed-10")


def test_alarm_sounds_until_acknowledged_and_a_mute_is_for_one_bed_and_runs_out(open_page, start_bed):
    page = open_page()
    page.evaluate(LISTEN)
    start_bed("one", 35)
    hear(page, 2.5)
    tile(page, "one").get_by_role("button", name="Mute 2 min").click()
    hear(page, None)
    expect(tile(page, "one").get_by_role("button", name="Muted")).to_contain_text(re.compile(r"[12]:\d\d"))

    start_bed("two", 35)
    hear(page, 2.5)
    tile(page, "two").get_by_role("button", name="Acknowledge").click()
    hear(page, None)
    expect(tile(page, "two")).to_contain_text("acknowledged")

    page.evaluate("() => { const { now } = Date; Date.now = () => now() + 121_000; }")
    hear(page, 2.5)


def test_new_seizure_is_heard_on_a_muted_bed(open_page, start_bed, seizure_signal):
    page = open_page()
    page.evaluate(LISTEN)
    stream = start_bed("one", 20)
    tile(page, "one").get_by_role("button", name="Mute").click()
    stream.send(seizure_signal[8000:14_000])
    hear(page, 2.5)


def test_page_that_loses_the_service_says_so_and_catches_up(browser, tmp_path, model_path, patient, seizure_signal):
    with Server(tmp_path, "--model", model_path, signal_lost_s=0.5) as server, visit(browser, server.url) as page:
        page.evaluate(LISTEN)
        stream = Client(server.url).stream("one", model="patient", rate_hz=400, channels=patient.info.channels)
        stream.send(seizure_signal[:4000])
        stream.flush()
        stream.abort()
        expect(tile(page, "one").locator(".badge")).to_have_text("No signal")
        page.get_by_role("button", name="Acknowledge").first.click()
        hear(page, None)

        server.kill()
        expect(page.get_by_role("alert")).to_contain_text("No connection to the service since")
        expect(tile(page, "one").locator(".badge")).to_have_text("Unknown")
        expect(page).to_have_title(re.compile("NO CONNECTION"))
        hear(page, 8)

        server.start()
        expect(page.locator("#lost")).to_be_hidden()
        expect(tile(page, "one").locator(".badge")).to_have_text("No signal")


def test_silent_network_is_noticed_and_what_happened_meanwhile_is_shown(open_page, cable, client, start_bed):
    start_bed("before", 35)
    page = open_page(url=cable.url)
    expect(page.locator("#attention li")).to_have_text([re.compile("before")])
    cable.frozen = True
    client.acknowledge(next(client.alerts(stream="before"))["id"])
    start_bed("meanwhile", 70)
    expect(page.locator("#lost")).to_be_visible()
    cable.unplug()
    cable.plug()
    expect(page.locator("#attention li")).to_have_text([re.compile(r"meanwhile.*Ended")])
    expect(page.locator("#lost")).to_be_hidden()


def test_open_question_does_not_hold_up_an_alarm(open_page, client, start_bed):
    old = start_bed("old", 2)
    old.end()
    page = open_page("/streams/old")
    page.evaluate(LISTEN)
    page.get_by_role("button", name="Remove stream").click()
    start_bed("new", 35)
    hear(page, 2.5)
    page.get_by_role("dialog").get_by_role("button", name="Stop monitoring").click()
    expect(page.locator(".tile h2")).to_have_text(["new"])
    assert [stream["id"] for stream in client.streams()] == ["new"]


def test_lost_signal_gets_no_advice_on_networks_and_an_open_page_starts_workers(
    browser, tmp_path, patient, seizure_signal
):
    name = unique("amplifier")
    # The signal counts as lost only once the search for its outlet has failed, unless the machine stalls.
    with Server(tmp_path, "--lsl", f"{name}=adaptive", signal_lost_s=2) as server:
        with amplifier(name, patient.info.channels) as outlet:
            outlet.wait().push(seizure_signal, 0, 400)
            until(lambda: any(stream["next_sample"] for stream in server.get("/v1/streams")["items"]))
        assert not psutil.Process(server.process.pid).children()
        with visit(browser, f"{server.url}/") as page:
            said = page.locator("#attention li .what")
            expect(said).to_have_text(re.compile(r"Signal lost: "))
            expect(said).not_to_contain_text(re.compile(r"container|subnet|lsl-peer|bridge"))
            until(lambda: psutil.Process(server.process.pid).children())
