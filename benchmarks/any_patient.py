"""Accuracy of `adaptive` on people that it has never seen. DATA holds the folders that the manual lists.

The built-in model learnt from four of the folders. So their people are dealt into folds, and each is judged by a model
that is fitted in the same way without that fold. The other folders are judged by the built-in model.
"""

import argparse
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ictus
from benchmarks.runs import joins, read_runs, rises_s, row, table
from ictus.progress_bars import progress_bars
from ictus_training.adaptive.archive import read_people
from ictus_training.adaptive.fitting import Syllabus

LEARNT_FROM = ("chbmit", "continuous", "siena", "resting")
CUT, UNCUT, SEIZURE_FREE = (
    ("chbmit", "siena", "kramer-ecog"),
    ("continuous", "onsets"),
    ("atlas", "resting", "artefacts"),
)
INTRACRANIAL = ("kramer-ecog", "onsets")
_LEAD_IN_S, _SHORTEST_LEAD_IN_S, _SEIZURE_S, _EACH_SESSION = 40, 10, 60, 2
_EARLY_S, _AFTER_S = 5, 60


class Score(NamedTuple):
    n_seizures: int
    delays_s: list[float]
    n_false: int
    calm_s: float


def _led_in(run):
    """Mirror a lead-in that is too short to learn from."""
    added = round((_LEAD_IN_S - run.seizure.onset_s) * run.rate_hz) if run.seizure else 0
    if added <= 0:
        return run
    before = np.pad(run.samples[: run.onset], ((added, 0), (0, 0)), "reflect")
    seizure = run.seizure._replace(onset_s=_LEAD_IN_S)
    return run._replace(samples=np.vstack([before, run.samples[run.onset :]]), seizure=seizure)


def _first_minute(run):
    seizure = run.seizure._replace(duration_s=min(run.seizure.duration_s, _SEIZURE_S))
    return run._replace(samples=run.samples[: round(seizure.end_s * run.rate_hz)], seizure=seizure)


def _runs_of(person):
    if person.parent.name in CUT:
        usable = (
            [run for run in joins(session) if run.seizure.onset_s >= _SHORTEST_LEAD_IN_S]
            for session in sorted(person.glob("ses-*"))
        )
        return [_led_in(_first_minute(run)) for runs in usable for run in runs[:_EACH_SESSION]]
    runs = read_runs(person)
    if person.parent.name in SEIZURE_FREE and max(run.duration_s for run in runs) < 120:
        return [runs[0]._replace(samples=np.vstack([run.samples for run in runs]))]
    return [_led_in(run) for run in runs]


def _score(model, run):
    results = run.judged_by(model)
    onset_s, duration_s = run.seizure or (np.inf, 0)

    def calm(times_s):
        return (times_s < onset_s - _EARLY_S) | (times_s > onset_s + duration_s + _AFTER_S)

    rises = rises_s(results)
    hits_s = rises[~calm(rises) & (rises <= onset_s + duration_s)] - onset_s
    judged = np.array([each.end_s for each in results if each.reason is None])
    calm_s = model.card().hop_s * calm(judged).sum()
    return Score(int(bool(run.seizure)), hits_s[:1].tolist(), int(calm(rises).sum()), calm_s)


def _report(name, scores):
    delays_s = [delay_s for score in scores for delay_s in score.delays_s]
    n_seizures, n_false, calm_s = (sum(score[field] for score in scores) for field in (0, 2, 3))
    found = f"{len(delays_s)} of {n_seizures}" if n_seizures else "–"
    row(name, found, f"{statistics.median(delays_s):.1f} s" if delays_s else "–", n_false, f"{calm_s / 3600:.2f} h")


def _held_out_models(data, keep):
    """Return a model for each person whom the built-in one learnt from."""
    options, models = ictus.ReadOptions(), {}
    with progress_bars() as progress:
        syllabus = Syllabus(read_people([data / name for name in LEARNT_FROM], options), options, progress=progress)
    for number, people in enumerate(syllabus.folds()):
        model = syllabus.fit(f"fold-{number}", without=people)
        models |= dict.fromkeys(people, model)
        if keep:
            model.save(keep / f"{model.name}.ictus")
            (keep / f"{model.name}.txt").write_text("\n".join(people), encoding="utf-8")
    return models


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save each fold's model and its held-out people here")
    options = parser.parse_args(argv)
    held_out, built_in, scores = _held_out_models(options.data, options.keep), ictus.load_model("adaptive"), {}
    table("Data", "Found", "Median delay", "False alarms", "Seizure-free")
    for name in (*CUT, *UNCUT, *SEIZURE_FREE):
        scores[name] = [
            _score(held_out[person.name] if name in LEARNT_FROM else built_in, run)
            for person in sorted((options.data / name).glob("sub-*"))
            for run in _runs_of(person)
        ]
        _report(f"`{name}`", scores[name])
    for title, names in (
        ("With seizures", CUT + UNCUT),
        ("Intracranial", INTRACRANIAL),
        ("Seizure-free", SEIZURE_FREE),
    ):
        _report(title, [score for name in names for score in scores[name]])


if __name__ == "__main__":
    main()
