"""The flags with which `train` and `evaluate` adjust a recipe."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ictus.commands.connecting import parse_renames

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
Channels = Annotated[str | None, typer.Option("--channels", metavar="A,B", help="Use these, in place of ACS.")]
Exclude = Annotated[str | None, typer.Option("--exclude", metavar="A,B", help="Never use these channels.")]
Montage = Annotated[_Montage | None, typer.Option("--montage", help="Re-reference the channels.")]
Highpass = Annotated[float | None, typer.Option("--highpass", metavar="HZ", help="Causal high-pass filter.")]
Notch = Annotated[float | None, typer.Option("--notch", metavar="HZ", help="Causal notch filter, for mains.")]
OperatingPoint = Annotated[
    _OperatingPoint | None,
    typer.Option("--operating-point", help="Trade missed or late alarms against false ones. Default: balanced."),
]
Budget = Annotated[
    float | None,
    typer.Option("--false-alarms-per-hour", metavar="N", help="Set the threshold by this false-alarm budget."),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Seed of everything random. Default: 0.")]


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


def _labels(text: str | None, flag: str) -> list[str]:
    labels = [label.strip() for label in (text or "").split(",") if label.strip()]
    if text is not None and not labels:
        raise typer.BadParameter("it names no channel; write the labels with commas between them", param_hint=flag)
    return labels


def _given(**values: Any) -> dict[str, Any]:
    return {key: getattr(value, "value", value) for key, value in values.items() if value is not None}
