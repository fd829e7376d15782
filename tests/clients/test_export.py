import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictus
from ictus.export.bids import subject_label
from ictus.export.collecting import ExportError
from ictus.export.labelling import Span, choose_excerpt, possible_seizures
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, open_recording
from ictus_signals.stream import Seizure
from tests.support.clients import invoke

CLIP = Span(70, 150)


def alert(**changes):
    usual = {"verdict": "confirmed", "alarm_s": 100, "end_s": 140, "outcome": "ended", "onset_s": 97, "offset_s": None}
    return usual | changes


@pytest.mark.parametrize(
    ("changes", "span", "seizure"),
    [
        pytest.param({"offset_s": 131}, (70, 150), (97, 34), id="reviewed end"),
        pytest.param({}, (70, 128), (97, 31), id="cut before the alarm's hold"),
        pytest.param({"onset_s": None}, (70, 128), (99, 29), id="onset not moved"),
        pytest.param({"end_s": 111}, (70, 100), (97, 3), id="very short"),
        pytest.param({"offset_s": 900, "end_s": 910}, (70, 150), (97, 53), id="outlasts the clip"),
        pytest.param({"end_s": None, "outcome": None}, (70, 138), (97, 41), id="still going on"),
        pytest.param({"onset_s": 20}, (70, 128), (70, 58), id="began before the clip"),
        pytest.param({"verdict": "rejected"}, (70, 150), None, id="hard negative"),
    ],
)
def test_excerpt_holds_only_what_is_known(changes, span, seizure):
    assert choose_excerpt(alert(**changes), CLIP, avoid=[]) == (span, seizure)


def test_hard_negative_leaves_out_other_alerts_and_missed_seizures():
    others = [alert(verdict=None, alarm_s=145, end_s=None, onset_s=None), alert(verdict="rejected", alarm_s=90)]
    avoid = possible_seizures(others, [{"onset_s": 60, "duration_s": 20, "alarm_s": None}])
    assert choose_excerpt(alert(verdict="rejected"), CLIP, avoid=avoid) == ((80, 115), None)
    assert choose_excerpt(alert(verdict="rejected"), CLIP, avoid=[Span(90, 105)]) is None


@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(1, 60)), max_size=3), st.sampled_from(["confirmed", "rejected"])
)
def test_excerpt_never_touches_what_it_must_avoid(pairs, verdict):
    avoid = [Span(start, start + length) for start, length in pairs]
    if excerpt := choose_excerpt(alert(verdict=verdict), CLIP, avoid=avoid):
        start_s, stop_s = excerpt.span
        assert CLIP.start_s <= start_s < stop_s <= CLIP.stop_s
        assert all(other.stop_s <= start_s or other.start_s >= stop_s for other in avoid)


def test_subjects_are_safe_and_distinct():
    assert subject_label("../Bed 1", taken=[]) == "Bed1"
    assert subject_label("bed_1", taken=["Bed1"]) == "bed1x2"
    assert subject_label("床", taken=[]) == "stream"


def test_export_has_the_streams_samples_under_true_labels_and_no_note(service, client, bed, patient, tmp_path):
    samples = patient.record(260, [Seizure(onset_s, 20) for onset_s in (40, 120, 200)], take=5)
    with client.stream(bed, model="patient", rate_hz=400, channels=patient.info.channels) as stream:
        stream.send(samples)
    export = ["export", "--url", service.url, "--stream", bed, "--out", tmp_path / "out", "--json"]
    with pytest.raises(ExportError, match="3 not reviewed"):
        invoke(*export)
    first, second, _ = service.alerts(stream=bed, kind="seizure")
    client.review(first["id"], "confirmed", onset_s=40, offset_s=60, note="private words", by="private name")
    client.review(second["id"], "rejected")
    with pytest.raises(ExportError, match="no seizure alert matches"):
        invoke(*export, "--since=2999-01-01")

    (counts,) = json.loads(invoke(*export))["streams"]
    assert (counts["seizures"], counts["hard_negatives"], counts["left_out"]) == (1, 1, {"not reviewed": 1})
    seizure, negative = map(open_recording, find_recordings([tmp_path / "out"]))
    origin_s = json.loads(seizure.path.with_suffix(".json").read_text())["IctusStreamTime"]
    assert (read_seizures(seizure), read_seizures(negative)) == ([(40 - origin_s, 20)], [])
    exported = np.concatenate([chunk.samples for chunk in seizure.chunks(seizure.eeg)])
    assert np.abs(exported - samples[round(origin_s * 400) :][: len(exported)]).max() < 0.1
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"private" in path.read_bytes()]
    with pytest.raises(ExportError, match="not an empty folder"):
        invoke(*export)


def test_whole_loop_from_an_adaptive_alert_to_a_trained_model_on_the_running_stream(
    service, client, bed, patient, tmp_path
):
    seizures = [Seizure(60, 30), Seizure(180, 30), Seizure(300, 30)]
    samples, epochs = patient.record(350, seizures, take=6), []
    channels = patient.info.channels
    with client.stream(bed, model="adaptive", rate_hz=400, channels=channels, on_epoch=epochs.append) as stream:
        stream.send(samples[: 260 * 400])
        stream.flush()
        for found, seizure in zip(service.alerts(stream=bed, kind="seizure"), seizures[:2], strict=True):
            client.review(found["id"], "confirmed", onset_s=seizure.onset_s)
        invoke("export", "--url", service.url, "--stream", bed, "--out", tmp_path / "reviewed")
        invoke("train", tmp_path / "reviewed", "--out", tmp_path / f"{bed}.ictus")
        client.upload_model(tmp_path / f"{bed}.ictus")
        client.set_model(bed, bed)
        swapped = len(epochs)
        stream.send(samples[260 * 400 :])

    *earlier, last = service.alerts(stream=bed, kind="seizure")
    assert [each["model"] for each in earlier] == ["adaptive", "adaptive"]
    assert (last["model"], last["run"]) == (bed, earlier[0]["run"])
    assert 300 < last["alarm_s"] < 304
    assert ictus.load_model(tmp_path / f"{bed}.ictus").card().validation.seizures == 2
    assert all(epoch["p_early"] is not None for epoch in epochs[swapped:])
    assert np.diff([epoch["end_s"] for epoch in epochs[swapped - 1 :]]).max() <= 0.25
