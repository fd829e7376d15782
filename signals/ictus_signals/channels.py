"""Finding channels by name, however an amplifier spells them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ictus_signals.errors import ChannelError

_PREFIX = re.compile(r"^(?:I?EEG|SEEG|ECOG|POL)[ _:-]+(?=[A-Z$])", re.IGNORECASE)
_REFERENCE = re.compile(r"[ _-]+(?:REF\d?|LE|AVG|AV|CAR)$", re.IGNORECASE)
_LEADING_ZEROS = re.compile(r"(?<=[A-Z'])0+(?=\d)")
_RUNNING_NUMBER = re.compile(r"(.+)-(\d)")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_NOT_EEG = re.compile(
    r"(?:RESP|SP[O0]2|SAO2|OSAT|PLET|CHIN|BURSTS|SUPPR|PULSE|PHOTIC|VNS|STATUS|TRIG|STIM|MARK|MKR|EVENT|ANNOT|COUNTER"
    r"|SAMPLE|PACKET|TIME|BATTERY|ACCEL|GYRO|AUX|MISC|TEMPERATURE|HEART|OXIM|ETCO2|CO2WAVE|THORA|ABDO|CHEST|SNOR"
    r"|AIRFLOW|NASAL|THERMIS|CANNULA|POSITION|BODYPOS|AINP|ANALOG|DIGITAL|NOTUSED|UNUSED|PATIENTEVENT"
    r"|CARDI[AO]|OXYGEN|O2SAT|SATO2|OXSTAT|EFFORT|RIP(?:THO|ABD)|PTAF|NIBP|PHOTO|AUDIO|GRAVITY|ELEVATION|ACTIVITY"
    r"|IMPEDANCE|(?:[LR]|LEFT|RIGHT)?(?:DELTOID|TIBIAL)|SUBMENT|MENTON).*"
    r"|(?:[LRHVX]|LT|RT|LEFT|RIGHT)?-?(?:E[CK]G|EOG|EMG).*|(?:DC|MK|STI|EXG|XAIR)\d*|\$.*|IBI|(?:[.-]+\d*)?"
    r"|OTHER(?:\.\d+)?|(?:(?:[LR]|LEFT|RIGHT)?(?:LEG|EYE|BELT)[LR]?|GSR|ERG)[12]?[+-]?"
    # With a number, these may be depth electrodes: anterior cingulate, left occipital, right hippocampus.
    r"|(?:ACC[XYZ]?|[LR]OC|LUC|RLC|TEMP|HR|BP|PR|PULS|PPG|BEAT|THOR?|ABD|FLOW|[CIE]PAP|POS|SAT|XYZ|ORB|EDA|SYNC|TTL"
    r"|BPM|RR|MIC|LIGHT|BODY|GND|GROUND|[LR]?DELT|[LR]?TIB)"
    r"\+?(?:-(?!\d).*)?"
)
_INTRACRANIAL_PREFIX = re.compile(r"\s*(?:SEEG|ECOG)[ _:-]+[A-Z]")  # EDF+ states a type so; a plain EEG is a default
_OTHER_ORGAN = re.compile(r"(?<![A-Z])(?:E[CK]G|EOG|EMG|SPO2|RESP|TRIGGER|MARKERS?|EVENTS?|BELT)(?![A-Z])")
_EEG_TYPE = re.compile(
    r"(?:(?:[ISE]|STEREO|SCALP|INTRACRANIAL)?EEG|ECOG)(?:NOLOC)?"  # Brainstorm's NO_LOC lacks only a position
    r"|DBS|LFP|DEPTH|GRID|STRIP|ELECTROENCEPHALOGRA\w+"
)
_UNNAMED = re.compile(r"ch([1-9]\d*)")
_UNSTATED_TYPES = {"", "NA", "NAN", "NONE", "NULL", "UNKNOWN", "UNSPECIFIED", "DATA", "SIGNAL"}


def bare_label(label: str) -> str:
    """Return a label without type prefix, `-Ref` or padding dots: `EEG La01-Ref` is `La01`."""
    return _REFERENCE.sub("", _PREFIX.sub("", label.strip())).rstrip(".")


def canonical(label: str) -> str:
    """Return a label without case, type prefix, reference suffix, spaces or leading zeros: `EEG La01-Ref` is `LA1`."""
    return _LEADING_ZEROS.sub("", re.sub(r"[ _]", "", bare_label(label.upper())))


def looks_like_eeg(label: str) -> bool:
    """Tell whether a label could name an EEG electrode, rather than a heart lead, a trigger or a counter."""
    if _OTHER_ORGAN.search(label.upper()):
        return False
    return bool(_INTRACRANIAL_PREFIX.match(label.upper())) or not _NOT_EEG.fullmatch(canonical(label))


def is_eeg_type(stated: str | None) -> bool | None:
    """Tell whether a channel type that a file or stream states is EEG of any kind. None if it states nothing."""
    kind = re.sub(r"[\W_]", "", (stated or "").upper())
    return None if kind in _UNSTATED_TYPES else bool(_EEG_TYPE.fullmatch(kind))


def vouches_for_eeg(stated: str) -> bool:
    """Tell whether a type such as `SEEG` outweighs a channel's name. Plain `EEG` is many programs' default."""
    return bool(is_eeg_type(stated)) and stated.strip().upper() != "EEG"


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


def by_position(wanted: Sequence[str], found: Sequence[str]) -> dict[str, str]:
    """Return the renaming that gives a model of unnamed channels, `ch1` and so on, those at its positions, or {}."""
    numbers = [int(match[1]) for label in wanted if (match := _UNNAMED.fullmatch(label))]
    if len(numbers) < len(wanted) or max(numbers, default=0) > len(found) or any(map(_UNNAMED.fullmatch, found)):
        return {}
    return {found[number - 1]: f"ch{number}" for number in numbers}


def find_channel(label: str, found: Sequence[str]) -> list[int]:
    """Return the positions that `label` could mean, at the closest of: as spelled, respelled, by its 10-20 alias."""
    for spelling in (str.strip, canonical, _modern):
        key = spelling(label)
        if hits := [index for index, other in enumerate(found) if spelling(other) == key]:
            return hits
    return _by_running_number(label, found)


def match_channels(
    wanted: Sequence[str], found: Sequence[str], *, twins: Collection[str] = (), who: str = "the model"
) -> list[int]:
    """Return the position in `found` of every label in `wanted`.

    A label that fits two channels is an error, unless it is among `twins`: labels known to repeat one signal.
    """
    hits = {label: find_channel(label, found) for label in wanted}
    if missing := [label for label in wanted if not hits[label]]:
        in_order = "".join(
            f"; if they are the same channels in order, {old}={new} and so on"
            for old, new in list(by_position(wanted, found).items())[:1]
        )
        raise ChannelError(
            f"{who} needs {format_labels(missing)}, but the signal has {format_labels(found)}; "
            f"map them with --rename FOUND=WANTED{in_order}"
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


def _by_running_number(label: str, found: Sequence[str]) -> list[int]:
    """MNE tells repeated labels apart as `T8-P8-0` and `T8-P8-1`. Match those with `T8-P8`, either way round."""
    numbered = [_RUNNING_NUMBER.fullmatch(other.strip()) for other in found]
    hits = {int(m[2]): index for index, m in enumerate(numbered) if m and _modern(m[1]) == _modern(label)}
    if len(hits) > 1 and sorted(hits) == list(range(len(hits))):
        return [hits[number] for number in sorted(hits)]
    if own := _RUNNING_NUMBER.fullmatch(label.strip()):
        repeated = [index for index, other in enumerate(found) if _modern(other) == _modern(own[1])]
        return repeated[int(own[2]) :][:1] if len(repeated) > 1 else []
    return []


def _modern(label: str) -> str:
    return "-".join(_OLD_NAMES.get(electrode, electrode) for electrode in canonical(label).split("-"))
