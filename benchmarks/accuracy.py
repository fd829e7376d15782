"""Accuracy of patients' own models on real recordings, which are not part of Ictus: give the folders that hold them.

Each patient's first half of sessions trains a model. Every seizure recording of the other half is put behind a
seizure-free recording of its session and run through a new detector, and every whole second is scored.
"""

import argparse
import itertools
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import ictus
from benchmarks.disturbances import DISTURBANCES, as_stranger
from benchmarks.runs import joins, read_runs, rises_s, row, table
from ictus_training.examples import classify
from ictus_training.folds import auc_pair

_STRANGERS_EACH = 6
_LATE_S, _LEAST_LEFT_S = 20, 15


def _halves(patients, recipe, *, reverse):
    """Yield each patient's model, the seconds that it took to train, and the held-out runs."""
    for folder in patients:
        print(recipe, folder.name, file=sys.stderr)
        sessions = sorted(folder.glob("ses-*"), reverse=reverse)
        n_train = -(-len(sessions) // 2)
        started = time.perf_counter()
        model = ictus.train(sessions[:n_train], recipe=recipe)
        yield model, time.perf_counter() - started, [run for session in sessions[n_train:] for run in joins(session)]


def _auc(outcomes):
    seconds = [
        (classify(each.end_s, 1, run.seizure), each.p_ictal or 0, each.p_early or 0)
        for run, results in outcomes
        for each in results
        if each.end_s % 1 == 0
    ]
    return np.mean(auc_pair(*np.transpose(seconds)))


def _alarm_figures(outcomes):
    """Return the seizures found, their median delay, and the runs with an alarm before the onset."""
    alarms_s = [[each.end_s - run.seizure.onset_s for each in results if each.alarm] for run, results in outcomes]
    delays_s = [min(time_s for time_s in times_s if time_s > 0) for times_s in alarms_s if max(times_s, default=0) > 0]
    n_false = sum(min(times_s, default=1) <= 0 for times_s in alarms_s)
    delay = f"{statistics.median(delays_s):.1f} s" if delays_s else "–"
    return f"{len(delays_s)} of {len(outcomes)}", delay, f"{n_false} of {len(outcomes)}"


def _late_delays_s(model, runs):
    """Start a stream well into each long seizure. Yield the time to its alarm, or infinity."""
    for run in runs:
        if run.seizure.duration_s >= _LATE_S + _LEAST_LEFT_S:
            rest = run._replace(samples=run.samples[run.onset + round(_LATE_S * run.rate_hz) :])
            yield min(rises_s(rest.judged_by(model)), default=np.inf)


def _clean(patients, recipes, *, reverse):
    table("Recipe", "AUC", "Found", "Median delay", "Seizure-free runs with an alarm", "Longest training")
    for recipe in recipes:
        aucs, outcomes, longest_s = [], [], 0.0
        for model, training_s, runs in _halves(patients, recipe, reverse=reverse):
            own = [(run, run.judged_by(model)) for run in runs]
            aucs.append(_auc(own))
            outcomes += own
            longest_s = max(longest_s, training_s)
        row(f"`{recipe}`", f"{np.mean(aucs):.3f}", *_alarm_figures(outcomes), f"{longest_s:.0f} s")


def _disturbed(patients, recipe, strangers, *, reverse):
    sessions = itertools.cycle(sorted(strangers.glob("sub-*/ses-*")) if strangers else [])
    outcomes, aucs, late_s, n_false, judged_s = defaultdict(list), [], [], 0, 0.0
    for model, _, runs in _halves(patients, recipe, reverse=reverse):
        for name, change in DISTURBANCES.items():
            outcomes[name] += [(run, run._replace(samples=change(run)).judged_by(model)) for run in runs]
        aucs.append(_auc(outcomes["None"][-len(runs) :]))
        late_s += _late_delays_s(model, runs)
        if all(label.count("-") == 1 for label in runs[0].labels):
            for run in (run for session in itertools.islice(sessions, _STRANGERS_EACH) for run in read_runs(session)):
                results = as_stranger(run, runs[0]).judged_by(model)
                n_false += len(rises_s(results))
                judged_s += model.card().hop_s * sum(each.reason is None for each in results)
    table(f"Disturbance, `{recipe}`", "Found", "Median delay", "Seizure-free runs with an alarm")
    for name, found in outcomes.items():
        row(name, *_alarm_figures(found))
    print(f"\nAUC with none: {np.mean(aucs):.3f}. Strangers: {n_false} false alarm(s) in {judged_s / 3600:.1f} h")
    if found_s := [delay_s for delay_s in late_s if delay_s < np.inf]:
        print(f"Joined {_LATE_S} s in: {len(found_s)} of {len(late_s)} found, after {np.median(found_s):.1f} s")


def _continuous(folder, patients, leave_out):
    table("Recording", "Channels", "Length", "False alarms", "Delay", "Not judged", "Drift")
    by_name = {patient.name: patient for patient in patients}
    for session in sorted(folder.glob("sub-*/ses-*")):
        (run,) = read_runs(session)
        own = by_name[session.parent.name].glob("ses-*")
        model = ictus.train(
            [each for each in own if f"{each.parent.name}/{each.name}" not in leave_out], channels=run.labels
        )
        results, hop_s = run.judged_by(model), model.card().hop_s
        onset_s, duration_s = run.seizure or (np.inf, 0)
        since_s = rises_s(results) - onset_s
        delays_s = since_s[(since_s > 0) & (since_s <= duration_s)]
        row(
            f"{session.parent.name}/{session.name}",
            ", ".join(run.labels),
            f"{run.duration_s / 60:.0f} min",
            len(since_s) - len(delays_s),
            f"{delays_s[0]:g} s" if len(delays_s) else "missed" if run.seizure else "–",
            f"{hop_s * sum(each.reason is not None for each in results):.0f} s",
            f"{hop_s * sum(each.drift is not None for each in results):.0f} s",
        )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="+", type=Path, help="BIDS folders of patients")
    parser.add_argument("--recipe", action="append", help="may be repeated")
    parser.add_argument("--reverse", action="store_true", help="train on the last half instead")
    parser.add_argument("--disturbed", action="store_true", help="judge every run under each simulated disturbance")
    parser.add_argument("--strangers", type=Path, help="with --disturbed, play these people to the bipolar models")
    parser.add_argument("--continuous", type=Path, help="instead, run long recordings of the same patients")
    parser.add_argument(
        "--leave-out", action="append", default=[], metavar="sub-X/ses-Y", help="from --continuous models"
    )
    options = parser.parse_args(argv)
    patients = [patient for dataset in options.datasets for patient in sorted(dataset.glob("sub-*"))]
    recipes = options.recipe or ["default"]
    if options.continuous:
        _continuous(options.continuous, patients, options.leave_out)
    elif options.disturbed:
        for recipe in recipes:
            _disturbed(patients, recipe, options.strangers, reverse=options.reverse)
    else:
        _clean(patients, recipes, reverse=options.reverse)


if __name__ == "__main__":
    main()
