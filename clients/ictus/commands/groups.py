"""Flags that several commands share, and that reach each of them as one argument."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

import typer

Result = TypeVar("Result")


class Flag(NamedTuple):
    """One flag of a group. `annotation` is what typer would read from a command's own parameter."""

    name: str
    annotation: Any
    default: Any = None


def flag(name: str, kind: Any, spelling: str, metavar: str | None, text: str, default: Any = None) -> Flag:
    """Return a flag with its help."""
    return Flag(name, Annotated[kind, typer.Option(spelling, metavar=metavar, help=text, show_default=False)], default)


def with_flags(
    command: Callable[..., Result], argument: str, flags: Sequence[Flag], gather: Callable[..., object]
) -> Callable[..., Result]:
    """Add flags to a typer command, which receives `gather(**their_values)` as its keyword argument `argument`.

    The annotation of that argument is never evaluated, so it may be a string that names a type not imported.
    """
    # The prefix keeps these apart from the command's own parameters.
    by_parameter = {f"{argument}_{each.name}": each for each in flags}

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Result:
        values = {each.name: kwargs.pop(name, each.default) for name, each in by_parameter.items()}
        kwargs.setdefault(argument, gather(**values))
        return command(*args, **kwargs)

    wrapper.__annotations__ = {name: hint for name, hint in command.__annotations__.items() if name != argument}
    hints = get_type_hints(wrapper, include_extras=True)
    signature = inspect.signature(command)
    parameters = []
    for name, parameter in signature.parameters.items():
        if name != argument:
            parameters.append(parameter.replace(annotation=hints.get(name, parameter.annotation)))
            continue
        for added, each in by_parameter.items():
            parameters.append(parameter.replace(name=added, default=each.default, annotation=each.annotation))
    wrapper.__signature__ = signature.replace(parameters=parameters, return_annotation=None)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
