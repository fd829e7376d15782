"""Finding channels by name, however an amplifier spells them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ictus_signals.errors import ChannelError

_PREFIX = re.compile(r"^(?:I?EEG|SEEG|ECOG|POL)[ _:-]+(?=[A-Z$])")
_REFERENCE = re.compile(r"[ _-]+(?:REF\d?|LE|AVG|AV|CAR)$")
_LEADING_ZEROS = re.compile(r"(?<=[A-Z'])0+(?=\d)")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NOT_EEG = re.compile(
    r"(?:E[CK]G|EOG|EMG|RESP|SP[O0]2|SAO2|PLET|CHIN|BURSTS|SUPPR|PULSE|PHOTIC|VNS|STATUS|TRIG|STIM|MARK|EVENT|ANNOT|COUNTER|SAMPLE"
    r"|PACKET|TIME|BATTERY|ACCEL|GYRO|AUX|MISC|TEMPERATURE).*|[HV]EOG.*|(?:DC|MK|STI)\d*|\$.*|IBI|(?:[.-]+\d*)?"
    # With a number, these may be depth electrodes: anterior cingulate, left occipital, right hippocampus.
    r"|(?:ACC[XYZ]?|[LR]OC|TEMP|HR|BP)(?:-.*)?"
)


def canonical(label: str) -> str:
    """Return a label without case, type prefix, reference suffix, spaces or leading zeros: `EEG La01-Ref` is `LA1`."""
    text = _REFERENCE.sub("", _PREFIX.sub("", label.strip().upper()))
    return _LEADING_ZEROS.sub("", re.sub(r"[ _]|\.+$", "", text))


def looks_like_eeg(label: str) -> bool:
    """Tell whether a label could name an EEG electrode, rather than a heart lead, a trigger or a counter."""
    return not _NOT_EEG.fullmatch(canonical(label))


def format_labels(labels: Sequence[str], *, most: int = 12) -> str:
    """Join labels for a message, cutting a long list short."""
    if len(labels) > most:
        return f"{', '.join(labels[:most])} and {len(labels) - most} more"
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]])) or "none"


def renamed(labels: Sequence[str], rename: Mapping[str, str]) -> list[str]:
    """Apply `{found: wanted}` overrides. `C3#2` addresses the second of two channels labelled `C3`."""
    # An override that spells a label exactly means that channel alone, and not its look-alikes.
    loose = {canonical(old): new for old, new in rename.items() if old not in labels}
    seen: Counter[str] = Counter()
    result = []
    for label in labels:
        key = canonical(label)
        seen[key] += 1
        numbered = rename.get(f"{label}#{seen[key]}") or loose.get(f"{key}#{seen[key]}")
        result.append(numbered or rename.get(label) or loose.get(key, label))
    return result


def find_channel(label: str, found: Sequence[str]) -> list[int]:
    """Return the positions that `label` could mean, at the closest of: as spelled, respelled, by its 10-20 alias."""
    for spelling in (str.strip, canonical, _modern):
        key = spelling(label)
        if hits := [index for index, other in enumerate(found) if spelling(other) == key]:
            return hits
    return []


def match_channels(
    wanted: Sequence[str], found: Sequence[str], *, twins: Collection[str] = (), who: str = "the model"
) -> list[int]:
    """Return the position in `found` of every label in `wanted`.

    A label that fits two channels is an error, unless it is among `twins`: labels known to repeat one signal.
    """
    hits = {label: find_channel(label, found) for label in wanted}
    if missing := [label for label in wanted if not hits[label]]:
        raise ChannelError(
            f"{who} needs {format_labels(missing)}, but the signal has {format_labels(found)}; "
            "map them with --rename FOUND=WANTED"
        )
    owners: dict[int, str] = {}
    for label, positions in hits.items():
        if len(positions) > 1 and label not in twins:
            rivals = format_labels([f"{found[index]} (channel {index + 1})" for index in positions])
            raise ChannelError(
                f"{who} needs {label}, which could be {rivals}; rename the wrong one, "
                f"as in --rename '{found[positions[1]]}#2=unused'"
            )
        if (owner := owners.setdefault(positions[0], label)) != label:
            raise ChannelError(
                f"{who} needs both {owner} and {label}, but the signal has only {found[positions[0]]} for them; "
                "map them with --rename FOUND=WANTED"
            )
    return [hits[label][0] for label in wanted]


def _modern(label: str) -> str:
    return "-".join(_OLD_NAMES.get(electrode, electrode) for electrode in canonical(label).split("-"))
