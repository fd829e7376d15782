"""Find and read the seizure labels of a recording."""

from ictus_signals.errors import LabelError
from ictus_signals.labels.marks import Labels, format_times, from_annotations, unite
from ictus_signals.labels.sources import label_files, read_reviewed, reviewed_path
from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.recording import Recording
from ictus_signals.stream import Seizure

__all__ = ["find_labels", "read_seizures", "reviewed_path", "settle"]

_ROUNDING_S = 0.011  # SzCORE files have two decimals


def read_seizures(
    recording: Recording, options: ReadOptions = DEFAULTS, *, as_written: bool = False
) -> list[Seizure] | None:
    """Return the seizures, sorted and united; [] if labelled seizure-free, and None if there is no label source.

    Seizures are cut to the recording, and one without an end is an error. With `as_written` nothing is cut, and
    one without an end has no duration. Oddities are added to `recording.warnings`.
    """
    labels, _ = find_labels(recording, options)
    if labels is None:
        return [] if options.assume_seizure_free and not recording.labels_withheld else None
    return settle(labels, recording, options, as_written=as_written)


def find_labels(recording: Recording, options: ReadOptions = DEFAULTS) -> tuple[Labels | None, str | None]:
    """Return the labels from the first source that has a word on seizures, and the name of that source."""
    if reviewed := read_reviewed(recording, options):
        return reviewed.labels_for(recording, recording.warnings) or Labels(), reviewed.path.name
    silent, passed_over = None, []
    for file in label_files(recording, options):
        labels = file.labels_for(recording, recording.warnings)
        if labels is not None and labels.conclusive:
            return labels, file.path.name
        if labels is not None and silent is None:
            silent, passed_over = file.path.name, labels.readings
    if recording.own_seizures is not None:
        return Labels(list(recording.own_seizures)), "the clips' names"
    if labels := from_annotations(recording, options.seizure_words, recording.warnings):
        return labels, "the recording's annotations"
    if silent is None:
        return None, None
    recording.warnings.append(
        f"{silent} lists events but no seizure, so the recording counts as seizure-free; "
        "if you have another word for a seizure, give it with --seizure-word"
    )
    return Labels(readings=passed_over), silent


def settle(labels: Labels, recording: Recording, options: ReadOptions, *, as_written: bool) -> list[Seizure]:
    """Turn labels into seizures, as `read_seizures` describes."""
    length_s, warnings = options.seizure_duration_s or 0.0, recording.warnings
    for times_s, lacking in (
        (labels.lone_onsets_s, "an onset but no end"),
        (labels.lone_ends_s, "an end but no onset"),
    ):
        if times_s and not length_s:
            problem = (
                f"a seizure has {lacking}, at {format_times(times_s)}; mark it, or give --seizure-duration SECONDS"
            )
            if not as_written:
                raise LabelError(f"{recording.path}: {problem}")
            warnings.append(problem)
    seizures = unite(
        [
            *labels.seizures,
            *(Seizure(onset_s, length_s) for onset_s in labels.lone_onsets_s),
            *(Seizure(end_s - length_s, length_s) for end_s in labels.lone_ends_s if length_s),
        ]
    )
    end_s = recording.end_s
    if beyond := [s.onset_s for s in seizures if s.onset_s < -_ROUNDING_S or s.end_s > end_s + _ROUNDING_S]:
        warnings.append(
            f"the recording ends at {end_s:.10g} s, and seizures reach outside it, from {format_times(beyond)}; "
            "only what is inside counts"
        )
    if unrecorded := [s.onset_s for s in seizures if 0 < s.onset_s < end_s and _in_a_gap(s, recording)]:
        warnings.append(f"seizures lie wholly in gaps, where there is no signal, at {format_times(unrecorded)}")
    warnings[:] = dict.fromkeys(warnings)  # labels may be read more than once
    if as_written:
        return seizures
    inside = [_cut(seizure, end_s) for seizure in seizures if seizure.end_s > 0 and seizure.onset_s < end_s]
    if seizures and not inside and not recording.cut_short:
        # Labels in the wrong unit, or of another file, would make a recording with seizures pass as free of them.
        raise LabelError(
            f"{recording.path} ends at {end_s:.10g} s, but its seizures are labelled at {format_times(beyond)}; "
            "give their times in seconds from its start"
        )
    return inside


def _in_a_gap(seizure: Seizure, recording: Recording) -> bool:
    return not any(start_s <= seizure.end_s and seizure.onset_s < end_s for start_s, end_s in recording.segments_s)


def _cut(seizure: Seizure, end_s: float) -> Seizure:
    if seizure.onset_s >= 0 and seizure.end_s <= end_s:
        return seizure
    onset_s = max(seizure.onset_s, 0.0)
    return Seizure(onset_s, round(min(seizure.end_s, end_s) - onset_s, 9))
