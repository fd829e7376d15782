import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_models.alarm import AlarmRule, Evidence, Verdict
from ictus_models.delay import DelayTracker
from ictus_models.recipe import AlarmSettings, load_recipe

DEFAULT = load_recipe("default").alarm


def alarms(scores, **timing):
    rule = AlarmRule(0.7, **{"hold_s": 0, "release_s": 3, "hop_s": 1, **timing})
    states = [rule.blind(t) if p is None else rule.push(t, Verdict(p, 0, p)) for t, p in enumerate(scores, 1)]
    return "".join("#" if on else "." for on in states)


def test_a_short_dip_does_not_split_an_alarm():
    assert alarms([0.1, 0.8, 0.1, 0.1, 0.8, 0.1, 0.1, 0.1, 0.1]) == ".######.."


def test_a_score_just_under_the_threshold_keeps_an_alarm_but_raises_none():
    assert alarms([0.65, 0.8, 0.65, 0.65, 0.65, 0.65]) == ".#####"


def test_a_hold_needs_an_unbroken_run():
    assert alarms([0.8, 0.8, None, 0.8, 0.8, 0.8], hold_s=2) == ".....#"


def test_blindness_is_not_calm_but_does_not_hold_an_alarm_for_ever():
    assert alarms([0.8] + [None] * 32) == "#" * 31 + ".."


def scores(votes):
    evidence = Evidence(DEFAULT, hop_s=0.25)
    return [evidence.push(*pair).score for pair in votes]


def test_late_votes_take_longer_than_early_ones_to_reach_a_threshold():
    early, late = scores([(1, 0)] * 60), scores([(0, 1)] * 60)
    assert early[3] > 0.8 > late[20]
    assert late[-1] > 0.9


def test_a_restless_background_lowers_the_score_but_a_seizure_does_not():
    burst = [(0, 0)] * 40 + [(0.9, 0)] * 8
    after_calm, after_unrest, after_seizure = (scores([(p, 0)] * 400 + burst)[-1] for p in (0, 0.6, 1))
    assert after_unrest < after_calm - 0.1
    assert after_seizure > after_calm - 0.05


def test_plain_settings_leave_the_votes_as_they_are():
    evidence = Evidence(AlarmSettings(), hop_s=1)
    evidence.push(0.9, 0.1)
    assert evidence.push(0.25, 0.125) == pytest.approx((0.375, 0.25, 0.375))


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), max_size=200))
def test_probabilities_stay_in_order(pairs):
    evidence = Evidence(DEFAULT, hop_s=0.25)
    for ictal, share in pairs:
        verdict = evidence.push(ictal * share, ictal * (1 - share))
        assert 0 <= verdict.p_early <= verdict.p_ictal <= 1
        assert 0 <= verdict.score <= verdict.p_ictal


EVENTS = [
    ("alarm_raised", 20),  # false, before any seizure
    ("alarm_fell", 35),
    ("mark", 100, 40),
    ("alarm_raised", 103.5),
    ("alarm_fell", 120),
    ("alarm_raised", 150),  # the same seizure's aftermath
    ("alarm_fell", 165),
    ("mark", 500, 20),  # missed
    ("alarm_raised", 898),  # just ahead of its mark
    ("mark", 900),
]


@given(st.permutations(EVENTS))
def test_delays_do_not_depend_on_whether_marks_or_alarms_come_first(events):
    tracker = DelayTracker()
    for method, *arguments in events:
        getattr(tracker, method)(*arguments)
    assert tracker.score()[:4] == (3, 2, [3.5, -2], 1)


def test_an_alarm_that_was_on_long_before_a_seizure_did_not_find_it():
    tracker = DelayTracker()
    tracker.alarm_raised(10)
    tracker.mark(100)
    tracker.mark(100, 30)
    assert tracker.score()[:4] == (1, 0, [], 1)
    assert tracker.score().false_alarms_s == [10]
