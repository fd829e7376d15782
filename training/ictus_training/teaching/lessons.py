"""A partly labelled record, and how it is dealt out to folds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ictus_models.delay import LEAD_S
from ictus_signals.intervals import Interval, common, total_s, united, without
from ictus_signals.recording import Recording
from ictus_signals.stream import Chunk, Seizure
from ictus_training.patient import LabelledRecording

_BLOCK_S = (20.0, 600.0)
_BLOCKS_A_FOLD = 4
_ONSET_EPOCH_S = 1.0
"""Signal before an onset that is kept with it, for the epochs that are mostly seizure."""
_APART_S = 30.0
_SHORTEST_S = 3.0
_MOST_STRETCHES = 240
"""Training takes some of every stretch of background, so a record in shreds must not bring them all."""


class Excerpted(Recording):
    """Some stretches of a recording."""

    def __init__(self, whole: Recording, kept: Iterable[Interval]) -> None:
        self.path, self.channels, self.warnings = whole.path, whole.channels, whole.warnings
        self.segments_s = common(whole.segments_s, kept)
        self._whole = whole

    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        for each in common(self.segments_s, [(start_s, math.inf if stop_s is None else stop_s)]):
            yield from self._whole.chunks(picks, start_s=each.start_s, stop_s=each.stop_s)


@dataclass(frozen=True)
class Lesson:
    """One run. Signal that is neither in a seizure nor in `background` is of neither class."""

    recording: Recording
    seizures: Sequence[Seizure]
    background: Sequence[Interval]
    rejected: Sequence[Interval]
    """The background that raised an alarm, and that somebody has read."""
    doubted: Sequence[Interval] = ()
    """Background that a model took for a seizure, and that nobody has read. It is scored, but not learnt."""

    @property
    def windows(self) -> list[Interval]:
        """Where an alarm counts for each seizure."""
        ends_s = [-math.inf, *(seizure.end_s for seizure in self.seizures)]
        pairs = zip(self.seizures, ends_s, strict=False)
        return [Interval(max(seizure.onset_s - LEAD_S, last_s), seizure.end_s) for seizure, last_s in pairs]

    @property
    def clusters(self) -> list[list[Interval]]:
        """The windows of seizures that follow each other so closely that they may be one, and are held out as one."""
        clusters: list[list[Interval]] = []
        for seizure, window in zip(self.seizures, self.windows, strict=True):
            if not clusters or seizure.onset_s - clusters[-1][-1].stop_s > _APART_S:
                clusters.append([])
            clusters[-1].append(window)
        return clusters

    def less(self, held_out: Sequence[Interval]) -> "Lesson":
        """Return it without some signal, and without the seizures that end there."""
        kept = [each for each in self.seizures if not any(a < each.end_s <= b for a, b in held_out)]
        background = without(self.background, held_out)
        return replace(self, seizures=kept, background=background, rejected=common(self.rejected, background))

    def labelled(self) -> LabelledRecording:
        """Return the signal that has a class."""
        calm = [each for each in without(self.background, self.doubted) if each.stop_s - each.start_s >= _SHORTEST_S]
        calm = calm[:: math.ceil(len(calm) / _MOST_STRETCHES) or 1]
        ictal = [Interval(each.onset_s - _ONSET_EPOCH_S, each.end_s) for each in self.seizures]
        return LabelledRecording(Excerpted(self.recording, united([*calm, *ictal, *self.rejected])), self.seizures)


def deal(lessons: Sequence[Lesson], n_folds: int, *, with_seizures: bool) -> list[list[list[Interval]]]:
    """Return what each fold holds out of each lesson: whole seizures in turn, and the background in blocks.

    Blocks take turns through the whole record, so that every fold learns from sleep and from waking, as the candidate
    will.
    """
    calm_s = sum(total_s(lesson.background) for lesson in lessons)
    block_s = min(max(calm_s / (_BLOCKS_A_FOLD * n_folds), _BLOCK_S[0]), _BLOCK_S[1])
    folds: list[list[list[Interval]]] = [[[] for _ in lessons] for _ in range(n_folds)]
    n_seizures, dealt_s = 0, 0.0
    for index, lesson in enumerate(lessons):
        windows = lesson.windows if with_seizures else []
        for cluster in lesson.clusters if with_seizures else ():
            folds[n_seizures % n_folds][index] += cluster
            n_seizures += 1
        for start_s, stop_s in without(lesson.background, windows):
            while start_s < stop_s:
                block = math.floor(dealt_s / block_s + 1e-9)
                end_s = min(stop_s, start_s + max((block + 1) * block_s - dealt_s, 1e-3))
                folds[block % n_folds][index].append(Interval(start_s, end_s))
                start_s, dealt_s = end_s, dealt_s + end_s - start_s
    return [[united(parts) for parts in fold] for fold in folds]
