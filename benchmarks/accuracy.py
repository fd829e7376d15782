"""Accuracy on real recordings, which are not part of Ictus: give the folders that hold them.

Each patient's first half of sessions trains a model. Every seizure recording of the other half is put behind a
seizure-free recording of its session and run through a new detector, and every whole second is scored.
"""

import argparse
import itertools
import statistics
import sys
import time
from pathlib import Path

import numpy as np

import ictus
from ictus_models.delay import DelayTracker
from ictus_signals.labels import read_seizures
from ictus_training.examples import classify
from ictus_training.folds import auc_pair
from ictus_training.offline import detect_in
from ictus_training.patient import read_patient


def _samples(labelled):
    recording = labelled.recording
    return np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])


def _joined_runs(model, sessions):
    """Yield the results and the seizure of each join."""
    recordings = read_patient(sessions, ictus.ReadOptions())
    calm, ictal = ([each for each in recordings if bool(each.seizures) == flag] for flag in (False, True))
    for before, after in zip(calm, ictal, strict=True):
        labels = [after.recording.channels[index].label for index in after.recording.eeg]
        detector = model.detector(rate_hz=after.rate_hz, channels=labels)
        seizure = after.seizures[0]
        yield (
            detector.push(np.vstack([_samples(before), _samples(after)])),
            seizure._replace(onset_s=before.recording.end_s + seizure.onset_s),
        )


def _held_out_halves(patients, recipe, *, reverse):
    aucs, delays_s, false_runs, n_runs, longest_s = [], [], 0, 0, 0.0
    for folder in patients:
        print(recipe, folder.name, file=sys.stderr)
        sessions = sorted(folder.glob("ses-*"), reverse=reverse)
        n_train = -(-len(sessions) // 2)
        started = time.perf_counter()
        model = ictus.load_model(recipe) if recipe == "adaptive" else ictus.train(sessions[:n_train], recipe=recipe)
        longest_s = max(longest_s, time.perf_counter() - started)
        seconds = []
        for results, seizure in _joined_runs(model, sessions[n_train:]):
            whole = [each for each in results if each.end_s % 1 == 0]
            seconds += [(classify(each.end_s, 1, seizure), each.p_ictal or 0, each.p_early or 0) for each in whole]
            since_onset_s = [each.end_s - seizure.onset_s for each in results if each.alarm]
            n_runs += 1
            false_runs += min(since_onset_s, default=1) <= 0
            delays_s += [delay_s for delay_s in since_onset_s if delay_s > 0][:1]
        aucs.append(auc_pair(*np.transpose(seconds)))
    seizure_auc, early_auc = np.mean(aucs, axis=0)
    auc = "n/a" if recipe == "adaptive" else f"{(seizure_auc + early_auc) / 2:.3f}"
    print(
        f"| `{recipe}` | {auc} | {len(delays_s)} of {n_runs} | {statistics.median(delays_s or [np.nan]):g} s "
        f"| {false_runs} of {n_runs} | {longest_s:.0f} s |"
    )


def _continuous(folder, patients, leave_out):
    print(
        "\n| Recording | Channels | Seizure-free | Model | False alarms | Delays (s) | Not judged |\n"
        + "| --- " * 7
        + "|"
    )
    by_name = {patient.name: patient for patient in patients}
    for session in sorted(folder.glob("sub-*/ses-*")):
        recording = ictus.open_recording(next(session.glob("*/*.edf")))
        labels = [channel.label for channel in recording.channels]
        seizures = read_seizures(recording)
        own = by_name[session.parent.name].glob("ses-*")
        sessions = [each for each in own if f"{each.parent.name}/{each.name}" not in leave_out]
        calm_min = (recording.end_s - sum(seizure.duration_s for seizure in seizures)) / 60
        for model in (ictus.load_model("adaptive"), ictus.train(sessions, channels=labels)):
            tracker, results = DelayTracker(), list(detect_in(model, recording))
            for seizure in seizures:
                tracker.mark(*seizure)
            for result in results:
                tracker.follow(result.end_s, result.alarm)
            score, card = tracker.score(), model.card()
            delays = ", ".join("missed" if mark.delay_s is None else f"{mark.delay_s:g}" for mark in score.marks)
            reasons = itertools.groupby(sorted(each.reason for each in results if each.reason))
            unjudged = ", ".join(f"{len(list(group)) * card.hop_s:.0f} s {reason}" for reason, group in reasons)
            print(
                f"| {session.parent.name}/{session.name} | {', '.join(labels)} | {calm_min:.0f} min | `{card.recipe}` "
                f"| {score.false_alarms} | {delays or '–'} | {unjudged or '–'} |"
            )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="+", type=Path, help="BIDS folders of patients")
    parser.add_argument("--recipe", action="append", help="may be repeated; 'adaptive' too")
    parser.add_argument("--reverse", action="store_true", help="train on the last half instead")
    parser.add_argument("--continuous", type=Path, help="instead, run long recordings of the same patients")
    parser.add_argument(
        "--leave-out", action="append", default=[], metavar="sub-X/ses-Y", help="from --continuous models"
    )
    options = parser.parse_args(argv)
    patients = [patient for dataset in options.datasets for patient in sorted(dataset.glob("sub-*"))]
    if options.continuous:
        _continuous(options.continuous, patients, options.leave_out)
        return
    print(
        "| Recipe | AUC | Found | Median delay | Seizure-free runs with an alarm | Longest training |\n"
        + "| --- " * 6
        + "|"
    )
    for recipe in options.recipe or ["default"]:
        _held_out_halves(patients, recipe, reverse=options.reverse)


if __name__ == "__main__":
    main()
