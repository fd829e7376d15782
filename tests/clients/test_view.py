import shutil
import threading

import numpy as np
import pytest

import ictus
from ictus.viewing.opened import OpenedFile
from ictus_service.archive import pages
from ictus_service.errors import ConflictError, RefusalError
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.streams import Mark
from ictus_service.schemas.viewer import PageQuery
from ictus_signals.errors import IctusError, RateError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, open_recording
from tests.support.clients import invoke
from tests.support.viewing import decode_page


@pytest.fixture
def path(held_out, tmp_path):
    shutil.copytree(held_out.parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / held_out.name


def opened(path, model=None):
    file = OpenedFile(open_recording(path), model and ictus.load_model(model), options=ReadOptions(), rename={})
    file.survey.run(threading.Event())
    file.survey.close()
    return file


def labels(path):
    return read_seizures(open_recording(path))


def test_review_is_what_training_reads_and_lasts_while_the_users_labels_stay_as_they_were(path, model_path):
    own = path.with_name("held-out_events.tsv")
    before = own.read_bytes()
    file = opened(path, model_path)
    (label,) = file.timeline().events
    assert 25 < label.alarm_s < 35
    assert not file.reviews.table.exists()
    file.reviews.mark(Mark(onset_s=3, duration_s=4))
    assert labels(path) == [(3, 4), (25, 20)]
    file.reviews.review(label.id, Review(verdict="rejected", note="chewing"), file.survey.alarms)
    assert labels(path) == [(3, 4)]

    file = opened(path, model_path)
    _, rejected, alarm = file.timeline().events
    assert (rejected.note, alarm.kind, alarm.verdict) == ("chewing", "seizure", None)
    file.reviews.review(alarm.id, Review(verdict="confirmed", onset_s=24, offset_s=44), file.survey.alarms)
    assert labels(path) == [(3, 4), (24, 20)]
    assert {"seizures": 2, "missed": 1, "unreviewed": 0, "judged_s": 60}.items() <= file.report().items()
    assert own.read_bytes() == before
    file.reviews.table.unlink()
    assert [(event.onset_s, event.verdict) for event in opened(path).timeline().events] == [(25, None)]


@pytest.mark.parametrize("ours_at_first", [False, True])
def test_table_that_somebody_made_or_changed_is_never_written_over(path, ours_at_first):
    if ours_at_first:
        opened(path).reviews.mark(Mark(onset_s=3, duration_s=4))
    table = path.with_name("held-out_reviewed.tsv")
    table.write_text(text := "onset\tduration\teventType\n9\t2\tsz\n")
    file = opened(path)
    assert [event.onset_s for event in file.timeline().events] == [9]
    assert "left alone" in file.warnings[-1]
    with pytest.raises(ConflictError, match="left alone"):
        file.reviews.mark(Mark(onset_s=30, duration_s=4))
    assert table.read_text() == text


@pytest.mark.parametrize(
    ("mark", "reason"), [(Mark(onset_s=3), "set the end"), (Mark(onset_s=61, duration_s=1), "beyond")]
)
def test_mark_that_training_could_not_use_is_refused(path, mark, reason):
    reviews = opened(path).reviews
    with pytest.raises(RefusalError, match=reason):
        reviews.mark(mark)
    assert not reviews.table.exists()


def test_without_a_model_nothing_counts_as_judged(path):
    assert {"judged_s": 0, "reasons": {"not_judged": 60}}.items() <= opened(path).report().items()


def test_model_that_does_not_fit_and_a_missing_file_fail_before_anything_is_served(shared_data, model_path):
    with pytest.raises(RateError, match="256 Hz"):
        invoke("view", next((shared_data / "chbmit").rglob("*.edf")), "--model", model_path)
    with pytest.raises(IctusError, match=r"nowhere\.edf"):
        invoke("view", "nowhere.edf")


def test_every_sample_format_gives_its_own_values_in_every_segment(shared_data):
    seen = set()
    for path in sorted((shared_data / "formats").rglob("*")):
        if path.suffix not in (".edf", ".bdf", ".vhdr"):
            continue
        try:
            recording = open_recording(path)
            picks = recording.eeg
        except IctusError:
            continue
        file = opened(path, "adaptive")
        for start_s, end_s in recording.segments_s[:3]:
            span = {"start_s": start_s, "stop_s": min(end_s, start_s + 0.5)}
            body = pages.page(file.read, file.inputs, PageQuery(duration_s=0.5, points=20_000), run_id="", **span)
            wanted = next(recording.chunks(picks, **span)).samples[:20]
            np.testing.assert_array_equal(decode_page(body)[1][: len(picks), : len(wanted)].T, wanted, str(path))
        report = file.report()
        assert report["judged_s"] + report["unmonitored_s"] == pytest.approx(recording.end_s, abs=1), path
        seen.add(path.suffix)
    assert len(seen) == 3


def test_file_whose_labels_cannot_be_read_opens_with_a_warning(path):
    path.with_name("held-out_events.tsv").write_text("onset\tduration\teventType\nsoon\t2\tsz\n")
    file = opened(path)
    assert file.timeline().events == []
    assert "labels are not shown" in file.warnings[-1]
