"""Telling a channel's BIDS type from its label and unit."""

import re
from collections.abc import Sequence
from enum import StrEnum

from ictus_signals.channels import canonical, looks_like_eeg
from ictus_signals.units import is_voltage

_SCALP = re.compile(r"(?:N|FP|AF|F|FC|FT|C|T|TP|CP|P|PO|O|I|A|M|SP)(?:Z|[1-9]|10)")
_SCALP_ALONE = re.compile(r"FP[12]|.*Z")
"""Depth electrodes are often called C3 or F7 too, but never these."""
_SCALP_SHARE = 0.7
_FEW = 8
_OTHERS = {"ECG": r"E[CK]G.*", "EOG": r"[HV]?EOG.*|[LR]OC.*", "EMG": r"EMG.*|CHIN.*", "TRIG": r"TRIG.*|STATUS.*|STI.*"}


class Electrodes(StrEnum):
    """What a stream's EEG channels are."""

    EEG = "eeg"
    SEEG = "seeg"
    ECOG = "ecog"


def guess_electrodes(labels: Sequence[str]) -> Electrodes:
    """Take labels of the 10-10 system for the scalp, and any others for depth electrodes."""
    names = [re.sub(r"[~-]\d+$", "", canonical(label)).split("-") for label in labels if looks_like_eeg(label)]
    on_scalp = [parts for parts in names if all(map(_SCALP.fullmatch, parts))]
    telling = len(names) <= _FEW or any(_SCALP_ALONE.fullmatch(part) for parts in on_scalp for part in parts)
    return Electrodes.EEG if telling and len(on_scalp) >= _SCALP_SHARE * len(names) > 0 else Electrodes.SEEG


def channel_type(label: str, unit: str, electrodes: Electrodes) -> str:
    """Return the type for `channels.tsv`."""
    if looks_like_eeg(label) and is_voltage(unit):
        return electrodes.upper()
    return next((kind for kind, pattern in _OTHERS.items() if re.fullmatch(pattern, canonical(label))), "MISC")
