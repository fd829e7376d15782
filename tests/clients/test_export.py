import json
import os
import subprocess
from pathlib import Path

import bids_validator_deno
import deno
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictus
from ictus.export.bids import subject_label
from ictus.export.channels import guess_electrodes
from ictus.export.collecting import ExportError
from ictus.export.labelling import choose_excerpt, events_of, possible_seizures, spread
from ictus_signals.intervals import Interval, common, without
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, open_recording
from ictus_signals.stream import Seizure
from tests.support.clients import invoke

CLIP = Interval(70, 150)


def alert(**changes):
    usual = {"verdict": "confirmed", "alarm_s": 100, "end_s": 140, "outcome": "ended", "onset_s": 97, "offset_s": None}
    return usual | changes


def mark(**changes):
    return dict.fromkeys(("id", "run_id", "duration_s", "alarm_s", "verdict", "onset_at", "marked_at")) | changes


@pytest.mark.parametrize(
    ("changes", "span", "seizure"),
    [
        pytest.param({"offset_s": 131}, (70, 150), (97, 34), id="reviewed end"),
        pytest.param({}, (70, 128), (97, 31), id="cut before the alarm's hold"),
        pytest.param({"onset_s": None}, (70, 128), (99, 29), id="onset not moved"),
        pytest.param({"end_s": 111}, (70, 100), (97, 3), id="very short"),
        pytest.param({"offset_s": 900, "end_s": 910}, (70, 150), (97, 53), id="outlasts the clip"),
        pytest.param({"end_s": None, "outcome": None}, (70, 138), (97, 41), id="still going on"),
        pytest.param({"onset_s": 20}, (70, 128), (70, 58), id="began before what is recorded"),
        pytest.param({"verdict": "rejected"}, (70, 150), None, id="hard negative"),
    ],
)
def test_excerpt_holds_only_what_is_known(changes, span, seizure):
    assert choose_excerpt(alert(**changes), CLIP, avoid=[]) == (span, seizure)


def test_hard_negative_leaves_out_other_alerts_and_missed_seizures():
    others = [alert(verdict=None, alarm_s=145, end_s=None, onset_s=None), alert(verdict="rejected", alarm_s=90)]
    avoid = possible_seizures([*others, *events_of([], [mark(onset_s=60, duration_s=20)])])
    assert choose_excerpt(alert(verdict="rejected"), CLIP, avoid=avoid) == ((80, 115), None)
    assert choose_excerpt(alert(verdict="rejected"), CLIP, avoid=[Interval(90, 105)]) is None


@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(1, 60)), max_size=3), st.sampled_from(["confirmed", "rejected"])
)
def test_excerpt_never_touches_what_it_must_avoid(pairs, verdict):
    avoid = [Interval(start, start + length) for start, length in pairs]
    if excerpt := choose_excerpt(alert(verdict=verdict), CLIP, avoid=avoid):
        start_s, stop_s = excerpt.span
        assert CLIP.start_s <= start_s < stop_s <= CLIP.stop_s
        assert all(other.stop_s <= start_s or other.start_s >= stop_s for other in avoid)


def test_review_that_an_older_service_took_outside_its_clip_is_no_label():
    slip = alert(alarm_s=1603, end_s=1640, onset_s=26.41, clip_start_s=1573, run_id=None)
    (event,) = events_of([slip], [])
    assert (event["unfit"], possible_seizures([event])) == ("reviewed outside its clip", [(1573, 1640)])


SPANS = st.lists(st.integers(0, 400), unique=True, max_size=8).map(
    lambda edges: [Interval(*pair) for pair in zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False)]
)


@given(SPANS, SPANS, SPANS, SPANS, st.integers(1, 300))
def test_background_is_as_much_as_asked_for_of_what_is_known_to_be_calm(recorded, judged, one, other, wanted_s):
    def seconds(spans):
        return [second for start, stop in spans for second in range(int(start), int(stop))]

    calm = without(common(recorded, judged), [*one, *other])
    assert seconds(calm) == sorted({*seconds(recorded)} & {*seconds(judged)} - {*seconds([*one, *other])})
    taken, everything = (seconds(span for _, span in spread([("r", s) for s in calm], n)) for n in (wanted_s, 1000))
    assert len({*taken} & {*seconds(calm)}) == len(taken)
    assert min(wanted_s, len(everything)) - 10 * len(calm) <= len(taken) <= wanted_s
    assert len(everything) >= len(seconds(calm)) - 10 * len(calm)


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        ("FP1-F7 F7-T7 T8-P8 T8-P8 FZ-CZ ECG", "eeg"),
        ("C3 C4", "eeg"),
        ("LA1 LA2 RH1", "seeg"),
        ("C1 C2 C3 C4 C5 F1 F2 F3 F4 F5", "seeg"),
    ],
)
def test_scalp_is_told_from_depth_by_the_labels(labels, kind):
    assert guess_electrodes(labels.split()) == kind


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


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # mne-bids misses electrode positions, and says so
def test_stays_are_valid_bids_with_their_missed_seizures_and_background(service, client, bed, patient, tmp_path):
    import mne_bids

    samples = patient.record(520, [], take=7)
    montages = {
        "ieeg": [*(f"Left hippocampus {number}" for number in range(1, 8)), "ECG"],
        "eeg": ["Fp1", "Fp2", "C3", "Cz", "C4", "O1", "O2", "ECG"],
    }
    for kind, labels in montages.items():
        client.admit(bed, f"private-{kind}")
        with client.stream(bed, model="adaptive", rate_hz=400, channels=labels, replay=True) as stream:
            stream.send(samples)
        client.mark(bed, 450, duration_s=15, note="private words")
        client.mark(bed, 510)
    out = tmp_path / "out"
    export = ["export", "--url", service.url, "--stream", bed, "--background=1.5", "--out", out, "--json"]
    results = json.loads(invoke(*export))["streams"]
    assert [(each["seizures"], each["missed"], each["background_s"]) for each in results] == [(1, 1, 90)] * 2
    assert results[0]["left_out"] == {"marked with no end, and not reviewed": 1}
    assert not [path for path in out.rglob("*") if path.is_file() and b"private" in path.read_bytes()]

    # Its own launcher would give it the network.
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    validator = [deno.find_deno_bin(), "run", "--allow-read", "--allow-env", script, out, "--format", "json"]
    done = subprocess.run(validator, capture_output=True, env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"})
    assert done.stdout, done.stderr
    assert [issue for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"] == []
    for result, (kind, channel_type) in zip(results, [("eeg", "eeg"), ("ieeg", "seeg")], strict=True):
        subject = result["folder"].removeprefix("sub-")
        path = mne_bids.BIDSPath(subject=subject, session="001", task="szMonitoring", datatype=kind, root=out)
        raw = mne_bids.read_raw_bids(path, verbose=False)
        assert raw.get_channel_types() == [channel_type] * 7 + ["ecg"]
        assert [(each["onset"], each["duration"], each["description"]) for each in raw.annotations] == [(30, 15, "sz")]
        seizure, *background = map(open_recording, find_recordings([out / result["folder"]]))
        assert ([channel.label for channel in seizure.channels], seizure.warnings) == (montages[kind], [])
        assert [read_seizures(each) for each in [seizure, *background]] == [[(30, 15)]] + [[]] * len(background)
        starts_s = [json.loads(each.path.with_suffix(".json").read_text())["IctusStreamTime"] for each in background]
        assert 18 < starts_s[0] < 150 < starts_s[-1] <= 360


def test_seizure_with_two_marks_is_exported_once_and_is_no_background_in_the_next_run(
    service, client, bed, patient, tmp_path
):
    hello, samples = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels}, patient.record(60, [])
    with client.stream(bed, **hello, replay=True) as stream:
        stream.send(samples)
    client.mark(bed, 50, duration_s=40)
    client.mark(bed, 53)
    with client.stream(bed, **hello, replay=True) as stream:
        stream.send(samples)
    export = ["export", "--url", service.url, "--stream", bed, "--background=5", "--out", tmp_path / "out", "--json"]
    (counts,) = json.loads(invoke(*export))["streams"]
    assert [counts[name] for name in ("seizures", "missed", "background_s", "left_out")] == [1, 1, 0, {}]
    assert [read_seizures(open_recording(path)) for path in find_recordings([tmp_path / "out"])] == [[(30, 10)]]


def test_marks_within_a_reviewed_alert_leave_its_label_whole():
    reviewed = alert(offset_s=131, run_id="r", clip_start_s=70)
    same = {"run_id": "r", "alarm_s": 100}
    marks = [mark(id="a", onset_s=101, **same), mark(id="b", onset_s=104, same_as="a", **same)]
    assert possible_seizures(events_of([reviewed], marks)) == [(97, 131)]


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
