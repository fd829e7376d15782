"""Channels that are no EEG, inputs that are not in use, and samples that are blanked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ictus
from ictus_models.frontend import Source
from ictus_signals.errors import ChannelError
from ictus_signals.stream import Seizure, StreamInfo

UNUSED = tuple(f"B{number}" for number in range(1, 17))


@pytest.fixture(scope="module")
def signal(patient):
    return patient.record(60, [Seizure(30.0, 20.0)], take=1)


@pytest.fixture(scope="module")
def plain(patient, signal):
    results = detector(patient.info.channels).push(signal)
    assert any(result.alarm for result in results)
    return results


def detector(labels, *, model="adaptive", rate_hz=400.0, **options):
    return ictus.load_model(model).detector_for(Source(StreamInfo(rate_hz, tuple(labels)), **options))


def verdicts(results):
    return [(result.end_s, result.p_ictal, result.alarm, result.reason, result.changed) for result in results]


@pytest.mark.parametrize(("level", "noise_uv"), [(0, 0), (-262_144, 0), (np.nan, 0), (0, 0.02)])
def test_inputs_that_never_had_signal_are_set_aside_and_named(patient, signal, plain, level, noise_uv):
    unused = level + np.random.default_rng(0).normal(0, noise_uv, (len(signal), 16))
    judge = detector(UNUSED + patient.info.channels)
    assert verdicts(judge.push(np.hstack([unused, signal]))) == verdicts(plain)
    assert judge.inputs.dead_labels == list(UNUSED)


@pytest.mark.parametrize("count_uv", [0.1, 0.5])
def test_unused_input_whose_last_bit_flickers_is_set_aside(patient, signal, plain, count_uv):
    unused = 100 + count_uv * np.random.default_rng(0).integers(0, 2, (len(signal), 16))
    assert verdicts(detector(UNUSED + patient.info.channels).push(np.hstack([unused, signal]))) == verdicts(plain)


@pytest.mark.parametrize("restarted", [False, True])
def test_channels_that_die_beside_dead_inputs_are_noticed(patient, signal, restarted):
    labels, samples = patient.info.channels + UNUSED, np.pad(signal[:10_000], ((0, 0), (0, 16)))
    judge = detector(labels)
    assert judge.push(samples)[-1].reason is None
    if restarted:
        lived, judge = judge.inputs.lived, detector(labels)
        judge.inputs.remember(lived)
    samples[:, :3] = 0
    assert {result.reason for result in judge.push(samples)[4:]} == {"bad_channels"}


@pytest.mark.parametrize(("live", "gain", "reason"), [(2, 1, "bad_channels"), (0, 1, "bad_channels"), (8, 1e-6, "")])
def test_too_few_live_inputs_or_a_wrong_unit_are_not_judged(patient, signal, live, gain, reason):
    results = detector(patient.info.channels + UNUSED).push(np.pad(gain * signal[:, :live], ((0, 0), (0, 24 - live))))
    assert {result.reason for result in results} <= ({reason} if reason else {"bad_channels", "amplitude"})


@pytest.mark.parametrize(
    "options", [{"types": ["EMG"] * 8 + ["eeg"] * 8}, {"exclude": [f"b0{n}" for n in range(1, 9)]}]
)
def test_typed_and_excluded_channels_are_not_read(patient, signal, plain, options):
    judge = detector(UNUSED[:8] + patient.info.channels, **options)
    assert verdicts(judge.push(np.hstack([signal[::-1], signal]))) == verdicts(plain)


def test_of_two_channels_with_one_label_the_eeg_is_read():
    assert detector(["C3", "C3"], types=["EMG", "EEG"]).picks == [1]


@pytest.mark.parametrize(("types", "picks"), [(["ExG"] * 2, [0, 1]), (["Electrode", "EMG"], [0]), (["", "EXG"], [0])])
def test_without_a_channel_typed_eeg_only_what_is_known_as_something_else_is_left_out(types, picks):
    assert detector(["C3", "C4"], types=types).picks == picks


def test_what_cannot_be_excluded_is_refused(patient, model_path):
    with pytest.raises(ChannelError, match="'LA9' cannot be excluded"):
        detector(patient.info.channels, exclude=["LA9"])
    with pytest.raises(ChannelError, match="2 of them excluded or of another type"):
        detector(["C3", "C4"], types=["EMG", "ECG"])
    needed = ictus.load_model(model_path).card().channels[0]
    with pytest.raises(ChannelError, match=f"needs {needed}, which 'exclude' names"):
        detector(patient.info.channels, model=model_path, exclude=[needed])


@settings(max_examples=8)
@given(st.booleans(), st.sampled_from([1, 2]), st.integers(9000, 10_000), st.integers(1, 900), st.integers(30, 3000))
def test_nothing_of_a_blanked_span_shows_in_any_result(model_path, patient, signal, own, times, start, length, size):
    samples, span = signal[:13_000].repeat(times, axis=0), (times * start, times * (start + length))
    stimulated = samples.copy()
    stimulated[slice(*span)] += 50_000
    outcomes = []
    for each, step in ((samples, len(samples)), (stimulated, size)):
        judge = detector(patient.info.channels, model=model_path if own else "adaptive", rate_hz=400.0 * times)
        judge.blanks.append(span)
        outcomes.append([result for at in range(0, len(each), step) for result in judge.push(each[at : at + step])])
    assert outcomes[0] == outcomes[1]
    later = [result for result in outcomes[1] if result.end_sample > span[0]]
    assert (later[0].reason, later[-1].reason) == ("blanked", None)
    assert {result.reason for result in later} == {"blanked", None}


def test_alarm_falls_after_the_release_time_that_is_set(patient, signal, model_path):
    ends_s = []
    for release_s in (1.0, 4.0):
        judge = detector(patient.info.channels, model=model_path)
        judge.release_s = release_s
        ends_s.append(max(result.end_s for result in judge.push(signal) if result.alarm))
    assert ends_s[1] - ends_s[0] == 3
