from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_models.manifest import EARLY, INTERICTAL, LATE
from ictus_models.recipe import load_recipe
from ictus_signals.stream import Seizure
from ictus_training.channel_selection import coarse_to_fine
from ictus_training.evaluation.splits import make_splits
from ictus_training.examples import UNCLEAR, classify
from ictus_training.patient import LabelledRecording
from ictus_training.spans import excerpts, joined, left_out, split_by_seizure


def recording(folder, duration_s, *seizures):
    """Splitting reads no samples, so a path and segments will do."""
    return LabelledRecording(SimpleNamespace(path=Path(folder, "r"), segments_s=[(0, duration_s)]), seizures)


patients = st.lists(
    st.builds(
        lambda folder, onsets: recording(folder, 1000, *(Seizure(100.0 * n, 40) for n in sorted(onsets))),
        st.sampled_from("abc"),
        st.sets(st.integers(0, 9), max_size=3),
    ),
    max_size=8,
).filter(lambda recordings: sum(len(each.seizures) for each in recordings) > 1)


@given(patients)
def test_every_second_is_held_out_once_and_no_seizure_is_cut(recordings):
    spans = split_by_seizure(recordings)
    splits = make_splits(spans, "seizure")
    assert sorted((span for split in splits for span in split.test), key=lambda span: span[:2]) == spans
    assert sum(span.duration_s for span in spans) == pytest.approx(1000 * len(recordings))
    for split in splits:
        (span,) = [span for span in split.test if span.seizure]
        assert span.start_s <= span.seizure.onset_s < span.seizure.end_s <= span.stop_s
        assert not set(split.train) & set(split.test)


@given(patients)
def test_a_chronological_fold_trains_on_the_past_alone(recordings):
    for split in make_splits(split_by_seizure(recordings), "chronological"):
        assert max(span[:2] for span in split.train) < min(span[:2] for span in split.test)
        assert any(span.seizure for span in split.train)


def test_a_sessions_background_is_held_out_with_its_seizure():
    recordings = [recording(folder, 60, *seizures) for folder in "ab" for seizures in ([], [Seizure(0, 60)])]
    assert [span.group for span in split_by_seizure(recordings)] == [0, 0, 1, 1]


def test_long_background_is_thinned_but_seizures_and_short_clips_stay():
    recordings = [recording("a", 36_000, Seizure(20_000, 90)), recording("a", 70)]
    kept = excerpts(split_by_seizure(recordings), load_recipe("default"))
    assert 3400 < sum(span.duration_s for span in kept) < 3800
    assert {(0, 19_970, 20_120), (1, 0, 70)} <= {span[:3] for span in kept}
    assert kept[0].start_s < 1000 < 35_000 < kept[-2].stop_s


@pytest.mark.parametrize(
    ("end_s", "expected"),
    [(10, INTERICTAL), (10.25, UNCLEAR), (10.5, EARLY), (25, EARLY), (26, LATE), (40.75, UNCLEAR), (41, INTERICTAL)],
)
def test_the_first_15_seconds_are_early(end_s, expected):
    assert classify(end_s, 1, Seizure(10, 30)) == expected


def test_the_search_drops_a_fifth_at_a_time_then_refines():
    tried = []
    count, _ = coarse_to_fine(lambda n: tried.append(n) or (0.95 if n >= 22 else 0.9), most=50, least=1, tolerance=0.01)
    assert (count, tried) == (22, [50, 40, 32, 26, 21, 25, 24, 23, 22])


def test_small_losses_do_not_add_up_in_the_search():
    assert coarse_to_fine(lambda n: 0.9 + 0.004 * n, most=5, least=1, tolerance=0.01)[0] == 3


@pytest.mark.parametrize("onsets_s", [(100, 3700), (3500, 7000), (100, 200, 3700, 7000)])
def test_no_signal_is_lost_between_seizures_on_either_side_of_a_gap(onsets_s):
    labelled = recording("a", 7200, *(Seizure(onset_s, 30) for onset_s in onsets_s))
    labelled.recording.segments_s = [(0, 3600), (3610, 7200)]
    assert sum(span.duration_s for span in split_by_seizure([labelled])) == 7190


@given(patients, st.integers(10, 3000))
def test_each_second_of_plain_background_is_either_kept_or_left_to_be_scanned(recordings, most_s):
    spans = split_by_seizure(recordings)
    kept = excerpts(spans, load_recipe("default").changed(training={"most_background_s": most_s}))
    both = joined([*kept, *left_out(spans, kept)])
    covered = np.zeros((len(recordings), 1000), int)
    for span in both:
        covered[span.recording, round(span.start_s) : round(span.stop_s)] += 1
    assert covered.max() == 1
    for number, at_s in np.argwhere(covered == 0):
        assert any(30 <= at_s - seizure.end_s < 60 for seizure in recordings[number].seizures)
