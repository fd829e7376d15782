import numpy as np
import pytest

from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers import ReadOptions, open_recording, text_samples
from tests.support.formats import LABELS, SAMPLES, csv_text, everything

CLEAN = csv_text()
HEADER, BODY = CLEAN.split("\n", 1)
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ",").encode(),
    "quoted decimal commas": ('"' + CLEAN.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1]).encode(),
    "aligned with spaces": CLEAN.replace(" (µV)", "[uV]").replace(",", "   ").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "title and blank rows": f"Night 2,,,\n2024,,,\n,,,\n{HEADER}\n\n{BODY},,,\n\n".encode(),
    "true minus signs": CLEAN.replace("-", "−").encode(),
    "row of units": f"TIME,Fp1,C3,O2\ns,uV,uV,uV\n{BODY}".encode(),
    "commented header": f"# unit: uV\n# Time,Fp1,C3,O2\n{BODY}".encode(),
    "index from pandas": "".join(
        f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())
    ).encode(),
}


def opened(tmp_path, text, **options):
    (tmp_path / "night.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return open_recording(tmp_path / "night.csv", ReadOptions(**options))


@pytest.mark.parametrize("way", SAVED_AS)
def test_text_as_people_save_it_reads_like_the_clean_file(tmp_path, monkeypatch, way):
    monkeypatch.setattr(text_samples, "CHUNK_VALUES", 5000)
    recording = opened(tmp_path, SAVED_AS[way])
    assert [(channel.label, channel.rate_hz) for channel in recording.channels] == [(label, 200) for label in LABELS]
    assert (recording.segments_s, recording.warnings) == ([(0, 5)], [])
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)


@pytest.mark.parametrize(("heading", "scale", "digits"), [("time", 1, 3), ("Time (ms)", 1000, 0), ("time_s", 1, 6)])
@pytest.mark.parametrize("rate_hz", [256, 173.61])
def test_rounded_times_give_the_rate_and_the_gaps(tmp_path, heading, scale, digits, rate_hz):
    indices = np.r_[0:1500, 2000:3500]
    rows = "".join(f"{index / rate_hz * scale:.{digits}f},1\n" for index in indices)
    recording = opened(tmp_path, f"{heading},C3\n{rows}", unit="uV")
    assert recording.channels[0].rate_hz == pytest.approx(rate_hz, abs=0 if rate_hz == 256 else 0.02)
    assert everything(recording)[0].tolist() == indices.tolist()


def test_clock_times_run_through_midnight(tmp_path):
    stamps = np.datetime64("2024-01-01T23:59:59") + np.arange(400) * np.timedelta64(5, "ms")
    recording = opened(tmp_path, "timestamp,C3\n" + "".join(f"{stamp},1\n" for stamp in stamps))
    assert (recording.channels[0].rate_hz, recording.segments_s) == (200, [(0, 2)])


def test_times_of_unknown_unit_need_the_rate(tmp_path):
    text = "time,C3\n" + "".join(f"{4 * index},1\n" for index in range(500))
    with pytest.raises(RateError, match="--rate"):
        opened(tmp_path, text)
    assert opened(tmp_path, text, rate_hz=250).segments_s == [(0, 2)]


def test_rate_comes_from_a_remark_or_else_is_asked_for(tmp_path):
    assert opened(tmp_path, "%Sample Rate = 250.0 Hz\n" + csv_text(time=False)).channels[0].rate_hz == 250
    with pytest.raises(RateError, match="--rate"):
        opened(tmp_path, csv_text(time=False))


def test_one_column_with_decimal_commas_is_not_two_channels(tmp_path):
    text = "".join(f"{value}\n".replace(".", ",") for value in SAMPLES[:, 0])
    for header in ("", "C3\n"):
        np.testing.assert_array_equal(
            everything(opened(tmp_path, header + text, rate_hz=200, unit="uV"))[1], SAMPLES[:, :1]
        )


@pytest.mark.parametrize("text", ["A,B\n-1,200\n3,400\n5,6\n", "-1, 200\n3, 400\n5, 6.0\n", "-1 200\n3 400\n5 6\n"])
def test_two_columns_of_whole_numbers_are_not_one_of_fractions(tmp_path, text):
    assert everything(opened(tmp_path, text, rate_hz=200, unit="uV"))[1].tolist() == [[-1, 200], [3, 400], [5, 6]]


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 3"])
def test_spoilt_first_row_is_not_taken_for_the_header(tmp_path, cell):
    with pytest.raises(RecordingError, match="line 2, column 1"):
        opened(tmp_path, f"A\tB\n{cell}\t2\n" + "1.5\t2\n" * 9, rate_hz=1)


def test_rows_may_be_named_channels(tmp_path):
    text = "".join(f"{label},{','.join(map(str, row))}\n" for label, row in zip(LABELS, SAMPLES.T, strict=True))
    recording = opened(tmp_path, text, rate_hz=200, unit="uV")
    assert [channel.label for channel in recording.channels] == LABELS
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)


def test_column_of_labels_is_never_a_channel_to_learn_from(tmp_path):
    recording = opened(tmp_path, "time,C3,seizure,note\n0,5,0,a\n0.01,6,1,b\n0.02,7,1,c\n", unit="uV")
    assert [(channel.label, channel.unused) for channel in recording.channels] == [
        ("C3", None),
        ("seizure", "a column of labels"),
    ]


def test_empty_cell_is_a_missing_sample_and_a_cut_last_line_is_dropped(tmp_path):
    recording = opened(tmp_path, "A,B\n1,2\n,4\n5,6\n7", rate_hz=1, unit="uV")
    np.testing.assert_array_equal(everything(recording)[1], [[1, 2], [np.nan, 4], [5, 6]])
    assert len(recording.warnings) == 2


@pytest.mark.parametrize(("row", "message"), [("1,oops", "line 302, column 2"), ("1,2,3", "line 302: 3 values")])
def test_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, "A,B\n" + "1.5,2\n" * 300 + f"{row}\n1,2\n", rate_hz=1)


def test_code_page_is_guessed_aloud_or_given(tmp_path):
    text = "Лоб,C3\n1,2\n3,4\n".encode("cp1251")
    assert "--encoding" in opened(tmp_path, text, rate_hz=1).warnings[0]
    assert opened(tmp_path, text, rate_hz=1, encoding="cp1251").channels[0].label == "Лоб"
