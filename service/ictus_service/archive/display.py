"""Montages and filters for the eye. They are training's own, and touch nothing that is stored or judged."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, get_args

import numpy as np

from ictus_service.schemas.viewer import Montage, View
from ictus_signals.channels import canonical, looks_like_eeg
from ictus_signals.electrodes import contact_of, locate
from ictus_signals.errors import ChannelError
from ictus_signals.preparation import Derivation, Preparer, derive, filter_sections
from ictus_signals.stream import Chunk, Samples
from ictus_signals.units import is_voltage

_SETTLING_CYCLES = 1.6
"""Of a Butterworth filter's corner. After them, what it knew before has fallen to a thousandth."""
_NOTCH_SETTLING_CYCLES = 70.0
_VALUES_AT_ONCE = 2**17
_FILTERS = {"highpass_hz": "high-pass", "lowpass_hz": "low-pass", "notch_hz": "notch"}
_LACKING = {
    "average": "An average needs two EEG channels",
    "bipolar": "No labels name neighbouring contacts, as LA1 and LA2 do",
    "longitudinal": "No labels name single electrodes of the 10-20 system",
}


class Inputs(NamedTuple):
    """The channels of a signal, and which of them are EEG."""

    rate_hz: float
    labels: tuple[str, ...]
    eeg: tuple[int, ...]

    @classmethod
    def of(cls, rate_hz: float, labels: Sequence[str], units: Sequence[str]) -> "Inputs":
        """Tell EEG from the rest by label and unit."""
        return cls(rate_hz, tuple(labels), _eeg_among(tuple(labels), tuple(units)))


class Row(NamedTuple):
    """A channel as it is shown. `electrodes` are the recorded channels that it is made of."""

    label: str
    group: str
    electrodes: tuple[str, ...]
    eeg: bool


class Display:
    """Turns recorded samples into shown ones. Channels that are not EEG follow the montage's, and join no reference."""

    def __init__(self, inputs: Inputs, view: View) -> None:
        self.inputs = inputs
        self.notes: list[str] = []
        montages = _montages(inputs)
        self.montages = list(montages)
        self.montage: Montage = view.montage if view.montage in montages else "none"
        if self.montage != view.montage:
            self.notes.append(f"{_LACKING[view.montage]}, so the signal is shown as recorded.")
        self.rows, pairs = montages[self.montage]
        corners = {name: self._possible(text, getattr(view, name)) for name, text in _FILTERS.items()}
        self.lead = round(inputs.rate_hz * settling_s(*corners.values()))
        # The kernel averages the first columns, and takes that off whatever has no minus. So EEG goes first, and a
        # last column of zeros is the minus of all that stays as it is.
        self._order = [*inputs.eeg, *sorted(set(range(len(inputs.labels))) - set(inputs.eeg))]
        column = {index: place for place, index in enumerate(self._order)} | {None: len(self._order), -1: -1}
        self._preparer = Preparer(
            np.array([[column[plus], column[minus]] for plus, minus in pairs], np.intp),
            n_averaged=len(inputs.eeg) if self.montage == "average" else 0,
            sections=filter_sections(inputs.rate_hz, **corners),
        )

    def push(self, samples: Samples) -> Samples:
        """Return samples × rows, which follow those before. NaN stays NaN, and the filters start anew after it."""
        shown = np.empty((len(samples), len(self.rows)), np.float32)
        at_once = max(1, _VALUES_AT_ONCE // len(self._order))
        order = slice(None) if self._order == sorted(self._order) else self._order
        columns = np.zeros((min(at_once, len(samples)), len(self._order) + 1), np.float32)
        for first in range(0, len(samples), at_once):
            count = min(at_once, len(samples) - first)
            columns[:count, :-1] = samples[first : first + count, order]
            shown[first : first + count] = self._preparer.push(columns[:count])[:, : len(self.rows)]
        return shown

    def _possible(self, name: str, corner_hz: float | None) -> float | None:
        if corner_hz is None or corner_hz < self.inputs.rate_hz / 2:
            return corner_hz
        self.notes.append(f"The {name} at {corner_hz:g} Hz is off: the rate is only {self.inputs.rate_hz:g} Hz.")
        return None


def gather(chunks: Iterable[Chunk], start: int, stop: int, *, n_channels: int) -> Samples:
    """Return the samples from one index to another, with NaN where no chunk has any."""
    samples = np.full((stop - start, n_channels), np.nan, np.float32)
    for first, part in chunks:
        low, high = max(first, start), min(first + len(part), stop)
        if low < high:
            samples[low - start : high - start] = part[low - first : high - first]
    return samples


def warm_up() -> None:
    """Load the kernel, which would otherwise hold the interpreter at the first look at a live bed."""
    Display(Inputs(100.0, ("A",), (0,)), View()).push(np.zeros((1, 1), np.float32))


def settling_s(highpass_hz: float | None, lowpass_hz: float | None, notch_hz: float | None) -> float:
    """Return how much signal the filters need before the first that is shown."""
    needs = ((_SETTLING_CYCLES, highpass_hz), (4 * _SETTLING_CYCLES, lowpass_hz), (_NOTCH_SETTLING_CYCLES, notch_hz))
    return max((cycles / corner_hz for cycles, corner_hz in needs if corner_hz), default=0.0)


@functools.lru_cache(maxsize=64)
def _eeg_among(labels: tuple[str, ...], units: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(index for index, label in enumerate(labels) if looks_like_eeg(label) and is_voltage(units[index]))


def _scalp_chains(labels: Sequence[str]) -> dict[str, str]:
    """Name the chain of each channel that was recorded between two electrodes of a cap, as FP1-F7 is."""
    pairs = {label: ends for label in labels if len(ends := canonical(label).split("-")) == 2}
    names = sorted({name for ends in pairs.values() for name in ends})
    on_scalp = {name for name, each in zip(names, locate(names), strict=True) if each.on_scalp}
    chains, chain, last = {}, "", None
    for label, (plus, minus) in pairs.items():
        if {plus, minus} <= on_scalp:
            chains[label] = chain = chain if plus == last else f"{label} chain"
            last = minus
    return chains if 2 * len(set(chains.values())) <= len(chains) else dict.fromkeys(chains, "Scalp")


@functools.lru_cache(maxsize=64)
def _montages(inputs: Inputs) -> dict[Montage, tuple[list[Row], list[tuple[int, int | None]]]]:
    """Return the rows of each possible montage, and their plus and minus: a channel, -1 for the average, or None."""
    labels, eeg = inputs.labels, set(inputs.eeg)
    places = {labels[index]: index for index in reversed(inputs.eeg)}
    eeg_labels = [labels[index] for index in inputs.eeg]
    on_scalp = {label for label, each in zip(eeg_labels, locate(eeg_labels), strict=True) if each.on_scalp}
    try:
        neighbours = derive(eeg_labels, "bipolar")
    except ChannelError:
        neighbours = []

    chains = _scalp_chains(eeg_labels)

    def shaft_of(label: str) -> str:
        contact = contact_of(label)
        return "Scalp" if label in on_scalp else chains.get(label) or (contact.shaft if contact else "")

    def single(index: int, minus: int | None = None) -> tuple[Row, tuple[int, int | None]]:
        label = labels[index]
        return Row(label, shaft_of(label) if index in eeg else "Other", (label,), index in eeg), (index, minus)

    def chained(pairs: Sequence[Derivation], *, scalp: bool) -> list[tuple[Row, tuple[int, int | None]]]:
        rows: list[tuple[Row, tuple[int, int | None]]] = []
        group, last = "", None
        for plus, minus in ((pair.plus, pair.minus or "") for pair in pairs):
            if plus != last:
                group = f"{plus}-{minus} chain" if scalp else shaft_of(plus)
            rows.append((Row(f"{plus}-{minus}", group, (plus, minus), True), (places[plus], places[minus])))
            last = minus
        return rows

    own = {
        "none": [single(index) for index in inputs.eeg],
        "average": [single(index, -1) for index in inputs.eeg] if len(eeg) > 1 else [],
        "bipolar": chained([pair for pair in neighbours if pair.plus not in on_scalp], scalp=False),
        "longitudinal": chained([pair for pair in neighbours if pair.plus in on_scalp], scalp=True),
    }
    others = [single(index) for index in range(len(labels)) if index not in eeg]
    return {
        name: ([row for row, _ in own[name] + others], [pair for _, pair in own[name] + others])
        for name in get_args(Montage)
        if own[name] or name == "none"
    }
