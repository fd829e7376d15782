"""Dealing a patient's signal out to seizures, so that a seizure is held out with the background around it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ictus_models.recipe import Recipe
from ictus_signals.stream import Seizure
from ictus_training.patient import LabelledRecording

_CONTEXT_S = 30.0
_BLOCK_S = 30.0


class Span(NamedTuple):
    """A stretch of the recording at index `recording`, which is held out together with seizure number `group`."""

    recording: int
    start_s: float
    stop_s: float
    group: int = 0
    seizure: Seizure | None = None

    @property
    def duration_s(self) -> float:
        """Its length, with any gap inside."""
        return self.stop_s - self.start_s


def split_by_seizure(recordings: Sequence[LabelledRecording]) -> list[Span]:
    """Cut all the signal into spans, in the order of the recordings.

    Signal that is contiguous with a seizure goes with the nearest one. The rest is shared out in order among the
    seizures of its folder or, if that has none, among all.
    """
    spans: list[Span] = []
    groups: dict[Path | None, list[int]] = defaultdict(list)
    quiet: dict[Path, list[Span]] = defaultdict(list)
    for index, each in enumerate(recordings):
        folder = each.recording.path.parent
        around = list(_around_seizures(index, each))
        for span in around:
            groups[folder].append(len(spans))
            spans.append(span._replace(group=len(spans)))
        quiet[folder] += [
            Span(index, start_s, stop_s)
            for start_s, stop_s in each.recording.segments_s
            if not any(span.start_s < stop_s and start_s < span.stop_s for span in around)
        ]
    groups[None] = list(range(len(spans)))
    pools: dict[Path | None, list[Span]] = defaultdict(list)
    for folder, stretches in quiet.items():
        pools[folder if folder in groups else None] += stretches
    for owner, stretches in pools.items():
        spans += _share_out(stretches, groups[owner] or [0])
    return sorted(spans, key=lambda span: span[:2])


def _around_seizures(index: int, labelled: LabelledRecording) -> Iterator[Span]:
    seizures = labelled.seizures
    for number, seizure in enumerate(seizures):
        touched = [
            each for each in labelled.recording.segments_s if each[0] < seizure.end_s and seizure.onset_s < each[1]
        ]
        if touched:
            start_s, stop_s = touched[0][0], touched[-1][1]
            # Only a seizure in the same segment takes over the rest of it; one beyond a gap would leave that unused.
            if number > 0 and seizures[number - 1].end_s > start_s:
                start_s = max(start_s, (seizures[number - 1].end_s + seizure.onset_s) / 2)
            if number + 1 < len(seizures) and seizures[number + 1].onset_s < stop_s:
                stop_s = min(stop_s, (seizure.end_s + seizures[number + 1].onset_s) / 2)
            yield Span(index, start_s, stop_s, seizure=seizure)


def _share_out(stretches: Sequence[Span], groups: Sequence[int]) -> list[Span]:
    """Stretches stay whole where there are enough to go round: two halves of one would be too alike."""
    n_parts = math.ceil(len(groups) / max(len(stretches), 1))
    parts = [
        span._replace(
            start_s=span.start_s + span.duration_s * part / n_parts,
            stop_s=span.start_s + span.duration_s * (part + 1) / n_parts,
        )
        for span in stretches
        for part in range(n_parts)
    ]
    return [span._replace(group=groups[place * len(groups) // len(parts)]) for place, span in enumerate(parts)]


def excerpts(spans: Sequence[Span], recipe: Recipe) -> list[Span]:
    """Thin long recordings to the recipe's limits, which bound the time and memory that training takes.

    Each seizure keeps its beginning and the half minute on either side. Long stretches of background keep evenly
    spaced blocks; short ones, such as rejected alarms, stay whole.
    """
    limits = recipe.training
    durations_s = [span.seizure.duration_s for span in spans if span.seizure]
    if sum(durations_s) <= limits.most_ictal_s and (
        sum(span.duration_s for span in spans) - sum(durations_s) <= limits.most_background_s
    ):
        return list(spans)
    block_s = max(_BLOCK_S, 2 * recipe.epoch.length_s)
    longest_s = max(_cap(durations_s, limits.most_ictal_s), block_s)
    kept = []
    for span in spans:
        if seizure := span.seizure:
            stop_s = min(span.stop_s, seizure.end_s + _CONTEXT_S)
            cut_s = seizure.onset_s + longest_s if seizure.duration_s > longest_s else stop_s
            kept.append(span._replace(start_s=max(span.start_s, seizure.onset_s - _CONTEXT_S), stop_s=cut_s))
    background = [part for span in spans for part in _background_of(span)]
    cap_s = _cap([span.duration_s for span in background], limits.most_background_s)
    for span in background:
        if span.duration_s <= max(cap_s, block_s):
            kept.append(span)
            continue
        n_blocks = max(int(cap_s / block_s), 1)
        for block in range(n_blocks):
            start_s = span.start_s + math.floor(span.duration_s * (block + 0.5) / n_blocks - block_s / 2)
            kept.append(span._replace(start_s=start_s, stop_s=start_s + block_s))
    return sorted(kept, key=lambda span: span[:2])


def left_out(spans: Sequence[Span], kept: Sequence[Span]) -> list[Span]:
    """Return the background that `excerpts` did not keep."""
    rest = []
    for span in (part for whole in spans for part in _background_of(whole)):
        start_s = span.start_s
        for each in kept:
            if each.recording == span.recording and start_s < each.stop_s and each.start_s < span.stop_s:
                rest.append(span._replace(start_s=start_s, stop_s=each.start_s))
                start_s = each.stop_s
        rest.append(span._replace(start_s=start_s))
    return [span for span in rest if span.duration_s > 0]


def joined(spans: Sequence[Span]) -> list[Span]:
    """Put spans in order, and make one of those that touch, unless they belong to a seizure or to two groups."""
    result: list[Span] = []
    for span in sorted(spans, key=lambda span: span[:2]):
        last = result[-1] if result else None
        if last and not span.seizure and last._replace(start_s=last.stop_s, stop_s=span.stop_s) == span:
            result[-1] = last._replace(stop_s=span.stop_s)
        else:
            result.append(span)
    return result


def _background_of(span: Span) -> list[Span]:
    if span.seizure is None:
        return [span]
    # What follows a seizure closely is no fair background, and needs the seizure beside it to be known as such.
    parts = (
        span._replace(stop_s=span.seizure.onset_s - _CONTEXT_S, seizure=None),
        span._replace(start_s=span.seizure.end_s + 2 * _CONTEXT_S, seizure=None),
    )
    return [part for part in parts if part.duration_s > 0]


def _cap(lengths: Sequence[float], budget: float) -> float:
    """Return the length to which the longest must be cut for the sum to meet the budget."""
    for done, length in enumerate(sorted(lengths)):
        if length * (len(lengths) - done) > budget:
            return budget / (len(lengths) - done)
        budget -= length
    return math.inf
