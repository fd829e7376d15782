"""Recipes: small TOML documents that say how a model is made and run."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ictus_models.errors import RecipeError
from ictus_models.features.registry import feature_set
from ictus_signals.preparation import Montage

_BUILT_IN = resources.files("ictus_models") / "recipes"

Share = Annotated[float, Field(ge=0, le=1)]
Label = Annotated[str, Field(min_length=1, max_length=256)]
OperatingPoint = Literal["sensitive", "balanced", "quiet"]


class Section(BaseModel):
    """A table of a recipe or manifest: frozen, finite, and with no misspelt key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class EpochSettings(Section):
    """Faster signal is resampled down to `max_rate_hz`; slower signal is never resampled up."""

    length_s: float = Field(1.0, ge=1, le=60)
    hop_s: float = Field(1.0, ge=0.05, le=60)
    max_rate_hz: float = Field(400.0, ge=32, le=5000)


class Preparation(Section):
    """What is done to the signal first, in training and live alike."""

    montage: Montage = "none"
    highpass_hz: float | None = Field(None, gt=0)
    notch_hz: float | None = Field(None, gt=0)
    remove_mains: bool = False
    """Whether 50 and 60 Hz and their harmonics are fitted to each epoch and taken out."""
    follow_gain: bool = False
    """Whether a stream whose whole background is larger or smaller than in training is scaled back."""
    rename: dict[Label, Label] = {}
    exclude: tuple[Label, ...] = ()


class ChannelSelection(Section):
    """ACS searches from `most` channels down to `least`, while held-out AUC stays within `tolerance` of its best."""

    method: Literal["acs", "variance", "all", "named"] = "acs"
    names: tuple[Label, ...] = ()
    most: int | None = Field(None, ge=1)
    least: int = Field(1, ge=1)
    tolerance: Share = 0.005
    rank_by: Literal["spectrum", "bands"] = "spectrum"
    ensembles: tuple[Literal["forest", "extra_trees", "adaboost", "gradient_boosting"], ...] = Field(
        ("forest",), min_length=1
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.method == "named") != bool(self.names):
            raise ValueError('method = "named" and a list of names go together')
        if self.method == "variance" and self.most is None:
            raise ValueError('method = "variance" needs `most`, the number of channels to keep')
        return self


class Step(BaseModel):
    """A transform, balancer or classifier: its `kind`, and whatever parameters that kind takes."""

    model_config = ConfigDict(frozen=True, extra="allow")

    kind: str

    @property
    def parameters(self) -> dict[str, Any]:
        """Every key but `kind`."""
        return dict(self.model_extra or {})


class TrainingSettings(Section):
    """`class_weights` are the total weights of early, late and interictal epochs; else each epoch counts alike."""

    class_weights: tuple[Annotated[float, Field(gt=0)], ...] | None = Field(None, min_length=3, max_length=3)
    folds: int = Field(5, ge=2, le=50)
    most_background_s: float = Field(3600.0, ge=10)
    most_ictal_s: float = Field(3600.0, ge=30)
    most_confusing_s: float = Field(1200.0, ge=0)
    """Of the background that was thinned away, what a first model takes for a seizure is added, up to this."""
    disturb: bool = False
    """Whether it also learns from disturbed copies of the signal, and so may judge muscle and clipping."""
    seed: int = Field(0, ge=0, lt=2**32)


class AlarmSettings(Section):
    """How class probabilities become an alarm. The defaults leave them as the classifier gave them."""

    tuning: Literal["epochs", "events"] = "epochs"
    """The threshold balances the sensitivity and specificity of epochs, or parts seizures from false alarms."""
    threshold_range: tuple[Share, Share] = (0.68, 0.76)
    """Minutes of background say little of a night's, so tuning by events keeps within this."""
    operating_point: OperatingPoint = "balanced"
    false_alarms_per_hour: float | None = Field(None, ge=0)
    smoothing_s: float = Field(0.0, ge=0, le=60)
    late_weight: Share = 1.0
    """What a late-seizure vote is worth in the score, against an early one."""
    lasting_weight: Share = 0.0
    """What any vote is worth in the score once it has lasted some seconds."""
    background_weight: Share = 0.0
    """How far the score is marked down for having been high over the last minute."""
    early_fades: bool = False
    """Whether `p_early` falls once the signal has looked ictal for 15 s."""
    hold_s: float = Field(0.0, ge=0, le=60)
    """How long the score must stay at the threshold. Tuning by events may lengthen it for a model of few channels."""
    release_s: float = Field(10.0, ge=0, le=600)

    @field_validator("threshold_range")
    @classmethod
    def _ascending(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] > bounds[1]:
            raise ValueError(f"the lower bound must come first, not {list(bounds)}")
        return bounds


class Recipe(Section):
    """Everything about a model that does not come from the patient's data."""

    name: Label = "custom"
    description: str = Field("", max_length=2000)
    epoch: EpochSettings = EpochSettings()
    preparation: Preparation = Preparation()
    channels: ChannelSelection = ChannelSelection()
    features: dict[str, dict[str, Any]] = Field(min_length=1)
    transforms: tuple[Step, ...] = ()
    balancing: Step | None = None
    classifier: Step = Step(kind="forest")
    training: TrainingSettings = TrainingSettings()
    alarm: AlarmSettings = AlarmSettings()

    @field_validator("features")
    @classmethod
    def _spell_out_options(cls, features: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        # With every option written down, a stored model keeps its meaning if a default changes.
        spelled = {}
        for name, options in features.items():
            try:
                spelled[name] = feature_set(name).Options.model_validate(options).model_dump(mode="json")
            except ValidationError as error:
                raise ValueError(f"{name}.{explain(error)}") from None
        return spelled

    def changed(self, **sections: Mapping[str, Any]) -> "Recipe":
        """Return a copy with some keys replaced, as in `changed(epoch={"hop_s": 0.5})`."""
        document = self.model_dump()
        for name, keys in sections.items():
            document[name] = {**(document[name] or {}), **keys}
        return _validate(document, self.name)


def built_in_recipes() -> list[str]:
    """Return the names of the recipes that ship with Ictus."""
    return sorted(entry.name.removesuffix(".toml") for entry in _BUILT_IN.iterdir() if entry.name.endswith(".toml"))


def recipe_text(name_or_path: str | Path) -> str:
    """Return the TOML of a built-in recipe or of a file."""
    if name_or_path in built_in_recipes():
        return (_BUILT_IN / f"{name_or_path}.toml").read_text(encoding="utf-8")
    if not Path(name_or_path).is_file():
        raise RecipeError(
            f"there is no recipe {str(name_or_path)!r}; give a TOML file or one of {', '.join(built_in_recipes())}"
        )
    data = Path(name_or_path).read_bytes()
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise RecipeError(f"recipe {name_or_path} is not UTF-8 at byte {error.start}; save it as UTF-8") from None


def load_recipe(name_or_path: str | Path) -> Recipe:
    """Return a built-in recipe by name, or the one in a TOML file."""
    try:
        document = tomllib.loads(recipe_text(name_or_path))
    except tomllib.TOMLDecodeError as error:
        raise RecipeError(f"recipe {name_or_path} is not valid TOML: {error}") from None
    return _validate(document, str(name_or_path))


def explain(error: ValidationError) -> str:
    """Say in one line which keys are wrong, and how."""
    faults = []
    for fault in error.errors()[:5]:
        message = "is not a known key" if fault["type"] == "extra_forbidden" else fault["msg"]
        given = f" (not {fault['input']!r:.40})" if fault["msg"].startswith("Input should") else ""
        faults.append(
            f"{'.'.join(map(str, fault['loc']))}: {message.removeprefix('Value error, ')}{given}".lstrip(": ")
        )
    return "; ".join(faults)


def _validate(document: Mapping[str, Any], source: str) -> Recipe:
    try:
        return Recipe.model_validate(document)
    except ValidationError as error:
        raise RecipeError(f"recipe {source}: {explain(error)}") from None
