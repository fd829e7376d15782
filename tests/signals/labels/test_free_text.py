import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.labels import find_labels, read_seizures, reviewed_path
from ictus_signals.labels.marks import Mark, pair_marks
from ictus_signals.labels.words import Meaning, announces_seizure, interpret
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events
from tests.support.formats import write_blank_edf

SPELLINGS = {
    Meaning.SEIZURE: "sz_foc_ia_m_automatisms|sz_foc_a_nm_autonomic|sz_uo_m_tonicClonic|sz_foc_f2b|sz_gen_nm_eyelidMyio"
    "|SZ EVENT # (EEG SZ)|left temporal seizure|Stimulus/sz",
    Meaning.ONSET: "definite onset|onset TT3|AD1-3 onset|Z ELECTROGRAPHIC ONS|Z ELELCTROGRAPHIC ON|UEO|ictal start"
    "|SEIZURE #17 ONSET|onset left temporal|onset LAH|sz onset after arousal|Z CLINICAL ONSET|sz_foc_a_onset"
    "|EEG onset - no clinical signs|onset LA1 during sleep|Stimulus/UEO",
    Meaning.END: "Z ELECTROGRAPHIC END|END|offset with attenuat|definite off|Z SEIZURE OVER|eeg sz end|EEG offset"
    "|seizure resolved|electrographic end, then movement",
    Meaning.EARLIEST_CHANGE: "EEC|1st change|earliest EEG change",
    Meaning.REMARK: "Z ICTAL EVOLUTION LA|nurse asks about seizure|seizure with automatisms|asks if seizure started",
    Meaning.VAGUE_ONSET: "?onset ?TT1 then PST|poss sz onset|face onset|start|N2 onset|spike onset LA1"
    "|onset from sleep",
    Meaning.VAGUE_END: "Z RSF OVER|Z EVENT OVER|END FAST|Z STOPPING|clinical end|face offset|EEG end|N2 offset",
    Meaning.BACKGROUND: "not a seizure|no clinical seizure|Z POST-ICTAL DEPRESS",
    Meaning.DOUBTFUL: "automatic seizure|auto sz|10 min after sz onset",
    Meaning.OTHER: "fixation_onset|cue onset|CUE1 ONSET|sleep onset|trial end|A1+A2 OFF|EEG start|EEG stop|rolls over"
    "|no clear onset|Segment: REC START|DC offset|photic end",
}


def marks(text):
    """`10 onset; 30 offset` as marks."""
    rows = [row.strip().split(" ", 1) for row in text.split(";")]
    return [Mark(float(time), None, interpret(words), words, f"line {n}") for n, (time, words) in enumerate(rows, 2)]


@pytest.mark.parametrize("meaning", SPELLINGS)
def test_clinicians_words_are_understood(meaning):
    texts = SPELLINGS[meaning].split("|")
    assert {text: interpret(text) for text in texts} == dict.fromkeys(texts, meaning)


def test_a_live_marker_is_judged_by_the_same_words():
    yes = ["seizure", "ictal start", "Onset", "sz_foc_a", "SeizureStart", "UEO", "patient having seizure"]
    no = ["fixation_onset", "cue onset", "face onset", "not a seizure", "seizure end", "EEC", "seizure spreads", "sz?"]
    assert [text for text in yes + no if announces_seizure(text)] == yes
    assert announces_seizure("Anfall links", ["anfall"])


@pytest.mark.parametrize(
    ("text", "seizures", "guessed"),
    [
        ("20 EEC; 24 UEO; 50 END; 100 EEC; 400 UEO; 420 END", [(24, 26), (400, 20)], False),
        ("20 EEC; 50 END", [(20, 30)], False),
        ("59 SZ EVENT # (PB SZ); 65 Z ELECTROGRAPHIC ONS; 90 Z ELECTROGRAPHIC END", [(65, 25)], False),
        ("59 SZ EVENT # (EEG SZ); 70 Z CLINICAL ONSET; 80 clinical end; 90 Z ELECTROGRAPHIC END", [(59, 31)], False),
        ("40 feels a seizure coming; 73 onset TT3; 313 offset; 500 cannot recall the seizure", [(73, 240)], True),
        ("10 ?onset; 15 definite onset; 40 offset", [(15, 25)], True),
        ("10 ?onset ?TT1; 40 offset", [(10, 30)], True),
        ("10 sz onset; 40 Z EVENT OVER; 300 sz onset; 320 Z RSF OVER; 330 sz end", [(10, 30), (300, 30)], True),
        ("10 EEG onset; 40 EEG end", [(10, 30)], True),
        ("10 onset; 200 clinical onset; 300 offset", [(10, 290)], False),
        ("10 onset; 30 tonic end; 31 clonic onset; 60 offset", [(10, 50)], False),
        ("10 clinical onset; 30 clinical end; 50 clinical onset; 60 clinical end", [(10, 20), (50, 10)], True),
        ("10 onset; 30 offset LA; 60 offset LH", [(10, 50)], True),
        ("10 sz onset; 30 sz end; 45 electrographic end; 70 END", [(10, 35)], True),
        ("30 N2 onset; 90 N2 offset", [], True),
        ("0 start; 600 end", [], False),
        ("5 face onset; 6 face offset; 600 end", [], True),
        ("5 cue onset; 9 fixation_onset; 20 trial end", [], False),
    ],
)
def test_the_plainest_marks_give_the_seizure_and_a_guess_is_called_one(text, seizures, guessed):
    warnings = []
    labels = pair_marks(marks(text), warnings)
    assert (labels.seizures, labels.lone_onsets_s, labels.lone_ends_s) == (seizures, [], [])
    assert (bool(warnings), any(reading.guess for reading in labels.readings)) == (guessed, guessed)


def test_a_remark_with_a_length_is_a_seizure_only_where_no_onsets_and_ends_are_marked():
    remark = Mark(5, 30, Meaning.REMARK, "seizure with automatisms")
    assert pair_marks([remark], []).seizures == [(5, 30)]
    assert pair_marks([remark, *marks("20 onset; 50 offset")], []).seizures == [(20, 30)]


def test_the_end_of_a_recording_does_not_end_a_seizure():
    labels = pair_marks(marks("10 sz onset; 3600 END"), [])
    assert (labels.seizures, labels.lone_onsets_s) == ([], [10])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 900), st.sampled_from("|".join(SPELLINGS.values()).split("|"))), max_size=8))
def test_no_true_onset_is_lost_and_every_seizure_lies_between_two_marks(rows):
    given_marks = [Mark(time_s, None, interpret(text), text, f"line {n}") for n, (time_s, text) in enumerate(rows)]
    labels = pair_marks(given_marks, [])
    times_s = {time_s for time_s, _ in rows}
    assert all(each.duration_s > 0 and {each.onset_s, each.end_s} <= times_s for each in labels.seizures)
    for mark in given_marks:
        if mark.meaning is Meaning.ONSET and "CLINICAL" not in mark.text:
            inside = any(each.onset_s <= mark.onset_s < each.end_s for each in labels.seizures)
            assert inside or mark.onset_s in labels.lone_onsets_s


@pytest.mark.parametrize("seizures", [[], [Seizure(50, 5)]])
def test_reviewed_labels_win_over_all_others_even_with_no_seizure(tmp_path, seizures):
    path = write_blank_edf(tmp_path / "sub-1_ieeg.edf", notes=[(5, 9, "sz")])
    (tmp_path / "sub-1_events.tsv").write_text(format_events([Seizure(20, 10)], recording_s=600))
    assert reviewed_path(path) == tmp_path / "sub-1_ieeg_reviewed.tsv"
    reviewed_path(path).write_text(format_events(seizures, recording_s=600))
    recording = open_recording(path)
    assert (read_seizures(recording), find_labels(recording)[1]) == (seizures, "sub-1_ieeg_reviewed.tsv")
    assert (recording.warnings, find_recordings([tmp_path])) == ([], [path])
    assert read_seizures(recording, ReadOptions(labels=tmp_path / "sub-1_events.tsv")) == seizures
    assert "in place of --labels" in recording.warnings[0]
