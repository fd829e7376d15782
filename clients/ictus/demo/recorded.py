"""Holding one seizure out of a patient's recordings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ictus.replay.playback import Playback
from ictus_signals.readers import ReadOptions, find_recordings
from ictus_signals.readers.bids import by_subject
from ictus_signals.recording import Recording
from ictus_signals.stream import Chunk
from ictus_training.errors import TrainingError
from ictus_training.patient import LabelledRecording, read_patient

_BEFORE_S = 8.0
_LONGEST_S = 35.0
_MARGIN_S = 60.0


class Split(NamedTuple):
    """What is trained on; the recording whose last seizure is played; and one without a seizure, if it is held out."""

    training: list[LabelledRecording]
    seizure: LabelledRecording
    background: LabelledRecording | None

    def ward(self, card: Mapping[str, Any]) -> list[Playback]:
        """Return a bed for the seizure, and one for the background."""
        recording, seizure = self.seizure.recording, self.seizure.seizures[-1]
        start_s = max(0.0, seizure.onset_s - _BEFORE_S)
        stop_s = min(start_s + _LONGEST_S, recording.end_s)
        beds = [Playback.of(recording, [seizure], stream_id="held-out", card=card, start_s=start_s, stop_s=stop_s)]
        if self.background:
            beds.append(
                Playback.of(self.background.recording, [], stream_id="background", card=card, stop_s=stop_s - start_s)
            )
        return beds


def hold_out(data: Path, options: ReadOptions, *, say: Callable[[str], None]) -> Split:
    """Keep the last seizure out of training: with its whole session if others remain, or else by cutting its file."""
    paths = find_recordings([data], options)
    subjects = by_subject(paths)
    if len(subjects) > 1:
        first, paths = next(iter(subjects.items()))
        say(f"{data} holds {len(subjects)} patients; taking {first}")
    recordings = read_patient(paths, options)
    last = next(each for each in reversed(recordings) if each.seizures)
    for held in ([each for each in recordings if _session(each) == _session(last)], [last]):
        training = [each for each in recordings if each not in held]
        if any(each.seizures for each in training) and _has_background(training):
            return Split(training, last, next((each for each in held if not each.seizures), None))
    if len(last.seizures) < 2:
        raise TrainingError(
            f"the demo trains on seizures and seizure-free signal, and holds one more seizure out, but {data} has too "
            "few; give a folder with two seizures or more, or leave out --data"
        )
    earlier, final = last.seizures[-2:]
    cut_s = max(earlier.end_s, final.onset_s - _MARGIN_S, (earlier.end_s + final.onset_s) / 2)
    return Split([*training, LabelledRecording(_Beginning(last.recording, cut_s), last.seizures[:-1])], last, None)


def _session(labelled: LabelledRecording) -> Path:
    path = labelled.recording.path
    return next((folder for folder in path.parents if folder.name.startswith("ses-")), path)


def _has_background(recordings: Sequence[LabelledRecording]) -> bool:
    return any(each.recording.end_s > sum(seizure.duration_s for seizure in each.seizures) + 1 for each in recordings)


class _Beginning(Recording):
    """A recording up to some time."""

    def __init__(self, whole: Recording, stop_s: float) -> None:
        self._whole = whole
        self.path, self.channels, self.warnings = whole.path, whole.channels, whole.warnings
        self.segments_s = [(start_s, min(end_s, stop_s)) for start_s, end_s in whole.segments_s if start_s < stop_s]

    def chunks(self, picks: Sequence[int], *, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Chunk]:
        return self._whole.chunks(
            picks, start_s=start_s, stop_s=self.end_s if stop_s is None else min(stop_s, self.end_s)
        )
