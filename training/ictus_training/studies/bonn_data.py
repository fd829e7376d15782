"""The Bonn EEG segments (Andrzejak et al. 2001), as rows of a recipe's features."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ictus_models.features.base import EpochShape
from ictus_models.features.engine import FeatureEngine
from ictus_models.manifest import EARLY, INTERICTAL
from ictus_models.recipe import Recipe
from ictus_signals.lanes import as_lanes
from ictus_training.examples import Classes, Mask
from ictus_training.progress import Progress, track
from ictus_training.steps.base import Features, Indices
from ictus_training.studies.report import StudyError

RATE_HZ = 173.61
UCI_ROW = 178
"""The UCI "Epileptic Seizure Recognition" table cuts each segment into 23 rows of this many samples."""

_SETS = "ABCDE"
_LETTERS = "ZONFS"
_FILE_NAME = re.compile(rf"([{_SETS}{_LETTERS}])(\d+)\.TXT")
_PUBLISHED_SIZE = 100, 4097
_LEAST_SEGMENTS = 4
_LEAST_SAMPLES = 2 * UCI_ROW


@dataclass(frozen=True)
class Rows:
    """Feature rows, each from the `segment` of that number, in one of the sets A to E."""

    features: Features
    names: Sequence[str]
    sets: NDArray[np.str_]
    segment: Indices
    classes: Classes

    @property
    def positive(self) -> Mask:
        """The rows that a classifier should call a seizure."""
        return np.not_equal(self.classes, INTERICTAL)

    def case(self, name: str) -> Self:
        """Return the rows of a case such as "AB-E", in which the sets after the dash are positive."""
        negative, positive = (np.isin(self.sets, list(side)) for side in name.split("-"))
        return replace(self, classes=np.where(positive, EARLY, INTERICTAL)).take(negative | positive)

    def take(self, rows: Mask | Indices) -> Self:
        """Return some of the rows."""
        return type(self)(self.features[rows], self.names, self.sets[rows], self.segment[rows], self.classes[rows])

    def only(self, name: str) -> Self:
        """Return the rows with one feature."""
        return replace(self, features=self.features[:, [self.names.index(name)]], names=[name])

    def thinned(self, per_segment: int) -> Self:
        """Return at most so many evenly spaced rows of every segment."""
        n_each = int(np.count_nonzero(self.segment == self.segment[0]))
        places = np.linspace(0, n_each - 1, min(per_segment, n_each)).round()
        return self.take(np.isin(np.arange(len(self.segment)) % n_each, places))


class Bonn:
    """The segments in some folders, with the sets interleaved so that any stretch of rows holds all five."""

    def __init__(self, paths: Sequence[Path]) -> None:
        files = _find(paths)
        segments = [_read(path) for path in files.values()]
        length = min(map(len, segments))
        self.samples = np.array([segment[:length] for segment in segments], np.float32)
        self.sets = np.array([name for _, name in files])
        self.notes: list[str] = []
        if (len(files) / len(_SETS), length) != _PUBLISHED_SIZE:
            self.notes.append(
                f"These are {len(files)} segments of {length} samples, not the Bonn sets' 500 of 4,097, "
                "so the figures do not compare with the published ones."
            )

    def rows(self, recipe: Recipe, progress: Progress, *, n_samples: int | None = None) -> Rows:
        """Compute a recipe's features on whole segments or, given `n_samples`, on their consecutive pieces."""
        length = n_samples or self.samples.shape[1]
        engine = FeatureEngine(recipe.features, EpochShape(RATE_HZ, length, ["EEG"]))
        n_pieces = self.samples.shape[1] // length
        pieces = self.samples[:, : n_pieces * length].reshape(len(self.samples), n_pieces, length, 1)
        numbers = track(range(len(pieces)), "Computing features", progress)
        features = np.array([engine.compute(as_lanes(piece)) for number in numbers for piece in pieces[number]])
        segment = np.repeat(np.arange(len(pieces)), n_pieces)
        names = [name.removesuffix(" EEG") for name in engine.names]
        sets = self.sets[segment]
        return Rows(features, names, sets, segment, np.where(sets == "E", EARLY, INTERICTAL))


def _find(paths: Sequence[Path]) -> dict[tuple[int, str], Path]:
    """Return the files by their number and set, in that order."""
    files: dict[tuple[int, str], Path] = {}
    for folder in paths:
        if not folder.is_dir():
            raise StudyError(f"{folder} is not a folder; give the one that holds the unpacked Bonn sets Z, O, N, F, S")
        for path in sorted(folder.glob("**/*")) + sorted(folder.glob("*/*")):  # the second follows linked folders
            if (match := _FILE_NAME.fullmatch(path.name.upper())) and path.is_file():
                key = int(match[2]), _SETS[(_SETS + _LETTERS).index(match[1]) % len(_SETS)]
                if not files.setdefault(key, path).samefile(path):
                    raise StudyError(f"{files[key]} and {path} name the same segment; give a folder with one copy")
    for name, letter in zip(_SETS, _LETTERS, strict=True):
        if (count := sum(found == name for _, found in files)) < _LEAST_SEGMENTS:
            raise StudyError(
                f"found {count} file(s) of Bonn set {name} ({letter}001.txt and so on) in "
                f"{', '.join(map(str, paths))}; a study needs all five sets, with at least {_LEAST_SEGMENTS} in each"
            )
    return dict(sorted(files.items()))


def _read(path: Path) -> NDArray[np.float64]:
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        samples = np.array(text.split(), np.float64)
    except ValueError as error:
        raise StudyError(f"{path} must hold one number a line ({error!s:.100}); unpack it afresh") from None
    if len(samples) < _LEAST_SAMPLES or not (abs(samples) < 1e9).all():
        raise StudyError(f"{path} must hold at least {_LEAST_SAMPLES} finite samples in µV; unpack it afresh")
    return samples
