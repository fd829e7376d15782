"""Voltage units as amplifiers and files spell them."""

import math
import re
import unicodedata

from ictus_signals.errors import UnitError

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"(|m|milli|u|μ|micro|n|nano)[ _-]?(?:v|volts?)")
_MULTIPLE = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?) ?[*x×]? ?(\D+)")
_POWER_OF_TEN = re.compile(r"0|-(?:[1-9]|1[0-2])")


def is_voltage(unit: str) -> bool:
    """Tell whether `microvolts_per` knows this unit."""
    return _factor(unit) is not None


def microvolts_per(unit: str) -> float:
    """Return the microvolts in one `unit`: V, mV, µV or nV in any spelling, `0.5 uV`, or volts' power of ten."""
    factor = _factor(unit)
    if factor is None:
        problem = f"{unit!r} is not a unit of voltage" if unit.strip() else "the unit is blank"
        raise UnitError(f"{problem}; give the unit as V, mV, uV or nV, or as one count, like 0.5 uV")
    return factor


def _factor(unit: str) -> float | None:
    # "Âµ" is a micro sign saved as UTF-8 and read as Latin-1. NFKC turns the micro sign into Greek mu.
    text = unicodedata.normalize("NFKC", unit.replace("Âµ", "µ")).strip().lower()
    if _POWER_OF_TEN.fullmatch(text):
        return 10.0 ** (int(text) + 6)
    times = 1.0
    if multiple := _MULTIPLE.fullmatch(text):
        times, text = float(multiple[1].replace(",", ".")), multiple[2]
    match = _VOLTAGE.fullmatch(text)
    factor = times * _MICROVOLTS[match[1]] if match else math.nan
    return factor if 1e-12 < abs(factor) < 1e12 else None
