"""What an LSL outlet declares of its channels, live or in the header of an XDF stream."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import canonical, is_eeg_type, looks_like_eeg
from ictus_signals.units import is_voltage, microvolts_per

FIELDS = ("label", "type", "unit", "scaling_factor", "conversion")
_COUNTS = re.compile(r"(?:(?:ad[cu]?|raw)[ _-]?)?(?:counts?|units?|values?|bits?|lsb)?", re.IGNORECASE)
_TRIGGER = re.compile(r"(?:TRI?G|STIM?\d*$|STATUS|EVENT|(?:HARDWARE)?MARKER).*")


class Declared(NamedTuple):
    """One channel. `unit` is that of the numbers that are sent, so it takes in a count's size: `0.1 uV`."""

    label: str
    type: str
    unit: str
    doubtful_scale: float = 1.0
    """A factor beside floats that are in volts already, by their unit. See `Counts`."""

    @property
    def is_trigger(self) -> bool:
        """Whether it carries event codes."""
        return any(_TRIGGER.fullmatch(canonical(text)) for text in (self.type, self.label))


def declared(fields: Mapping[str, str], *, integers: bool) -> Declared:
    """Read a channel's `FIELDS`. BrainAmp's `scaling_factor` leads to the unit, and EGI's `conversion` to µV."""
    label, kind, unit = (fields.get(name, "").strip() for name in FIELDS[:3])
    scale = _number(fields.get("conversion")) or _number(fields.get("scaling_factor"))
    if is_voltage(unit) and scale and scale != 1:
        if not integers:
            return Declared(label, kind, unit, scale)
        unit = f"{scale * microvolts_per(unit):.9g} uV"
    elif scale and _COUNTS.fullmatch(unit) and (unit or scale != 1):
        unit = f"{scale:.9g} uV"
    return Declared(label, kind, unit)


def other_than_eeg(types: Sequence[str]) -> set[int]:
    """Return the positions of the channels whose type says that they are no EEG."""
    if any(map(is_eeg_type, types)):
        return {index for index, kind in enumerate(types) if is_eeg_type(kind) is False}
    # With no EEG to tell them from, a vendor's own word such as `Electrode` may mean EEG, and so may `ExG`.
    others = {index for index, kind in enumerate(types) if is_eeg_type(kind) is False and not looks_like_eeg(kind)}
    return {index for index in others if len(others) < len(types) or canonical(types[index]) != "EXG"}


class Counts:
    """Scales floats by their `doubtful_scale` for as long as they are whole numbers.

    Some programs send counts as floats. Others state the size of a count beside floats that they have scaled already.
    If that size is whole, so are those floats, and it is applied only once a sample has been no multiple of it.
    """

    def __init__(self, channels: Sequence[Declared]) -> None:
        self._scales = np.array([channel.doubtful_scale for channel in channels])
        self._columns = np.flatnonzero(self._scales != 1)
        self.applies = bool(len(self._columns))
        sizes = self._scales[self._columns]
        self._may_be_scaled = bool(np.all((sizes == np.rint(sizes)) & (np.abs(sizes) > 1)))

    def push(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return samples × channels in their declared units."""
        if self.applies:
            values = samples[:, self._columns]
            self.applies = np.array_equal(values, np.rint(values), equal_nan=True)
            if self.applies and self._may_be_scaled:
                with np.errstate(invalid="ignore"):
                    self._may_be_scaled = not np.any(np.abs(values % self._scales[self._columns]) > 0)
        return samples * self._scales if self.applies and not self._may_be_scaled else samples


def _number(text: str | None) -> float | None:
    try:
        value = float((text or "").replace(",", "."))  # C++ writes the decimal sign of its locale
    except ValueError:
        return None
    return value if math.isfinite(value) and value else None
