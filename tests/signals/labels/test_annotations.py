from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.labels.marks import unite
from ictus_signals.labels.words import Meaning, interpret
from ictus_signals.readers import ReadOptions, open_recording
from ictus_signals.stream import Seizure
from tests.support.formats import write_blank_edf

SPELLINGS = {
    Meaning.SEIZURE: "seizure|SEIZURE #2|sz|sz_foc_ia_nm|Ictal|seiz|cpsz|Sz1|non-convulsive seizure|Comment/Seizure",
    Meaning.ONSET: "Seizure onset|sz_start|SzOnset|SZONSET|Start of seizure 3|seizure begins|sz on|EEG onset|onset",
    Meaning.END: "Seizure end|seizure_offset|SeizureEnd|End of seizure|sz stop|sz off 2|seizure terminated|offset",
    Meaning.BACKGROUND: "bckg|no seizure|seizure-free|non-seizure|post-ictal|inter-ictal|interictal|pre-seizure",
    Meaning.DOUBTFUL: "seizure?|possible sz|Seizure button|@Seizure|seizure onset zone|SeizureDetection|test seizure",
    Meaning.OTHER: "XLSpike|RECORD START|REC STOP|Eyes closed|size|postictal|preictal|stimulus onset|Szabo|nesz|",
}


def seizures_of(tmp_path, notes, **options):
    recording = open_recording(write_blank_edf(tmp_path / "night.edf", notes=notes))
    return read_seizures(recording, ReadOptions(**options))


@pytest.mark.parametrize("meaning", SPELLINGS)
def test_usual_spellings_are_understood(meaning):
    texts = SPELLINGS[meaning].split("|")
    assert {text: interpret(text) for text in texts} == dict.fromkeys(texts, meaning)


@pytest.mark.parametrize(
    ("notes", "seizures"),
    [
        ([(10, 20, "Seizure"), (100, None, "sz onset"), (130, None, "sz offset")], [(10, 20), (100, 30)]),
        ([(10, None, "Seizure"), (30, None, "Seizure end")], [(10, 20)]),
        (
            [(10, None, "EEG onset"), (15, None, "clinical onset"), (30, None, "sz end"), (33, None, "offset")],
            [(10, 20)],
        ),
        ([(10, None, "sz start"), (200, None, "seizure spreads"), (300, None, "sz end")], [(10, 290)]),
        ([(10, None, "sz start"), (20, None, "sz end"), (20, None, "sz start"), (30, None, "sz end")], [(10, 20)]),
        ([(10, 20, "seizure"), (12, None, "seizure onset")], [(10, 20)]),
    ],
)
def test_durations_and_pairs_of_marks_make_seizures(tmp_path, notes, seizures):
    assert seizures_of(tmp_path, notes) == seizures


@pytest.mark.parametrize(
    ("words", "onset", "end"),
    [
        ("Anfall", "Anfallsbeginn", "ANFALL Ende"),
        ("crise", "Début de crise", "fin de crise"),
        ("EB/EE", "eb", "EE 1"),
        ("发作/发作结束", "癫痫发作", "癫痫发作结束"),
    ],
)
def test_site_may_add_its_own_words(tmp_path, words, onset, end):
    notes = [(10, None, onset), (30, None, end)]
    assert seizures_of(tmp_path, notes) is None
    assert seizures_of(tmp_path, notes, seizure_words=(words,)) == [(10, 20)]


@pytest.mark.parametrize("notes", [None, [], [(5, None, "Eyes closed")], [(5, 9, "seizure?")]])
def test_annotations_that_mark_no_seizure_are_no_label_source(tmp_path, notes):
    assert seizures_of(tmp_path, notes) is None
    assert seizures_of(tmp_path, notes, assume_seizure_free=True) == []


def test_missing_end_is_not_borrowed_from_the_next_seizure(tmp_path):
    notes = [(10, None, "sz 1 onset"), (100, None, "sz 2 onset"), (130, None, "sz 2 end")]
    with pytest.raises(LabelError, match=r"onset but no end, at 10 s.*--seizure-duration"):
        seizures_of(tmp_path, notes)
    assert seizures_of(tmp_path, notes, seizure_duration_s=15) == [(10, 15), (100, 30)]


def test_end_without_an_onset_is_an_error(tmp_path):
    with pytest.raises(LabelError, match="end but no onset, at 30 s"):
        seizures_of(tmp_path, [(30, None, "seizure end")])


def test_annotations_may_be_in_a_file_of_their_own(tmp_path):
    labels = write_blank_edf(tmp_path / "notes" / "marks.edf", notes=[(10, 20, "sz")])
    assert seizures_of(tmp_path, None, labels=labels) == [(10, 20)]


@given(st.lists(st.builds(Seizure, st.integers(0, 50), st.integers(1, 10))))
def test_united_seizures_are_sorted_and_apart_and_cover_the_same_time(seizures):
    def seconds(spans):
        return {second for span in spans for second in range(span.onset_s, span.end_s)}

    united = unite(seizures)
    assert seconds(united) == seconds(seizures)
    assert all(first.end_s < second.onset_s for first, second in pairwise(united))


def test_a_seizure_in_a_gap_gives_a_warning(tmp_path):
    recording = open_recording(write_blank_edf(tmp_path / "r.edf"))
    recording.segments_s = [(0, 100), (200, 600)]
    (tmp_path / "r_events.tsv").write_text("onset\tduration\n90\t20\n150\t20\n190\t20\n")
    read_seizures(recording)
    assert recording.warnings == ["seizures lie wholly in gaps, where there is no signal, at 150 s"]
