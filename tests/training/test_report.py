"""The evaluation report, read as a browser reads it."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ictus
from ictus_training.evaluation import report
from ictus_training.evaluation.comparing import compare
from ictus_training.evaluation.excerpts import Excerpts
from ictus_training.patient import read_patient
from ictus_training.sources import short_names
from tests.support.browser import chromium, find_chromium, visit
from tests.support.recipes import small_recipe

NAME, LABEL = '<img src="x">&night', "<b>$x^{$"
PULSE_S, PULSE_UV = 12.0, 150


@pytest.fixture(scope="module")
def evaluation():
    """30 simulated channels. One labelled seizure is not there, and one that is there is not labelled."""
    patient = ictus.SimulatedPatient(n_channels=30, rate_hz=128)
    labels = [*patient.info.channels[:-1], LABEL]
    seizure = [ictus.Seizure(10, 12)]

    def recording(name, take, *, shown, labelled):
        samples = patient.record(30, shown, take=take)
        if not shown:
            samples[:, -1] = np.random.default_rng(0).normal(0, 2, len(samples))
            samples[round(PULSE_S * 128), -1] = -PULSE_UV
            samples[20 * 128 : 23 * 128] = np.nan
        return ictus.from_array(samples, rate_hz=128, channels=labels, unit="uV", seizures=labelled, name=name)

    data = [recording(f"day{take}", take, shown=seizure, labelled=seizure) for take in range(3)]
    data += [recording(NAME, 3, shown=[], labelled=seizure), recording("calm", 4, shown=seizure, labelled=[])]
    return ictus.evaluate(data, recipe=small_recipe(), channels=[patient.focus, *labels[:2]], folds=2)


def points(path):
    """The corners of each piece of a path, in the picture's own units."""
    pieces = [np.array(re.findall(r"-?\d+", piece), int).reshape(-1, 2) for piece in path.split("M")[1:]]
    return [piece.cumsum(axis=0) / 2 for piece in pieces]


def test_it_names_files_and_channels_and_draws_each_miss_and_false_alarm(evaluation, tmp_path):
    if not find_chromium():
        pytest.skip("Chromium is not on PATH")
    evaluation.save_report(tmp_path / "report.html")
    with chromium() as browser, visit(browser, (tmp_path / "report.html").as_uri()) as page:
        assert page.locator("img, script, b").count() == 0
        assert LABEL in page.locator("table").last.inner_text()
        assert page.locator("table").nth(-2).locator("td:first-child").all_inner_texts()[2:] == ["day2", NAME, "calm"]
        titles = page.locator("figcaption strong").all_inner_texts()
        assert [title.partition(", at")[0] for title in titles] == [f"Missed: {NAME}", "False alarm: calm"]

        page.get_by_role("link", name="Missed").click()
        miss = page.locator("figure:target")
        assert "not judged (bad_channels)" in miss.inner_text()
        assert "24 of 30 channels" in miss.inner_text()
        assert (miss.locator(".channel").count(), miss.locator(".channel.read").count()) == (24, 3)
        boxes = [label.bounding_box() for label in miss.locator(".channel .label").all()]
        assert np.diff([box["y"] for box in boxes]).min() > boxes[0]["height"]

        # The channel that changed most is drawn though the model does not read it: true to the axes, negative up.
        trace = miss.locator(".channel").filter(has_text=LABEL).locator(".trace")
        before, _ = points(trace.get_attribute("d"))
        ticks = {each.text_content(): float(each.get_attribute("x")) for each in miss.locator(".time").all()}
        left = float(re.search(r"translate\((\S+)", trace.get_attribute("transform"))[1])
        x, y = before[before[:, 1].argmin()]
        assert (left + x, left + before[-1, 0]) == pytest.approx((ticks["12 s"], ticks["20 s"]), abs=1.5)
        bar = float(miss.locator(".scale").get_attribute("d").partition("v")[2])
        assert -y / bar * float(miss.locator(".uv").text_content().split()[0]) == pytest.approx(PULSE_UV, rel=0.1)
        assert miss.locator(".onset").get_attribute("d").startswith(f"M{ticks['10 s']} ")
        assert ticks["20 s"] < ticks["no signal"] < ticks["24 s"]

        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_pictures_are_limited_in_number_and_size_and_the_rest_are_still_listed(evaluation, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_PICTURES", 1)
    evaluation.save_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    (figure,) = re.findall("<figure.*?</figure>", page)
    assert 50_000 < len(figure) < 250_000
    assert "1 of 2 are drawn" in page
    assert "<td>False alarm</td><td>calm</td>" in page


@pytest.mark.parametrize("montage", ["average", "bipolar"])
def test_the_eeg_is_in_the_montage_and_filters_of_the_recipe(montage):
    patient, seizures = ictus.SimulatedPatient(n_channels=4, rate_hz=128), [ictus.Seizure(15, 8)]
    takes = [patient.record(30, seizures, take=take) for take in range(2)]
    described = {"rate_hz": 128, "channels": patient.info.channels, "unit": "uV", "seizures": seizures}
    recordings = read_patient([ictus.from_array(each, **described) for each in takes], ictus.ReadOptions())
    recipe = small_recipe().changed(preparation={"montage": montage, "highpass_hz": 3}, channels={"method": "all"})
    (trial,) = compare(recordings, [("small", recipe)])
    event, trace = trial.events[0]
    excerpt = Excerpts(recordings, recipe).around(event._replace(outcome="missed"), trace, trial.folds[0].model)

    x = takes[0].astype(float)
    derived = x - x.mean(axis=1, keepdims=True) if montage == "average" else x[:, :-1] - x[:, 1:]
    expected = signal.lfilter(*signal.butter(2, 3, "highpass", fs=128), derived, axis=0)[10 * 128 :]
    np.testing.assert_allclose(excerpt.samples, expected, atol=0.01)
    assert (excerpt.start_s, excerpt.preparation) == (10, f"{montage.title()} montage, high-pass 3 Hz")


@given(st.lists(st.lists(st.sampled_from("ab"), min_size=1, max_size=3).map(lambda parts: Path(*parts)), max_size=6))
def test_recordings_have_distinct_names(paths):
    assert len(set(short_names(paths))) == len(paths)


def test_a_name_has_no_more_folders_than_it_needs():
    paths = [Path("/home/x/a/1.edf"), Path("/home/x/b/1.edf"), Path("/home/x/b/2.edf")]
    assert short_names(paths) == ["a/1.edf", "b/1.edf", "2.edf"]
