"""The flags with which `train` and `evaluate` adjust a recipe."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ictus.commands.connecting import Rename, parse_renames
from ictus.commands.groups import Flag, Result, flag, with_flags

if TYPE_CHECKING:
    from ictus_models.recipe import Recipe


class _Montage(StrEnum):
    NONE = "none"
    AVERAGE = "average"
    BIPOLAR = "bipolar"


class _OperatingPoint(StrEnum):
    SENSITIVE = "sensitive"
    BALANCED = "balanced"
    QUIET = "quiet"


Data = Annotated[list[Path], typer.Argument(help="One patient's recordings, or folders of them.")]
_FLAGS = [
    flag("channels", str | None, "--channels", "A,B", "Use these, in place of ACS."),
    flag("exclude", str | None, "--exclude", "A,B", "Never use these channels."),
    Flag("rename", Rename),
    flag("montage", _Montage | None, "--montage", None, "Re-reference the channels."),
    flag("highpass_hz", float | None, "--highpass", "HZ", "Causal high-pass filter."),
    flag("notch_hz", float | None, "--notch", "HZ", "Causal notch filter, for mains."),
    flag(
        "operating_point",
        _OperatingPoint | None,
        "--operating-point",
        None,
        "Trade missed or late alarms against false ones. Default: balanced.",
    ),
    flag(
        "false_alarms_per_hour",
        float | None,
        "--false-alarms-per-hour",
        "N",
        "Set the threshold by this false-alarm budget.",
    ),
    flag("seed", int | None, "--seed", "N", "Seed of everything random. Default: 0."),
]


class Tailoring(NamedTuple):
    """The flags' values; None leaves the recipe as it is."""

    channels: str | None
    exclude: str | None
    rename: list[str] | None
    montage: str | None
    highpass_hz: float | None
    notch_hz: float | None
    operating_point: str | None
    false_alarms_per_hour: float | None
    seed: int | None

    def load(self, name_or_path: str) -> "Recipe":
        """Return a recipe with the flags applied."""
        from ictus_models.recipe import load_recipe

        recipe = load_recipe(name_or_path)
        names = _labels(self.channels, "--channels")
        return recipe.changed(
            channels={"method": "named", "names": names} if names else {},
            preparation=_given(montage=self.montage, highpass_hz=self.highpass_hz, notch_hz=self.notch_hz)
            | {
                "rename": recipe.preparation.rename | parse_renames(self.rename),
                "exclude": [*recipe.preparation.exclude, *_labels(self.exclude, "--exclude")],
            },
            alarm=_given(operating_point=self.operating_point, false_alarms_per_hour=self.false_alarms_per_hour),
            training=_given(seed=self.seed),
        )


def with_tailoring(command: Callable[..., Result]) -> Callable[..., Result]:
    """Add the recipe's flags to a typer command, which receives them as the keyword argument `tailoring`."""
    return with_flags(command, "tailoring", _FLAGS, Tailoring)


def _labels(text: str | None, option: str) -> list[str]:
    labels = [label.strip() for label in (text or "").split(",") if label.strip()]
    if text is not None and not labels:
        raise typer.BadParameter("it names no channel; write the labels with commas between them", param_hint=option)
    return labels


def _given(**values: Any) -> dict[str, Any]:
    return {key: getattr(value, "value", value) for key, value in values.items() if value is not None}
