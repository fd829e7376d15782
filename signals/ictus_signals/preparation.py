"""Montages and causal filters, applied alike to recordings and to live streams."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import find_channel, format_labels
from ictus_signals.electrodes import Electrode, locate
from ictus_signals.errors import ChannelError, RateError
from ictus_signals.lanes import kernel, lane_array
from ictus_signals.stream import Samples

Montage = Literal["none", "average", "bipolar"]

_NOTCH_QUALITY = 30.0
_SCALP_CHAINS = ("FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2", "FZ CZ PZ")


class Derivation(NamedTuple):
    """A channel that a model sees: electrode `plus`, less electrode `minus` if there is one."""

    plus: str
    minus: str | None = None

    @property
    def label(self) -> str:
        """Its name."""
        return self.plus if self.minus is None else f"{self.plus}-{self.minus}"


def derive(labels: Sequence[str], montage: Montage) -> list[Derivation]:
    """Return a montage's channels. Bipolar is the scalp's longitudinal chains, then neighbours on each shaft."""
    if montage != "bipolar":
        if montage == "average" and len(labels) < 2:
            raise ChannelError(f"an average reference needs two channels or more, not {format_labels(labels)} alone")
        return [Derivation(label) for label in labels]
    electrodes = dict(zip(labels, locate(labels), strict=True))
    if pairs := _scalp_pairs(electrodes) + _contact_pairs(electrodes):
        return pairs
    raise ChannelError(
        f"no neighbouring electrodes, such as LA1 and LA2, are among {format_labels(labels)}; "
        "if these are bipolar already, use --montage none"
    )


def left_out(labels: Sequence[str], derivations: Sequence[Derivation]) -> list[str]:
    """Return the labels that have no part in a montage's channels."""
    used = {label for derivation in derivations for label in derivation}
    return [label for label in labels if label not in used]


def _scalp_pairs(electrodes: dict[str, Electrode]) -> list[Derivation]:
    pairs: list[Derivation] = []
    for reference in dict.fromkeys(each.reference for each in electrodes.values()):  # it must cancel in each pair
        labels = [label for label, each in electrodes.items() if each.on_scalp and each.reference == reference]
        names = [electrodes[label].name for label in labels]
        for chain in _SCALP_CHAINS:
            present = [labels[hits[0]] for name in chain.split() if (hits := find_channel(name, names))]
            pairs += map(Derivation, present, present[1:])
    return list(dict.fromkeys(pairs))  # two chains with only their ends give the same pair


def _contact_pairs(electrodes: dict[str, Electrode]) -> list[Derivation]:
    contacts = {(each.reference, *each.contact): label for label, each in electrodes.items() if each.contact}
    return [
        Derivation(label, contacts[reference, shaft, number + 1])
        for (reference, shaft, number), label in contacts.items()
        if (reference, shaft, number + 1) in contacts
    ]


def filter_sections(
    rate_hz: float, *, highpass_hz: float | None, notch_hz: float | None, lowpass_hz: float | None = None
) -> NDArray[np.float64]:
    """Return a high-pass, a notch and a low-pass as rows of b0, b1, b2, a1, a2. The passes are Butterworth, order 2."""
    for name, frequency_hz in (("high-pass", highpass_hz), ("notch", notch_hz), ("low-pass", lowpass_hz)):
        if frequency_hz is not None and frequency_hz >= rate_hz / 2:
            raise RateError(
                f"a {name} at {frequency_hz:g} Hz needs a rate above {2 * frequency_hz:g} Hz, not {rate_hz:g}"
            )
    sections = []
    if highpass_hz is not None:
        k = math.tan(math.pi * highpass_hz / rate_hz)
        gain = 1 / (1 + math.sqrt(2) * k + k * k)
        sections.append([gain, -2 * gain, gain, 2 * (k * k - 1) * gain, (1 - math.sqrt(2) * k + k * k) * gain])
    if notch_hz is not None:
        angle = 2 * math.pi * notch_hz / rate_hz
        gain = 1 / (1 + math.tan(angle / _NOTCH_QUALITY / 2))
        sections.append([gain, -2 * gain * math.cos(angle), gain, -2 * gain * math.cos(angle), 2 * gain - 1])
    if lowpass_hz is not None:
        k = math.tan(math.pi * lowpass_hz / rate_hz)
        scale = 1 / (1 + math.sqrt(2) * k + k * k)
        gain = k * k * scale
        sections.append([gain, 2 * gain, gain, 2 * (k * k - 1) * scale, (1 - math.sqrt(2) * k + k * k) * scale])
    return np.array(sections, np.float64).reshape(-1, 5)


class Preparer:
    """Turns a lane array of electrodes into one of derived, filtered channels."""

    def __init__(self, pairs: NDArray[np.intp], *, n_averaged: int, sections: NDArray[np.float64]) -> None:
        """`pairs` holds each channel's plus and minus column (-1 for none).

        The mean of the first `n_averaged` columns is taken off every channel.
        """
        self._pairs = pairs
        self._n_averaged = n_averaged
        self._sections = sections
        self._state = np.full((len(sections), 2, len(pairs)), np.nan)
        self._output = lane_array(0, len(pairs))

    def restart(self) -> None:
        """Forget the past."""
        self._state.fill(np.nan)

    def push(self, samples: Samples) -> Samples:
        """Return the prepared samples, in a buffer that the next call reuses."""
        if len(samples) > len(self._output):
            self._output = lane_array(len(samples), len(self._pairs))
        output = self._output[: len(samples)]
        _prepare(samples, self._pairs, self._n_averaged, self._sections, self._state, output)
        return output


@kernel
def _prepare(
    samples: Samples,
    pairs: NDArray[np.intp],
    n_averaged: int,
    sections: NDArray[np.float64],
    state: NDArray[np.float64],
    output: Samples,
) -> None:
    x = np.empty(len(pairs))
    for t in range(len(samples)):
        total, count = 0.0, 0
        for column in range(n_averaged):
            if math.isfinite(samples[t, column]):  # one lost electrode must not take all the others along
                total += samples[t, column]
                count += 1
        mean = total / max(count, 1)
        for channel in range(len(x)):
            plus, minus = pairs[channel, 0], pairs[channel, 1]
            x[channel] = samples[t, plus] - (samples[t, minus] if minus >= 0 else mean)
        # Channels are the innermost loop, and it has no branch, so that it runs on several at once.
        for s in range(len(sections)):
            b0, b1, b2, a1, a2 = sections[s, 0], sections[s, 1], sections[s, 2], sections[s, 3], sections[s, 4]
            unsettled = 0
            for channel in range(len(x)):
                unsettled += not math.isfinite(state[s, 0, channel])
            for channel in range(len(x) if unsettled else 0):
                if not math.isfinite(state[s, 0, channel]):  # start settled on this sample, so an offset cannot ring
                    settled = x[channel] * (b0 + b1 + b2) / (1 + a1 + a2)
                    state[s, 0, channel] = settled - b0 * x[channel]
                    state[s, 1, channel] = b2 * x[channel] - a2 * settled
            for channel in range(len(x)):
                given = x[channel]
                y = b0 * given + state[s, 0, channel]
                state[s, 0, channel] = b1 * given - a1 * y + state[s, 1, channel]
                state[s, 1, channel] = b2 * given - a2 * y
                x[channel] = y
        for channel in range(len(x)):
            output[t, channel] = x[channel]
