"""What is played, and when each piece of it is due."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ictus_signals.channels import looks_like_eeg
from ictus_signals.errors import RecordingError
from ictus_signals.recording import Recording
from ictus_signals.stream import Chunk, Seizure, StreamInfo
from ictus_signals.units import is_voltage

_LONGEST_PAUSE_S = 1.0
_FRAME_S = 0.1
_MOST_FRAMES_PER_S = 100
_LONGEST_FRAME_S = 2.0


class Cue(NamedTuple):
    """A frame, and the wall time from the start at which its last sample has been taken."""

    due_s: float
    chunk: Chunk


@dataclass(frozen=True)
class Playback:
    """A signal in microvolts, and how it is to be played. `speed` 0 is as fast as the service takes it."""

    info: StreamInfo
    chunks: Callable[[], Iterable[Chunk]]
    stream_id: str
    model: str
    seizures: Sequence[Seizure] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    speed: float = 1.0
    frame_s: float | None = None
    """The signal in one frame: by default 0.1 s, and more at speeds that would make over 100 frames a second."""
    types: Sequence[str] = ()
    """One for each channel, or none: `iEEG` where the file's type outweighs a name that sounds like something else."""

    @classmethod
    def of(
        cls,
        recording: Recording,
        seizures: Sequence[Seizure],
        *,
        stream_id: str,
        card: Mapping[str, Any],
        start_s: float = 0.0,
        stop_s: float | None = None,
    ) -> Self:
        """Play a stretch of a recording, read as it is needed, to the model that has this card."""
        picks = sorted(recording.eeg + recording.doubtful)
        rate_hz = recording.channels[picks[0]].rate_hz
        if card["channels"]:  # as in `detect`, a trained model may take by name what does not look like EEG
            usable = (
                n for n, each in enumerate(recording.channels) if each.rate_hz == rate_hz and is_voltage(each.unit)
            )
            picks = sorted({*picks, *usable})
        info = StreamInfo(rate_hz, tuple(recording.channels[pick].label for pick in picks))
        end_s = recording.end_s if stop_s is None else min(stop_s, recording.end_s)
        if round((end_s - start_s) * rate_hz) < 1:
            raise RecordingError(f"there is no sample to play in {end_s - start_s:g} s of {recording.path}; give more")
        heard = [seizure for seizure in seizures if seizure.onset_s < end_s and seizure.end_s >= start_s]
        vouched = {pick for pick in recording.eeg if not looks_like_eeg(recording.channels[pick].label)}
        return cls(
            info,
            lambda: recording.chunks(picks, start_s=start_s, stop_s=stop_s),
            stream_id,
            card["name"],
            heard,
            rename=recording.renaming_for(card["channels"] or ()),
            types=["iEEG" if pick in vouched else "" for pick in picks] if vouched else (),
        )

    @property
    def marks(self) -> list[tuple[float, float | None]]:
        """Each seizure's onset, and its duration if the labels give one."""
        return [(max(0.0, seizure.onset_s), seizure.duration_s or None) for seizure in self.seizures]

    def cues(self) -> Iterator[Cue]:
        """Yield the frames. Times count from the start, so errors do not add up. A gap lasts 1 s at most."""
        automatic_s = min(max(_FRAME_S, self.speed / _MOST_FRAMES_PER_S), _LONGEST_FRAME_S)
        length = max(1, round((self.frame_s or (automatic_s if self.speed else _LONGEST_FRAME_S)) * self.info.rate_hz))
        sample_s = 1 / (self.info.rate_hz * self.speed) if self.speed else 0.0
        position, skipped_s = 0, 0.0
        for chunk in self.chunks():
            skipped_s += max(0.0, (chunk.first_sample - position) * sample_s - _LONGEST_PAUSE_S)
            position = chunk.first_sample
            while position < chunk.stop_sample:
                stop = min(position - position % length + length, chunk.stop_sample)
                samples = chunk.samples[position - chunk.first_sample : stop - chunk.first_sample]
                yield Cue(stop * sample_s - skipped_s, Chunk(position, samples))
                position = stop
