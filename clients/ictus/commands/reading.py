"""The flags that every command which reads recordings has."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ictus.commands.groups import Result, flag, with_flags

_FLAGS = [
    flag("rate_hz", float | None, "--rate", "HZ", "Sampling rate of files that state none."),
    flag("unit", str | None, "--unit", "UNIT", "Unit of the samples (V, mV, uV, nV) where it is blank or wrong."),
    flag("stream", str | None, "--xdf-stream", "NAME", "Name or number of the stream to read from an XDF file."),
    flag("variable", str | None, "--variable", "NAME", "Array to read from a MATLAB or .npz file, or NWB series."),
    flag(
        "channels_first",
        bool | None,
        "--channels-first/--samples-first",
        None,
        "Whether an array's rows are channels or samples. By default its longer side is time.",
    ),
    flag("encoding", str | None, "--encoding", "NAME", "Code page of text that is not Unicode, such as cp1251."),
    flag("labels", Path | None, "--labels", "PATH", "Label file or folder, in place of those beside the recordings."),
    flag(
        "seizure_words",
        list[str] | None,
        "--seizure-word",
        "WORD",
        "Your site's word for a seizure, or START/END for a pair of marks. May be repeated.",
    ),
    flag("seizure_duration_s", float | None, "--seizure-duration", "S", "Length of seizures with no marked end."),
    flag("start_time", str | None, "--start-time", "HH:MM:SS", "When the recording began, for labels in clock times."),
    flag(
        "assume_seizure_free",
        bool,
        "--assume-seizure-free",
        None,
        "Take recordings with no labels as free of seizures.",
        default=False,
    ),
    flag(
        "ignore_stamps",
        bool,
        "--ignore-stamps",
        None,
        "Take an XDF stream's samples as contiguous, whatever their stamps say.",
        default=False,
    ),
]


def with_read_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the reading flags to a typer command, which receives them as the keyword argument `read_options`."""
    return with_flags(command, "read_options", _FLAGS, _gather)


def _gather(*, seizure_words: list[str] | None, **others: Any) -> object:
    from ictus_signals.readers.options import ReadOptions

    return ReadOptions(seizure_words=tuple(seizure_words or ()), **others)
