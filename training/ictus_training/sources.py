"""Recordings as callers give them: by their paths, or open already."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from ictus_signals.errors import RecordingError
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from ictus_signals.recording import Recording

Source = Path | Recording


def find_sources(data: Iterable[Path | str | Recording], options: ReadOptions) -> list[Source]:
    """Return each recording once. Open ones keep their places; files between them go in order of name."""
    found: dict[Path | int, Source] = {}
    for _, run in groupby(data, lambda each: isinstance(each, Recording)):
        given = list(run)
        if paths := [each for each in given if not isinstance(each, Recording)]:
            found |= {path.resolve(): path for path in find_recordings(paths, options)}
        found |= {id(each): each for each in given if isinstance(each, Recording)}
    if not found:
        raise RecordingError("no recording found in an empty list; give at least one")
    return list(found.values())


def path_of(source: Source) -> Path:
    """Return its file, or the name that stands for one."""
    return source.path if isinstance(source, Recording) else source


def short_names(paths: Sequence[Path]) -> list[str]:
    """Return a distinct name for each: with folders only where files share a name, and a number if they are one."""
    names: dict[Path, str] = {}
    distinct = set(paths)
    for depth in range(max((len(path.parts) for path in paths), default=0) + 1, 0, -1):
        tails = {path: Path(*path.parts[-depth:]).as_posix() for path in distinct}
        counts = Counter(tails.values())
        names |= {path: tail for path, tail in tails.items() if counts[tail] == 1}
    repeats = Counter(paths)
    return [f"{names[path]} #{number}" if repeats[path] > 1 else names[path] for number, path in enumerate(paths, 1)]


def opened(source: Source, options: ReadOptions) -> Recording:
    """Return it open."""
    return source if isinstance(source, Recording) else open_recording(source, options)
