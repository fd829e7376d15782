import pytest

from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, open_recording
from tests.support.formats import write_blank_edf

BOTH = [(10, 10), (40, 20)]


def read(folder, text, name="night.csv"):
    (folder / name).write_text(text)
    recording = open_recording(write_blank_edf(folder / "night.edf"))
    return read_seizures(recording), recording.warnings


@pytest.mark.parametrize(
    ("heading", "other", "seizure"),
    [
        ("is_seizure", "0", "1"),
        ("Seizure?", "No", "Yes"),
        ("ictal", "FALSE", "TRUE"),
        ("state", "interictal", "ictal"),
        ("Category", "artifact", "focal"),
        ("name", "eyes closed", "Seizure 1"),
    ],
)
def test_a_column_of_kinds_is_known_by_its_cells(tmp_path, heading, other, seizure):
    assert read(tmp_path, f"start,end,{heading}\n10,20,{other}\n40,60,{seizure}\n")[0] == [(40, 20)]


@pytest.mark.parametrize(
    "text",
    [
        "seizure,start,end\n0,10,20\n1,40,60\n",
        "start,end,seizure\n10,20,1\n40,60,2\n",
        "start,end,state\n10,20,asleep\n40,60,normal\n",
        "start,end,notes\n10,20,left arm\n40,60,long seizure\n",
        "From (s),To (s)\n10,20\n40,60\n",
    ],
)
def test_numbers_and_remarks_drop_no_seizure(tmp_path, text):
    seizures, warnings = read(tmp_path, text)
    assert (seizures, [each for each in warnings if "count as seizures" not in each]) == (BOTH, [])


@pytest.mark.parametrize(
    ("name", "remark", "seizures"),
    [
        ("night.csv", "Artefact", [(40, 20)]),
        ("night.csv", "muscle artifact", [(40, 20)]),
        ("night.csv", "obscured by artefact", BOTH),
        ("night.csv", "chewing", BOTH),
        ("night_seizures.csv", "artefact", BOTH),
        ("night_seizures.csv", "not a seizure", [(40, 20)]),
    ],
)
def test_a_row_whose_remark_denies_a_seizure_is_left_out_with_a_warning(tmp_path, name, remark, seizures):
    found, warnings = read(tmp_path, f"start,end,comment\n10,20,{remark}\n40,60,\n", name)
    assert (found, sum("from line 2" in warning for warning in warnings)) == (seizures, 2 - len(seizures))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("night_events.tsv", "onset\tduration\tnotes\n10\t5\tartefact\n50\t4\tnurse in room\n"),
        ("night.csv", "start,end,stage\n0,30,W\n90,150,N2\n"),
        ("night.csv", "onset,duration,score\n3,30,0\n33,30,2\n63,30,5\n"),
        ("night.csv", "start;end;reason\n10,5;15;electrode pop\n40;41;noisy\n"),
        ("night.csv", "start,end,notes\n10,11,Spikes\n40,60,eyes closed\n70,75,noisy\n"),
        ("night_labels.csv", "onset,duration,class\n0,30,0\n30,30,2\n60,30,1\n"),
    ],
)
def test_stages_and_artefacts_are_no_seizures_under_any_name(tmp_path, name, text):
    seizures, warnings = read(tmp_path, text, name)
    assert (seizures, "not counted" in warnings[0]) == ([], True)


def test_seizures_that_are_listed_with_their_stage_of_sleep_are_seizures(tmp_path):
    assert read(tmp_path, "start,end,stage\n10,20,N2\n40,60,W\n")[0] == BOTH


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("night_events.tsv", "onset\tduration\tnotes\n10\t10\tarm\n40\t20\t\n"),
        ("night_labels.csv", "start,end,notes\n10,20,rhythmic spikes\n40,60,chewing\n"),
    ],
)
def test_events_that_are_only_times_and_notes_count_as_seizures_with_a_warning(tmp_path, name, text):
    seizures, (warning,) = read(tmp_path, text, name)
    assert (seizures, "does not say what its events are" in warning) == (BOTH, True)


def test_times_that_are_named_as_seizures_or_given_as_labels_need_no_warning(tmp_path):
    assert read(tmp_path, "start,end,notes\n10,20,arm\n40,60,\n", "night_seizures.csv") == (BOTH, [])
    options = ReadOptions(labels=(tmp_path / "night_seizures.csv").rename(tmp_path / "typed.csv"))
    recording = open_recording(tmp_path / "night.edf")
    assert (read_seizures(recording, options), recording.warnings) == (BOTH, [])


@pytest.mark.parametrize(("kind", "heading"), [("n/a", "value"), ("Comment", "description")])
def test_a_kind_that_says_nothing_leaves_the_word_to_the_text_beside_it(tmp_path, kind, heading):
    rows = f"10\t0\t{kind}\tsz onset\n20\t0\t{kind}\tsz offset\n40\t9\tartefact\tseizure\n"
    assert read(tmp_path, f"onset\tduration\ttrial_type\t{heading}\n{rows}", "night_events.tsv") == ([(10, 10)], [])


@pytest.mark.parametrize("length_s", [0.002, 1])
def test_a_token_length_gives_way_to_a_marked_end(tmp_path, length_s):
    assert read(tmp_path, f"onset,duration,type\n10,{length_s},seizure\n50,0,seizure end\n") == ([(10, 40)], [])


def test_an_onset_of_one_sample_is_no_whole_seizure(tmp_path):
    with pytest.raises(LabelError, match="an onset but no end"):
        read(tmp_path, "onset,duration,type\n10,0.002,sz onset\n")
