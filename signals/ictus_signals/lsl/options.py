"""What a user says of an outlet, and the signal that this makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ictus_signals.channels import find_channel, format_labels
from ictus_signals.errors import ChannelError
from ictus_signals.lsl.discovery import Source
from ictus_signals.lsl.inlet import Inlet
from ictus_signals.lsl.library import LslError
from ictus_signals.lsl.meanings import Action
from ictus_signals.stream import StreamInfo
from ictus_signals.units import is_voltage, microvolts_per

_LONGEST_TEXT = 256


@dataclass(frozen=True, kw_only=True)
class Options:
    """Which outlet to read, and how. The fields are those of the service's LSL attachment."""

    source: str
    host: str | None = None
    any_source_id: bool = False
    markers: str | None = None
    unit: str | None = None
    channels: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    rate_hz: float | None = None
    ignore_stamps: bool = False
    trigger: str | None = None
    codes: Mapping[str, Action] = field(default_factory=dict)
    blank_s: float = 1.0
    replay: bool = False


class Description(NamedTuple):
    """A signal, ready for a detector. `trigger` is the column with codes, and `notes` are warnings for people."""

    source: Source
    info: StreamInfo
    units: tuple[str, ...]
    types: tuple[str, ...]
    exclude: tuple[str, ...]
    trigger: int | None
    is_labelled: bool
    notes: tuple[str, ...]


def describe(inlet: Inlet, options: Options) -> Description:
    """Apply the options to what an outlet declares."""
    count, notes = len(inlet.channels), []
    labels = tuple(options.channels or (label[:_LONGEST_TEXT] for label in inlet.info.channels))
    if len(labels) != count:
        raise LslError(f"{len(labels)} labels were given, but the LSL stream has {count} channels; give one for each")
    is_labelled = bool(options.channels) or any(channel.label for channel in inlet.channels)
    if not is_labelled:
        notes.append(f"The outlet has no channel labels, so they are ch1 to ch{count}; give them as 'channels'")
    units = _units(inlet, options.unit, notes)
    types = tuple(channel.type[:_LONGEST_TEXT] for channel in inlet.channels)
    trigger = _trigger(inlet, labels, options)
    exclude = (*options.exclude, *([] if trigger is None else [labels[trigger]]))
    info = StreamInfo(inlet.info.rate_hz, labels)
    return Description(inlet.source, info, units, types * any(types), exclude, trigger, is_labelled, (*notes,))


def _units(inlet: Inlet, given: str | None, notes: list[str]) -> tuple[str, ...]:
    units = tuple(channel.unit[:_LONGEST_TEXT] for channel in inlet.channels)
    if given:
        inlet.counts.applies = False
        counts = {unit for unit in units if " " in unit and is_voltage(unit)}
        if other := sorted(unit for unit in counts if microvolts_per(unit) != microvolts_per(given)):
            notes.append(f"The outlet says that one count is {format_labels(other)}, but the given {given} is used")
        return (given,) * len(units)
    if inlet.counts.applies:
        notes.append(
            "The outlet sends floats with a scaling factor, which is applied only if they look like counts; "
            "to overrule that, give the size of one as 'unit', like 0.5 uV"
        )
    if any(map(is_voltage, units)) or all(units):
        return units  # beside declared voltages, a blank unit marks a trigger or a counter
    # Microvolts are LSL's convention for EEG, and the amplitude check catches a wrong guess.
    notes.append("The outlet declares no unit, so microvolts are assumed; give another as 'unit'")
    return tuple(unit or "uV" for unit in units)


def _trigger(inlet: Inlet, labels: Sequence[str], options: Options) -> int | None:
    if options.trigger:
        columns = find_channel(options.trigger, labels)
    elif options.codes and not options.markers:
        columns = [column for column, channel in enumerate(inlet.channels) if channel.is_trigger]
    else:
        return None
    if len(columns) != 1:
        raise ChannelError(
            f"the codes need one trigger channel or a marker stream, but the signal has {format_labels(labels)}; "
            "name the channel as 'trigger' (bridge: --trigger), or the stream as 'markers'"
        )
    return columns[0]
