import datetime

import openpyxl
import pytest

from ictus_signals.errors import LabelError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, open_recording
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events
from tests.support.formats import write_blank_edf

BOTH = [(90.5, 30), (1300, 45)]
TABLES = {
    "SzCORE": "onset\tduration\teventType\tconfidence\n0\t90.5\tbckg\tn/a\n90.5\t30\tsz_foc_a\tn/a\n1300\t45\tsz\t1\n",
    "unsorted and nested": "onset\tduration\teventType\n1300\t45\tsz\n95\t5\tsz\n90.5\t30\tsz\nn/a\tn/a\tbckg\n",
    "BIDS with pairs": "onset\tduration\ttrial_type\n5\t1\tspike\n90.5\t0\tsz onset\n"
    "120.5\tn/a\tsz offset\n1300\t45\tseizure\n",
    "TUH": "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\nTERM,0.0000,90.5000,bckg,1.0000\n"
    "TERM,90.5000,120.5000,seiz,1.0000\nTERM,1300.0000,1345.0000,seiz,1.0000\n",
    "start and end": "Start,End\n90.5,120.5\n1300,1345",
    "title, blank rows and units": "Onset times, bed 4;;\n;;\nNo.;SEIZURE ONSET (s);Duration [s]\n"
    "1;90,5;30 s\n;;\n2;1 300;45\n",
    "thousands": 'onset,duration\n90.5,30\n"1,300.0",45\n',
    "milliseconds": "onset_ms\tend_ms\n90500\t120500\n1300000\t1345000\n",
    "spaces": "onset  duration\n 90.5  30\n1300  45\n",
    "kinds of seizure": "start,duration,type\n90.5,30,focal\n500,9,artefact\n1300,45,Tonic-clonic\n",
    "zeros and ones": "start,end,label\n0,90.5,0\n90.5,120.5,1\n1300,1345,1\n",
    "remark of two lines": 'start,end,notes\n90.5,120.5,"left arm,\n5,6 jerks"\n1300,1345,\n',
    "times of day past midnight": "start;end\n23:51:30,5;23:52:00,5\n00:11:40;00:12:25\n",
    "dotted times and a duration": "start,duration\n23.51.30.5,0:30\n0.11.40,00:00:45\n",
    "dates and half days": "start,end\n1/2/2024 11:51:30.5 PM,1/2/2024 11:52:00.5 PM\n"
    "3 Jan 2024 12:11:40 AM,3 Jan 2024 12:12:25 AM\n",
    "elapsed": "start (elapsed),end\n1:30.5,2:00.5\n0:21:40,0:22:25\n",
    "log of moments": "Time,Event\n90.5,seizure start\n120.5,seizure end\n200,nurse\n1300,sz start\n1345,sz end\n",
    "file column": "File,Start,End\nday.edf,1,2\nNIGHT.EDF,90.5,120.5\n,1300,1345\nother/night.edf,5,6\n",
}


@pytest.fixture
def read(tmp_path):
    """Return a function that saves a label file beside a recording of an hour from 23:50, and reads its labels."""
    recording = open_recording(write_blank_edf(tmp_path / "night.edf", 3600, start=(23, 50, 0)))

    def read(text, name="night.csv", encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding)
        return read_seizures(recording, ReadOptions(**options))

    read.recording = recording
    return read


@pytest.mark.parametrize("layout", TABLES)
def test_tables_of_every_layout_give_the_same_seizures(read, layout):
    assert read(TABLES[layout]) == BOTH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850"])
def test_encoding_makes_no_difference(read, encoding):
    assert read("Anfälle\r\nonset;end;note\r\n90,5;120,5;é\r\n1300;1345;\r\n", encoding=encoding) == BOTH


@pytest.mark.parametrize(
    "name", ["night_events.tsv", "NIGHT.csv_bi", "night seizures.txt", "night.edf.csv", "seizures.csv"]
)
def test_labels_are_found_beside_the_recording(read, name):
    assert read(TABLES["TUH"], name) == BOTH


@pytest.mark.parametrize("seizures", [[], [Seizure(*span) for span in BOTH]])
def test_what_ictus_writes_reads_back(read, seizures):
    assert read(format_events(seizures, recording_s=3600), "night_events.tsv") == seizures
    assert read.recording.warnings == []


def test_detections_beside_a_recording_are_labels_only_on_request(read, tmp_path):
    (tmp_path / "night_epochs.csv").write_text("end_s,p_ictal,p_early,alarm\n")
    assert read(TABLES["SzCORE"], "night_events.tsv") is None
    assert read(TABLES["SzCORE"], "night_events.tsv", labels=tmp_path / "night_events.tsv") == BOTH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('onset,duration\n"1,300",45\n', r"line 2: the onset is '1,300'.*ambiguous"),
        ("onset;duration\n90,5;30\n1.300;45\n", r"line 3: the onset is '1\.300'"),
        ("onset,duration\n90,5,30\n", "line 2: it has more cells than the header"),
        ("onset,end\n90,30\n", "line 2: the seizure ends before it begins"),
        ("onset,end,duration\n90,120,300\n", "disagree"),
        ("onset,end\nSecret Name,30\n", "the onset is text"),
        ("onset,end\n,30\n", "no onset"),
        ("onset,end\n00:11:40,00:12:25\n", r"could be times of day or count from.*\(clock\)"),
        ("onset,end\n14:00:00,14:01:00\n", "outside it.*--start-time"),
        ("onset\tduration\teventType\n90\tn/a\tsz\n", "onset but no end"),
        ("onset,end\n#VALUE!,30\n", "line 2: the onset is text"),
        ("onset,end\n90500,120500\n", "ends at 3600 s, but its seizures are labelled at 90500 s"),
        ("onset\tduration\trecordingDuration\n0\t3600\t3600\n", "does not tell seizures from background"),
        ("90,120\n", "no header that names an onset column"),
        ("", "no header"),
    ],
)
def test_ambiguous_or_wrong_table_names_the_cause(read, text, message):
    with pytest.raises(LabelError, match=message):
        read(text, "night_seizures.csv")


def test_start_time_may_be_given(read):
    assert read("onset,end\n14:00:10,14:01:00\n", start_time="14:00") == [(10, 50)]


def test_time_of_day_in_a_recording_of_days_is_ambiguous(tmp_path):
    recording = open_recording(write_blank_edf(tmp_path / "week.edf", 100_000))
    (tmp_path / "week.csv").write_text("onset (clock),duration\n11:00:00,30\n")
    with pytest.raises(LabelError, match="more than one day"):
        read_seizures(recording)


def test_seizures_are_cut_to_the_recording_with_a_warning(read):
    assert read("onset,duration\n-5,10\n3590,60\n5000,10\n") == [(0, 5), (3590, 10)]
    assert "reach outside it, from -5 s, 3590 s, 5000 s" in read.recording.warnings[0]


def test_shared_table_labels_only_the_recordings_that_it_lists(read):
    assert read("file,onset,end\nday.edf,1,2\n", "seizures.csv") is None
    assert read("file,onset,end\nday.edf,1,2\nnight,,\n", "seizures.csv") == []


def test_table_without_file_names_is_not_spread_over_a_folder(read, tmp_path):
    write_blank_edf(tmp_path / "day.edf")
    assert read(TABLES["start and end"], "seizures.csv") is None
    assert "add a column called file" in read.recording.warnings[0]


def test_events_that_name_no_seizure_yield_to_annotations_and_never_pass_silently(read, tmp_path):
    assert read("onset\tduration\ttrial_type\n90.5\t30\tAnfall\n", "night_events.tsv") == []
    assert "--seizure-word" in read.recording.warnings[0]
    assert read_seizures(read.recording, ReadOptions(seizure_words=("anfall",))) == BOTH[:1]
    assert read_seizures(open_recording(write_blank_edf(tmp_path / "night.edf", notes=[(5, 9, "sz")]))) == [(5, 9)]


def test_workbook_keeps_its_times(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Seizures"])
    book.active.append(["Onset", "Duration"])
    book.active.append([datetime.time(23, 51, 30, 500_000), 30])
    book.active.append([datetime.time(0, 11, 40), datetime.timedelta(seconds=45)])
    book.save(tmp_path / "night.xlsx")
    assert read_seizures(read.recording) == BOTH
