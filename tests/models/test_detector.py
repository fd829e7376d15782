from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ictus
from ictus_signals.errors import ChannelError, RateError, SampleError, UnitError
from ictus_signals.stream import Seizure


@pytest.fixture(scope="module")
def model(model_path):
    return ictus.load_model(model_path)


@pytest.fixture(scope="module")
def samples(patient):
    """45 s, with a seizure from 10 to 30 s."""
    return patient.record(45, [Seizure(10, 20)], take=2)


@pytest.fixture(scope="module")
def detect(model, patient):
    def run(samples, **stream):
        return model.detector(**{"rate_hz": 400, "channels": patient.info.channels, **stream}).push(samples)

    return run


def probabilities(results):
    return [result.p_ictal for result in results]


def rises(results):
    return [now for before, now in pairwise(results) if now.alarm and not before.alarm]


def test_one_seizure_gives_one_alarm_that_names_the_focus(detect, samples, patient):
    results = detect(samples)
    (alarm,) = rises(results)
    assert 10 < alarm.end_s < 13
    assert patient.focus in alarm.changed
    assert not results[-1].alarm
    assert all(0 <= each.p_early <= each.p_ictal <= 1 and each.score <= each.p_ictal for each in results)


def test_p_early_is_high_in_the_first_seconds_of_a_seizure_alone(detect, samples):
    p_early = {result.end_s: result.p_early for result in detect(samples)}
    assert p_early[15] > 0.7
    assert max(p_early[8], p_early[29]) < 0.2


@pytest.mark.parametrize("take", range(3, 9))
@pytest.mark.parametrize("late_s", [20, 30])
def test_a_stream_that_starts_late_in_a_seizure_still_alarms(detect, patient, late_s, take):
    """The seizures of training last 30 s, so this one goes on to a slower rhythm than any of them."""
    (alarm,) = rises(detect(patient.record(45, [Seizure(0, 45)], take=take)[late_s * 400 :]))
    assert alarm.end_s < 6
    assert patient.focus in alarm.changed


@given(st.sampled_from([400, 399.61, 512]), st.lists(st.integers(0, 6000), max_size=20))
def test_chunking_makes_no_difference(model, patient, samples, rate_hz, cuts):
    whole, pieces = (model.detector(rate_hz=rate_hz, channels=patient.info.channels) for _ in range(2))
    chunked = [result for piece in np.split(samples[:6000], sorted(cuts)) for result in pieces.push(piece)]
    assert chunked == whole.push(samples[:6000])


def test_later_samples_never_change_earlier_results(detect, samples):
    early = detect(samples[:5000])
    assert early == detect(samples)[: len(early)]


def test_channels_may_be_reordered_respelled_and_joined_by_others(detect, samples, patient):
    labels = ["Counter", *(f"EEG {label[:2]}0{label[2:]}-Ref" for label in reversed(patient.info.channels))]
    shuffled = np.column_stack([np.arange(len(samples)), samples[:, ::-1]])
    assert probabilities(detect(shuffled, channels=labels, unit=["count"] + ["uV"] * 8)) == probabilities(
        detect(samples)
    )


def test_volts_give_what_microvolts_give(detect, samples):
    assert probabilities(detect(samples / 1e6, unit="V")) == pytest.approx(probabilities(detect(samples)), abs=0.01)


def test_integers_and_lists_are_samples_too(detect, samples):
    whole = samples[:800].round()
    assert detect(whole.astype(np.int16)) == detect(whole.tolist()) == detect(np.asfortranarray(whole))


def test_a_faster_stream_is_resampled_to_the_same_verdict(detect, samples):
    fast = detect(signal.resample_poly(samples, 64, 25), rate_hz=1024)
    assert [each.end_s for each in fast] == [each.end_s for each in detect(samples)]
    assert rises(fast)[0].end_s == pytest.approx(rises(detect(samples))[0].end_s, abs=0.25)


@pytest.mark.parametrize(
    ("spoil", "reason", "fault"),
    [
        (lambda x: x * 0, "bad_channels", "flat"),
        (lambda x: x * np.nan, "bad_channels", "missing"),
        (lambda x: x.clip(-5, 5), "bad_channels", "clipped"),
        (lambda x: x * 1000, "amplitude", "too_large"),
        (lambda x: x / 1000, "amplitude", "too_small"),
    ],
)
def test_spoilt_signal_has_no_probability_and_says_why(detect, samples, spoil, reason, fault):
    results = detect(spoil(samples[:2000]))
    assert {(each.p_ictal, each.p_early, each.alarm, each.reason) for each in results} == {(None, None, False, reason)}
    assert fault in dict(results[0].faults).values()


def test_a_dead_focus_channel_is_flagged_and_the_seizure_still_found(detect, samples, patient):
    spoilt = samples.copy()
    spoilt[:, patient.info.channels.index(patient.focus)] = np.nan
    results = detect(spoilt)
    assert {each.faults for each in results} == {((patient.focus, "missing"),)}
    assert [10 < alarm.end_s < 14 for alarm in rises(results)] == [True]


def test_after_a_gap_the_probabilities_are_those_of_a_fresh_start(model_path, patient, samples):
    model = ictus.load_model(model_path)  # the gain that it follows is meant to outlast a gap
    steady = model.manifest.recipe.changed(preparation={"follow_gain": False})
    model.manifest = model.manifest.model_copy(update={"recipe": steady})
    broken, fresh = (model.detector(rate_hz=400, channels=patient.info.channels) for _ in range(2))
    broken.push(samples[:6000])
    results = broken.push(samples[7000:], first_sample=7000)
    assert [each.reason for each in results[:5]] == ["gap"] * 4 + [None]
    assert all(each.alarm for each in results[:20])
    anew = probabilities(fresh.push(samples[7000:], first_sample=7000))
    assert probabilities(results[4:]) == anew


def test_an_alarm_lost_in_a_long_gap_falls_on_an_unjudged_epoch(model, patient, samples):
    detector = model.detector(rate_hz=400, channels=patient.info.channels)
    assert detector.push(samples[:6000])[-1].alarm
    first = detector.push(samples[:400], first_sample=400 * 3600)[0]
    assert (first.alarm, first.reason) == (False, "gap")


@pytest.mark.parametrize(
    ("stream", "error", "message"),
    [
        ({"rate_hz": 256}, RateError, "model 'patient' needs a rate from 400 .* has 256 Hz"),
        ({"rate_hz": float("nan")}, RateError, "positive"),
        ({"channels": list("ABCDEFGH")}, ChannelError, "model 'patient' needs .*LH3"),
        ({"channels": "LA1"}, ChannelError, "list of labels"),
        ({"unit": "bpm"}, UnitError, "'bpm'"),
        ({"unit": ["uV"]}, UnitError, "1 units came with 8 channels"),
    ],
)
def test_a_stream_that_does_not_fit_is_refused(detect, samples, stream, error, message):
    with pytest.raises(error, match=message):
        detect(samples, **stream)


@pytest.mark.parametrize(
    ("bad", "message"), [(np.zeros((8, 400)), "transpose"), (np.zeros(400), r"not \(400,\)"), ([["a"] * 8], "numbers")]
)
def test_samples_of_the_wrong_shape_are_refused_and_nothing_is_lost(model, patient, samples, detect, bad, message):
    detector = model.detector(rate_hz=400, channels=patient.info.channels)
    detector.push(samples[:300])
    with pytest.raises(SampleError, match=message):
        detector.push(bad)
    assert detector.push(samples[300:900]) == detect(samples[:900])


@pytest.mark.parametrize("first_sample", [400.0, np.uint64(400)])
def test_any_whole_number_can_index_a_sample(model, patient, samples, first_sample):
    detector = model.detector(400, patient.info.channels)
    assert [each.end_s for each in detector.push(samples[:400], first_sample=first_sample)] == [2.0]
    with pytest.raises(SampleError, match="whole"):
        detector.push(samples[:400], first_sample=800.5)


def test_masked_samples_are_missing(detect, samples):
    assert [each.reason for each in detect(np.ma.masked_array(samples[:400], True))] == ["bad_channels"]


def test_one_channel_may_come_as_a_flat_array(samples):
    flat, column = (
        ictus.load_model("adaptive").detector(400, ["A1"]).push(each) for each in (samples[:, 0], samples[:, :1])
    )
    assert flat == column != []


def test_numbers_are_not_labels(model):
    with pytest.raises(ChannelError, match="by their labels"):
        model.detector(400, range(8))
