"""From an archive of many people to a model that serves any bed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.pipeline import Pipeline

from ictus_models.adaptive import AdaptiveModel
from ictus_models.adaptive.evidence import LeaderEvidence, alarm_rule
from ictus_models.adaptive.features import HOP_S, NAMES
from ictus_models.delay import DelayScore, DelayTracker
from ictus_models.manifest import ArchiveManifest, Validation
from ictus_signals.readers import ReadOptions
from ictus_training.adaptive.archive import take_pieces
from ictus_training.adaptive.rows import Played, Rows, play, sample
from ictus_training.adaptive.scenes import altered_scenes, plain_scenes, simulated_scene
from ictus_training.errors import TrainingError
from ictus_training.export import export_graph
from ictus_training.patient import LabelledRecording, read_labelled
from ictus_training.progress import Progress, silent, track

THRESHOLD = 0.81
"""Simulated scenes set the mix of classes whatever the archive, so one threshold serves."""

_SCENES_PER_JOB = 20
_TREES = {"learning_rate": 0.08, "min_samples_leaf": 80, "max_features": 0.12, "l2_regularization": 10, "max_bins": 63}


class Effort(NamedTuple):
    """How much is learnt from, and how much is held out in turn."""

    simulated_scenes: int = 1600
    guises: int = 9
    trees: int = 400
    folds: int = 3


class Lessons(NamedTuple):
    """What one person teaches, and the same person's signal as it was recorded, to test on."""

    rows: Rows
    plain: list[Played]

    @property
    def n_seizures(self) -> int:
        """The number that could be used."""
        return sum(len(each.seizures) for each in self.plain)


class Syllabus:
    """The rows of an archive and of simulated scenes. The same input gives the same rows on any number of cores."""

    def __init__(
        self,
        people: Mapping[str, Sequence[LabelledRecording]],
        options: ReadOptions,
        *,
        seed: int = 0,
        effort: Effort | None = None,
        progress: Progress = silent,
    ) -> None:
        self._seed = seed
        self._effort = effort = effort or Effort()
        # An open recording cannot go to another process, so each job opens its own.
        jobs = [
            delayed(_learn_from)(
                [each.recording.path for each in recordings], options, [seed, 0, number], effort.guises
            )
            for number, recordings in enumerate(people.values())
        ]
        self.people: dict[str, Lessons] = dict(zip(people, _run(jobs, "Reading people", progress), strict=True))
        if not any(lessons.n_seizures for lessons in self.people.values()):
            raise TrainingError(
                f"the recordings of these {len(people)} people hold no seizure of 5 s or more with background "
                "to go before it; check the labels with ictus inspect"
            )
        numbers = range(effort.simulated_scenes)
        jobs = [delayed(_simulate)(seed, numbers[first:][:_SCENES_PER_JOB]) for first in numbers[::_SCENES_PER_JOB]]
        self._simulated = Rows.joined(list(_run(jobs, "Simulating", progress)))

    def folds(self) -> list[list[str]]:
        """Deal the people out, those with seizures first. With fewer than two of those, nobody can be held out."""
        names = sorted(self.people, key=lambda name: not self.people[name].n_seizures)
        n_folds = min(self._effort.folds, sum(bool(lessons.n_seizures) for lessons in self.people.values()))
        return [names[fold::n_folds] for fold in range(n_folds)] if n_folds > 1 else []

    def fit(self, name: str, *, without: Sequence[str] = ()) -> AdaptiveModel:
        """Return a model, not validated, that has learnt from everybody else."""
        taught = [lessons for person, lessons in self.people.items() if person not in without]
        rows = Rows.joined([self._simulated, *(lessons.rows for lessons in taught)])
        trees = HistGradientBoostingClassifier(
            max_iter=self._effort.trees, early_stopping=False, random_state=self._seed, **_TREES
        )
        graph = export_graph(Pipeline([("classifier", trees)]).fit(*rows), rows.features)
        seen = Validation(
            seizures=sum(lessons.n_seizures for lessons in taught),
            background_s=sum(_calm_s(played) for lessons in taught for played in lessons.plain),
            folds=0,
        )
        manifest = ArchiveManifest(features=NAMES, seed=self._seed, threshold=THRESHOLD, validation=seen)
        return AdaptiveModel(name, (manifest, graph))


def train_adaptive(syllabus: Syllabus, *, name: str, progress: Progress = silent) -> AdaptiveModel:
    """Fit a model on everybody, and validate its kind with whole people held out."""
    folds, scores = syllabus.folds(), []
    for held_out in track(folds, "Validating", progress):
        stranger = syllabus.fit(name, without=held_out)
        scores += [_score(stranger, played) for person in held_out for played in syllabus.people[person].plain]
    progress("Fitting and exporting", 0, 1)
    model = syllabus.fit(name)
    progress("Fitting and exporting", 1, 1)
    validation = model.manifest.validation
    origin = (
        f"Fitted on simulated signal and {validation.seizures} seizures, from {len(syllabus.people)} people in all."
    )
    if folds:
        delays_s = [delay_s for score in scores for delay_s in score.delays_s]
        figures = {
            "folds": len(folds),
            "detected": len(delays_s),
            "median_delay_s": round(median(delays_s), 2) if delays_s else None,
            "false_alarms": sum(score.false_alarms for score in scores),
        }
        validation = validation.model_copy(update=figures)
        origin += " Its figures are from folds in which whole people were held out."
    else:
        origin += " Fewer than two of them have a seizure, so nobody could be held out."
    model.manifest = model.manifest.model_copy(update={"validation": validation, "notes": (origin,)})
    return model


def _run(jobs: Sequence[Any], stage: str, progress: Progress) -> Iterator[Any]:
    results = Parallel(n_jobs=-1 if len(jobs) > 4 else 1, return_as="generator")(jobs)
    return (result for _, result in zip(track(jobs, stage, progress), results, strict=True))


def _learn_from(paths: Sequence[Path], options: ReadOptions, seed: list[int], guises: int) -> Lessons:
    random = np.random.default_rng(seed)
    person = take_pieces(read_labelled(paths, options))
    plain = [play(scene) for scene in plain_scenes(person, random)]
    altered = (play(scene) for scene in altered_scenes(person, random, guises=guises))
    return Lessons(Rows.joined([sample(played, random) for scenes in (plain, altered) for played in scenes]), plain)


def _simulate(seed: int, numbers: Iterable[int]) -> Rows:
    generators = (np.random.default_rng([seed, 1, number]) for number in numbers)
    return Rows.joined([sample(play(simulated_scene(random)), random) for random in generators])


def _calm_s(played: Played) -> float:
    return 0.0 if played.seizures else HOP_S * int((played.place == 0).sum())


def _score(model: AdaptiveModel, played: Played) -> DelayScore:
    evidence, rule, tracker = LeaderEvidence(), alarm_rule(model.manifest.threshold), DelayTracker()
    for seizure in played.seizures:
        tracker.mark(*seizure)
    if len(played.features):
        firsts = np.flatnonzero(played.place == 0)
        votes = np.split(model.classifier.predict(played.features)[:, 1], firsts[1:])
        for end_s, leaders in zip(played.end_s[firsts].tolist(), votes, strict=True):
            tracker.follow(end_s, rule.push(end_s, evidence.push(leaders.tolist())))
    return tracker.score()
