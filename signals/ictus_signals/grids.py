"""Where a grid's rows end, so that no bipolar pair runs from the end of one row to the start of the next."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ictus_signals.electrodes import contacts_of
from ictus_signals.recording import Channel

_LONGEST_SHAFT = 18
_NAMED_A_GRID = re.compile(r"GRI?D", re.IGNORECASE)
_LONGER = 1.25
"""The way back across the narrowest grid is a square's diagonal, 1.41 steps."""


class Rows(NamedTuple):
    """What a recording tells of its grids."""

    ends: set[str]
    """The labels of the contacts whose next number is in another row."""
    unknown: list[str]
    """The runs of contacts that seem to be grids, and whose rows the recording does not give."""


def find_rows(channels: Mapping[str, Channel]) -> Rows:
    """Take channels by the labels that they go by. Stated positions count first, then a stated size."""
    runs: dict[str, dict[int, str]] = defaultdict(dict)
    for label, contact in zip(channels, contacts_of(list(channels)), strict=True):
        if contact:
            runs[contact.shaft][contact.number] = label
    rows = Rows(set(), [])
    for name, labels in runs.items():
        run = {number: channels[label] for number, label in labels.items()}
        ends, undecided = _by_position(run)
        size = next((channel.grid for channel in run.values() if channel.grid), None)
        if size and size[0] == size[1]:  # of an oblong, the size does not say along which side the numbers run
            ends |= {number for number in undecided if (number + (0 in run)) % size[0] == 0}
        elif undecided and (min(size) > 1 if size else len(run) > _LONGEST_SHAFT or _NAMED_A_GRID.search(name)):
            rows.unknown.append(name)
        rows.ends.update(labels[number] for number in ends)
    return rows


def _by_position(run: Mapping[int, Channel]) -> tuple[set[int], set[int]]:
    """Return the numbers after which the run leaps back, and those for which the positions do not tell.

    A shaft with a long spacer leaps too, but onwards.
    """
    places = {number: np.array(channel.position) for number, channel in run.items() if channel.position}
    steps = {number: places[number + 1] - place for number, place in places.items() if number + 1 in places}
    steps = {number: step for number, step in steps.items() if step.any()}
    ends, undecided = set(), {number for number in run if number + 1 in run}
    for number, step in steps.items():
        others = [other for other in steps if other != number]
        if not others:
            continue
        undecided.remove(number)
        nearest = min(abs(other - number) for other in others)
        beside = [steps[other] for other in others if abs(other - number) == nearest]
        if any(step @ other < 0 and step @ step > _LONGER**2 * (other @ other) for other in beside):
            ends.add(number)
    return ends, undecided
