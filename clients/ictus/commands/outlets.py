"""The flags of the commands that read an LSL outlet."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from ictus.commands.groups import Result, flag, with_flags

Peers = Annotated[
    list[str] | None, typer.Option("--lsl-peer", metavar="HOST", help="A host to ask where multicast does not reach.")
]

_FLAGS = [
    flag("host", str | None, "--host", "HOST", "The outlet's computer, where several publish one name."),
    flag("unit", str | None, "--unit", "UNIT", "Replaces the outlet's units and scale, as in mV or '0.5 uV'."),
    flag("channels", str | None, "--channels", "A,B", "Replaces the outlet's labels."),
    flag("exclude", list[str] | None, "--exclude", "A,B", "Channels that are not to be judged. May be repeated."),
    flag("rate_hz", float | None, "--rate", "HZ", "Replaces the outlet's nominal rate."),
    flag("ignore_stamps", bool, "--ignore-stamps", None, "Take the samples as contiguous.", default=False),
]


def with_outlet_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the flags to a typer command, which receives them as `outlet`: keyword arguments of `lsl.Options`."""
    return with_flags(command, "outlet", _FLAGS, _gather)


def _gather(*, channels: str | None, exclude: list[str] | None, **others: Any) -> dict[str, Any]:
    from ictus_signals.units import microvolts_per

    if others["unit"] is not None:
        microvolts_per(others["unit"])
    if others["rate_hz"] is not None and not 0 < others["rate_hz"] < 1e7:
        raise typer.BadParameter(f"{others['rate_hz']:g} is not a rate in hertz", param_hint="--rate")
    return {"channels": _labels([channels]) if channels else None, "exclude": _labels(exclude or []), **others}


def _labels(lists: list[str]) -> list[str]:
    return [label.strip() for text in lists for label in text.split(",")]
