"""The flags that every command which reads recordings has."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_type_hints

import typer

Result = TypeVar("Result")


def _flag(name: str, kind: Any, flag: str, metavar: str | None, text: str, default: Any = None) -> inspect.Parameter:
    option = typer.Option(flag, metavar=metavar, help=text, show_default=False)
    # The prefix keeps these apart from the command's own parameters.
    return inspect.Parameter(
        f"read_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_FLAGS = [
    _flag("rate_hz", float | None, "--rate", "HZ", "Sampling rate of files that state none."),
    _flag("unit", str | None, "--unit", "UNIT", "Unit of the samples (V, mV, uV, nV) where it is blank or wrong."),
    _flag("stream", str | None, "--xdf-stream", "NAME", "Name or number of the stream to read from an XDF file."),
    _flag("variable", str | None, "--variable", "NAME", "Array to read from a MATLAB or .npz file."),
    _flag(
        "channels_first",
        bool | None,
        "--channels-first/--samples-first",
        None,
        "Whether an array's rows are channels or samples. By default its longer side is time.",
    ),
    _flag("encoding", str | None, "--encoding", "NAME", "Code page of text that is not Unicode, such as cp1251."),
    _flag("labels", Path | None, "--labels", "PATH", "Label file or folder, in place of those beside the recordings."),
    _flag(
        "seizure_words",
        list[str] | None,
        "--seizure-word",
        "WORD",
        "Your site's word for a seizure, or START/END for a pair of marks. May be repeated.",
    ),
    _flag("seizure_duration_s", float | None, "--seizure-duration", "S", "Length of seizures with no marked end."),
    _flag("start_time", str | None, "--start-time", "HH:MM:SS", "When the recording began, for labels in clock times."),
    _flag(
        "assume_seizure_free",
        bool,
        "--assume-seizure-free",
        None,
        "Take recordings with no labels as free of seizures.",
        default=False,
    ),
]


def with_read_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the reading flags to a typer command, which receives them as the keyword argument `read_options`.

    The annotation of `read_options` is never evaluated, so it may be a string that names a type not imported.
    """

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Result:
        from ictus_signals.readers.options import ReadOptions

        values = {flag.name.removeprefix("read_"): kwargs.pop(flag.name, flag.default) for flag in _FLAGS}
        values["seizure_words"] = tuple(values["seizure_words"] or ())
        kwargs.setdefault("read_options", ReadOptions(**values))
        return command(*args, **kwargs)

    wrapper.__annotations__ = {name: hint for name, hint in command.__annotations__.items() if name != "read_options"}
    hints = get_type_hints(wrapper, include_extras=True)
    signature = inspect.signature(command)
    parameters = [
        parameter.replace(annotation=hints.get(name, parameter.annotation))
        for name, parameter in signature.parameters.items()
        if name != "read_options"
    ] + _FLAGS
    wrapper.__signature__ = signature.replace(parameters=parameters, return_annotation=None)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
