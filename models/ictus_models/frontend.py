"""From a stream's samples to clean epochs of a model's channels. Training and detection share this code."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ictus_models.inputs import Inputs
from ictus_models.manifest import RankedChannel, Wiring
from ictus_models.recipe import EpochSettings, Preparation
from ictus_models.results import Reason
from ictus_models.suspicion import RhythmWatch
from ictus_signals import quality
from ictus_signals.channels import find_channel, format_labels, match_channels, renamed
from ictus_signals.epochs import RATE_TOLERANCE, Epocher
from ictus_signals.errors import ChannelError, RateError, SampleError, UnitError
from ictus_signals.lanes import as_lanes
from ictus_signals.mains import MainsRemover
from ictus_signals.preparation import Preparer, filter_sections
from ictus_signals.resampling import ZERO_CROSSINGS
from ictus_signals.stream import Samples, StreamInfo
from ictus_signals.units import microvolts_per

MAX_RATE_HZ = 100_000
_LAST_SAMPLE = 2**48
_FOCUS_SHARE = 1 / 3
"""The focus is the channels that have at least this share of the best one's importance."""


class Source(NamedTuple):
    """A stream as its sender describes it: `unit` is one for all channels, or one for each."""

    info: StreamInfo
    unit: str | Sequence[str] = "uV"
    rename: Mapping[str, str] | None = None
    exclude: Collection[str] = ()
    """Labels that no model may read."""
    types: Sequence[str] = ()
    """One for each channel, or none. A model for any patient leaves out those that are no EEG."""
    known_eeg: Collection[str] = ()
    """Labels that such a model reads although they sound like something else."""

    @classmethod
    def aligned(cls, rate_hz: float, labels: Sequence[str]) -> "Source":
        """Describe microvolts that already bear the model's labels, so that its stored renaming must not apply."""
        return cls(StreamInfo(rate_hz, tuple(labels)), rename={label: label for label in labels})

    def excluded(self) -> set[int]:
        """Return the positions that `exclude` names, by the stream's labels or by their new names."""
        labels = self.info.channels
        names = renamed(labels, self.rename or {})
        hits = {label: find_channel(label, labels) or find_channel(label, names) for label in self.exclude}
        if unknown := [repr(label) for label, positions in hits.items() if not positions]:
            raise ChannelError(
                f"{format_labels(unknown)} cannot be excluded, since the signal has {format_labels(labels)}; "
                "correct the list"
            )
        return {position for positions in hits.values() for position in positions}


class Observation(NamedTuple):
    """An epoch fit for the feature engine, or the reason why there is none."""

    end_sample: int
    epoch: Samples | None
    """A lane array that holds only until the next observation."""
    reason: Reason | None = None
    faults: tuple[tuple[str, str], ...] = ()
    suspect: tuple[str, ...] = ()
    saturated: bool = False
    """Whether the epoch is so clipped that it can show a seizure, but cannot rule one out."""


class Frontend:
    """Aligns a stream with a model's wiring, cuts epochs, and checks their quality."""

    def __init__(
        self,
        source: Source,
        wiring: Wiring,
        epoch: EpochSettings,
        preparation: Preparation,
        *,
        who: str = "the model",
        ranking: Sequence[RankedChannel] = (),
        among: Sequence[int] | None = None,
    ) -> None:
        """`ranking` tells which channels the model cannot do without.

        A model that takes any channels gives the columns to look `among`, and does without those that are dead.
        """
        self.info = info = source.info
        if not wiring.rate_hz * (1 - RATE_TOLERANCE) <= info.rate_hz <= MAX_RATE_HZ:
            raise RateError(
                f"{who} needs a rate from {wiring.rate_hz:g} to {MAX_RATE_HZ:,} Hz, but the signal has "
                f"{info.rate_hz:g} Hz; change the amplifier's rate, or train on recordings at this one"
            )
        electrodes = wiring.electrodes
        found = renamed(info.channels, {**preparation.rename, **(source.rename or {})})
        excluded = source.excluded()
        columns = among or [index for index in range(len(found)) if index not in excluded]
        offered = [found[index] for index in columns]
        lacking = [label for label in electrodes if excluded and not find_channel(label, offered)]
        if needed := [label for label in lacking if find_channel(label, found)]:
            raise ChannelError(f"{who} needs {format_labels(needed)}, which 'exclude' names; use another model")
        self.picks = [columns[index] for index in match_channels(electrodes, offered, twins=wiring.twins, who=who)]
        column = {None: -1} | {label: index for index, label in enumerate(electrodes)}
        pairs = np.array([[column[label] for label in each.derivation] for each in wiring.channels], np.intp)
        self.labels = ["-".join(info.channels[self.picks[i]] for i in pair if i >= 0) for pair in pairs]
        """The model's channels, in the stream's spelling."""
        sections = filter_sections(wiring.rate_hz, highpass_hz=preparation.highpass_hz, notch_hz=preparation.notch_hz)
        plain = not len(sections) and not wiring.averaged and electrodes == wiring.labels
        self.epocher = Epocher(
            rate_hz=info.rate_hz,
            target_hz=wiring.rate_hz,
            length_s=epoch.length_s,
            hop_s=epoch.hop_s,
            picks=self.picks,
            scales=_scales(source, self.picks),
            preparer=None if plain else Preparer(pairs, n_averaged=len(wiring.averaged), sections=sections),
            n_prepared=len(pairs),
        )
        rate_hz, n_samples = wiring.rate_hz, round(epoch.length_s * wiring.rate_hz)
        limits = [channel.limits for channel in wiring.channels]
        self.quality = quality.QualityCheck(
            rate_hz=rate_hz, n_samples=n_samples, sources=pairs, limits=limits, hop_s=epoch.hop_s
        )
        self._rhythms = RhythmWatch(self.labels, [channel.typical_uv for channel in wiring.channels], rate_hz=rate_hz)
        self._mains = None
        if preparation.remove_mains:
            self._mains = MainsRemover(rate_hz=rate_hz, n_samples=n_samples, n_channels=len(pairs))
        self._typical_uv = [channel.typical_uv or 1.0 for channel in wiring.channels]
        importance = {each.label: each.importance for each in ranking}
        weights = [importance.get(label, 0.0) for label in wiring.labels]
        self._focus = {channel for channel, weight in enumerate(weights) if weight >= _FOCUS_SHARE * max(weights)}
        self.inputs = None if among is None else Inputs(self.labels)
        self.blanks: list[tuple[int, int]] = []
        """The start and stop of each span of samples that must reach neither a verdict nor a filter's memory."""
        is_resampled = abs(info.rate_hz / rate_hz - 1) > RATE_TOLERANCE
        with_taps = round((n_samples + 2 * ZERO_CROSSINGS + 10) * info.rate_hz / rate_hz)
        self._reach = with_taps if is_resampled else n_samples
        """How many of the stream's samples an epoch depends on."""

    def push(self, samples: ArrayLike, first_sample: int | None = None) -> Iterator[Observation]:
        """Yield an observation for each epoch that the samples complete. The iterator must be run to its end."""
        if first_sample is not None:
            if not 0 <= first_sample < _LAST_SAMPLE or first_sample % 1:
                raise SampleError(
                    f"the index of a sample must be from 0 to 2^48, and whole, not {first_sample}; count from zero"
                )
            first_sample = int(first_sample)  # NumPy's unsigned integers would wrap round
        array = self._checked(samples)
        first = self.epocher.next_sample if first_sample is None else first_sample
        blanks = self.blanks and [span for span in self.blanks if span[1] + self._reach > first]
        for end_sample, raw, prepared in self.epocher.push(_blanked(array, first, blanks), first_sample):
            if raw is None or prepared is None:
                yield Observation(end_sample, None, "gap")
            elif blanks and any(start < end_sample < stop + self._reach for start, stop in blanks):
                yield Observation(end_sample, None, "blanked")
            else:
                n_faults = self.quality.push(raw, prepared)
                if self.inputs:
                    self.inputs.push(self.quality)
                if n_faults:
                    yield self._with_faults(end_sample, prepared)
                else:
                    yield Observation(end_sample, self._to_judge(prepared))

    def _to_judge(self, epoch: Samples) -> Samples:
        self._rhythms.has_judged = True
        return self._mains.push(epoch) if self._mains else epoch

    def _checked(self, samples: ArrayLike) -> Samples:
        if type(samples) is np.ndarray and samples.dtype == np.float32 and samples.flags.aligned:
            array = np.ascontiguousarray(samples)
        else:
            try:
                with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and counts as missing
                    array = np.array(samples, np.float32, order="C")
                if isinstance(samples, np.ma.MaskedArray):
                    array[np.ma.getmaskarray(samples)] = np.nan
            except (TypeError, ValueError, OverflowError) as error:
                raise SampleError(f"samples must be rows of numbers, one for each channel ({error})") from None
        n_channels = len(self.info.channels)
        if array.ndim == 1 and (n_channels == 1 or not len(array)):
            return array.reshape(len(array), n_channels)
        if array.ndim != 2 or array.shape[1] != n_channels:
            cure = "; transpose it" if array.ndim == 2 and len(array) == n_channels else ""
            raise SampleError(f"samples must have the shape (samples, {n_channels} channels), not {array.shape}{cure}")
        return array

    def _with_faults(self, end_sample: int, epoch: Samples) -> Observation:
        codes = self.quality.codes.tolist()
        faults = tuple((label, quality.FAULTS[code]) for label, code in zip(self.labels, codes, strict=True) if code)
        dead = set(self.inputs.dead if self.inputs else ())
        unusable = [channel for channel, code in enumerate(codes) if code > quality.USABLE]
        bad = [channel for channel in unusable if channel not in dead]
        judged = self._can_spare(bad, len(dead))
        clear = judged and self._can_spare({*bad, *np.flatnonzero(self.quality.saturated).tolist()} - dead, len(dead))
        end_s = end_sample / self.info.rate_hz
        suspect = self._rhythms.push(end_s, epoch, self.quality, judged=clear) if bad or not clear else ()
        if not judged:
            n_implausible = sum(codes[channel] >= quality.TOO_LARGE for channel in bad)
            reason: Reason = "amplitude" if 2 * n_implausible > len(bad) else "bad_channels"
            unused = {self.labels[channel] for channel in dead}
            return Observation(end_sample, None, reason, tuple(f for f in faults if f[0] not in unused), suspect)
        mended = self._with_stand_ins(epoch, bad, dead) if unusable else epoch
        return Observation(end_sample, self._to_judge(mended), None, faults, suspect, not clear)

    def _can_spare(self, channels: Collection[int], n_dead: int) -> bool:
        """With the focus flat, or driven off the scale by a seizure, quiet stand-ins would report calm."""
        return 3 * len(channels) <= len(self.labels) - n_dead and not self._focus.issubset(channels)

    def _with_stand_ins(self, epoch: Samples, bad: list[int], dead: set[int]) -> Samples:
        """Fill each bad channel from the good one nearest in rank.

        Zeros would read as calm and hide a seizure. The copy runs backwards, which keeps its spectrum but stops it
        from correlating with its source.
        """
        mended = as_lanes(epoch)
        donors = [channel for channel in range(len(self.labels)) if channel not in bad and channel not in dead]
        if dead:  # nothing is judged by these, but the arithmetic on them must be sound
            mended[:, list(dead)] = epoch[:, donors[:1]]
        for channel in bad:
            donor = donors.pop(int(np.argmin(np.abs(np.subtract(donors, channel)))))
            mended[:, channel] = epoch[::-1, donor] * (self._typical_uv[channel] / self._typical_uv[donor])
        return mended


def _blanked(samples: Samples, first: int, blanks: list[tuple[int, int]]) -> Samples:
    """Return samples with NaN in the spans. The filters settle afresh after that, so an artefact cannot ring on."""
    if blanks:
        samples = samples.copy()
        for start, stop in blanks:
            samples[max(start - first, 0) : max(stop - first, 0)] = np.nan
    return samples


def _scales(source: Source, picks: Sequence[int]) -> list[float]:
    labels = source.info.channels
    if isinstance(source.unit, str):
        return [microvolts_per(source.unit)] * len(picks)
    if len(source.unit) != len(labels):
        raise UnitError(f"{len(source.unit)} units came with {len(labels)} channels; give one unit, or one for each")
    scales = []
    for index in picks:
        try:
            scales.append(microvolts_per(source.unit[index]))
        except UnitError as error:
            raise UnitError(f"channel {labels[index]}: {error}") from None
    return scales
