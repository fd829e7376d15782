"""Training on a partly read record."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictus
from ictus_models.alarm import Verdict
from ictus_models.recipe import load_recipe
from ictus_signals.intervals import Interval, common, total_s, united, without
from ictus_signals.recording import Channel, Recording
from ictus_signals.stream import Chunk, Seizure
from ictus_training.errors import TrainingError
from ictus_training.teaching import candidate as teaching
from ictus_training.teaching.findings import screen
from ictus_training.teaching.lessons import Lesson, deal
from ictus_training.teaching.traces import outcome_at
from tests.support.teaching import PATIENT

RECIPE = load_recipe("default").changed(training={"disturb": False, "folds": 2}, classifier={"n_estimators": 20})
ADAPTIVE = ictus.load_model("adaptive")
KNOWN, HIDDEN = [Seizure(100, 20), Seizure(500, 20)], Seizure(300, 20)


class Simulated(Recording):
    def __init__(self, duration_s, seizures=()):
        self.path, self.warnings, self.segments_s = Path("run"), [], [(0.0, duration_s)]
        self.channels = [Channel(label, 128.0, "uV") for label in PATIENT.info.channels]
        self.samples = PATIENT.record(duration_s, seizures, take=5) if seizures else None

    def chunks(self, picks, *, start_s=0.0, stop_s=None):
        first = round(start_s * 128)
        yield Chunk(first, self.samples[first : round((stop_s or self.end_s) * 128), list(picks)])


def lesson_of(recording, seizures, rejected=()):
    unsafe = [Interval(each.onset_s - 10, each.end_s + 60) for each in seizures]
    return Lesson(recording, seizures, without(recording.segments_s, unsafe), list(rejected))


@pytest.fixture(scope="module")
def record():
    return Simulated(640, [*KNOWN, HIDDEN])


@pytest.fixture
def fits(monkeypatch):
    """What each fit is given to learn from; the last is the candidate's."""
    given, fit = [], teaching.fit_spans

    def noted(patient, spans, *arguments, **options):
        given.append([Interval(span.start_s, span.stop_s) for span in (*spans, *options["hard"])])
        return fit(patient, spans, *arguments, **options)

    monkeypatch.setattr(teaching, "fit_spans", noted)
    return given


def test_unseen_seizure_is_offered_and_not_learnt_and_no_fold_is_scored_on_its_training(record, fits):
    lesson = lesson_of(record, KNOWN)
    candidate = teaching.train_candidate([lesson], [], RECIPE, name="candidate")
    (finding,) = candidate.findings
    assert finding.interval == pytest.approx((300, 320), abs=2)
    assert not common(united(fits[-1]), [(280, 370)])
    for learnt, (held_out,) in zip(fits, deal([lesson], 2, with_seizures=True), strict=False):
        assert not common(united(learnt), held_out)
    outcome = outcome_at(candidate.model.manifest.threshold, candidate.model, candidate.traces, [lesson])
    assert all(0 < delay_s < 6 for delay_s in outcome.delays_s)
    assert [at_s for _, at_s in outcome.false_alarms] == [pytest.approx(303, abs=3)]
    assert outcome.judged_s == pytest.approx(total_s(lesson.background), rel=0.02)


def test_rejected_detection_is_learnt_and_not_offered_again(record, fits):
    candidate = teaching.train_candidate([lesson_of(record, KNOWN, [Interval(290, 330)])], [], RECIPE, name="again")
    assert candidate.findings == []
    assert common(united(fits[-1]), [(290, 330)]) == [(290, 330)]


def test_many_unseen_seizures_do_not_hide_each_other():
    known, hidden = [Seizure(760, 20)], [Seizure(40 + 110 * number, 30) for number in range(6)]
    recording = Simulated(800, [*hidden, *known])
    candidate = teaching.train_candidate([lesson_of(recording, known)], [], RECIPE, name="wary")
    assert sorted(each.interval.start_s // 110 for each in candidate.findings) == list(range(6))
    detector = candidate.model.detector(rate_hz=128, channels=PATIENT.info.channels)
    assert any(result.alarm for result in detector.push(PATIENT.record(60, [Seizure(30, 20)], take=6)))


def test_detection_is_offered_unless_a_rejection_covers_it():
    times_s = np.arange(1.0, 600)
    scores = np.where(times_s % 200 > 180, 0.9, 0.0)
    lesson = lesson_of(Simulated(600), [], [Interval(179, 184), Interval(382, 398)])
    findings = screen([np.column_stack([times_s, scores, scores])], [lesson], RECIPE).findings
    assert [each.interval for each in findings] == [(184, 199), (580, 599)]


def test_seizure_that_is_marked_in_two_parts_is_not_held_out_from_itself(record):
    lesson = lesson_of(record, [Seizure(100, 9), Seizure(110, 10)])
    assert len(lesson.clusters) == 1
    assert [len(lesson.less(fold).seizures) for (fold,) in deal([lesson], 2, with_seizures=True)] == [0, 2]


def test_doubted_background_is_scored_but_not_learnt(record):
    lesson = replace(lesson_of(record, KNOWN), doubted=[Interval(270, 380)])
    assert not common(lesson.labelled().recording.segments_s, lesson.doubted)
    assert sum(total_s(common(fold, lesson.doubted)) for (fold,) in deal([lesson], 2, with_seizures=True)) == 110


def test_next_to_no_background_is_refused(record):
    with pytest.raises(TrainingError, match="only 4 s of signal are clear"):
        teaching.train_candidate([Lesson(record, KNOWN, [Interval(0, 4)], [])], [], RECIPE, name="none")


def test_one_seizure_cannot_be_held_out_unless_there_is_an_earlier_one(record):
    lesson = replace(lesson_of(record, KNOWN[:1]), background=[Interval(0, 90), Interval(180, 280)])
    alone = teaching.train_candidate([lesson], [], RECIPE, name="alone")
    assert (alone.seizures_held_out, alone.background_held_out) == (False, True)
    earlier = replace(lesson_of(record, KNOWN[1:]), background=[Interval(400, 490)]).labelled()
    helped = teaching.train_candidate([lesson], [earlier], RECIPE, name="helped")
    assert helped.seizures_held_out
    assert 0 < outcome_at(0.55, helped.model, helped.traces, [lesson]).delays_s[0] < 6


@given(st.lists(st.integers(0, 60), unique=True, max_size=6), st.integers(2, 3), st.integers(100, 9000))
def test_folds_share_out_all_that_is_scored_and_split_no_seizure(places, n_folds, duration_s):
    seizures = [Seizure(25.0 * place, 20.0) for place in sorted(places) if 25 * place + 20 < duration_s]
    lesson = lesson_of(Simulated(duration_s), seizures)
    folds = [fold for (fold,) in deal([lesson], n_folds, with_seizures=True)]
    scored = united([*lesson.background, *lesson.windows])
    assert sum(map(total_s, folds)) == pytest.approx(total_s(scored))
    assert total_s(united(each for fold in folds for each in fold)) == pytest.approx(total_s(scored))
    for seizure in seizures:
        assert sum(seizure not in lesson.less(fold).seizures for fold in folds) == 1
    for fold in folds:
        learnt = united(lesson.less(fold).labelled().recording.segments_s)
        assert total_s(common(learnt, fold)) <= len(seizures), "but for the second before an onset"


@given(st.lists(st.tuples(st.sampled_from([0, 0.5, 0.7, 1, math.nan]), st.integers(1, 80)), max_size=25), st.data())
def test_alarms_at_a_threshold_are_those_of_the_rule_itself(levels, data):
    scores = np.repeat([level for level, _ in levels], [count for _, count in levels])
    trace = np.column_stack([np.arange(1, len(scores) + 1) / 2, scores, scores])
    threshold, on = data.draw(st.sampled_from([0.4, 0.6, 0.9])), [False]
    rule = ADAPTIVE.alarm_rule(threshold)
    for end_s, score, _ in trace.tolist():
        on.append(rule.blind(end_s) if math.isnan(score) else rule.push(end_s, Verdict(score, None, score)))
    outcome = outcome_at(threshold, ADAPTIVE, [trace], [lesson_of(Simulated(2000), [])])
    assert [at_s for _, at_s in outcome.false_alarms] == trace[np.diff(np.array(on, int)) == 1, 0].tolist()


@pytest.mark.parametrize(("every_s", "lasting_s", "n_findings", "n_learnt"), [(50, 5, 60, 0), (300, 278, 10, 1)])
def test_background_that_all_looks_ictal_still_leaves_some_to_learn(every_s, lasting_s, n_findings, n_learnt):
    times_s = np.arange(1.0, 3000)
    scores = np.where(times_s % every_s < lasting_s, 0.9, 0.0)
    lesson = lesson_of(Simulated(3000), [])
    findings, (withheld,), (hard,), n_crowded = screen([np.column_stack([times_s, scores, scores])], [lesson], RECIPE)
    assert 2500 < total_s(withheld) <= 2700
    assert (len(findings), n_crowded, hard) == (n_findings, n_learnt, [])
    assert sum(bool(without([each.interval], withheld)) for each in findings) == n_learnt
