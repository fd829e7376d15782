"""Running a model over a recording."""

from collections.abc import Iterator, Mapping

from ictus_models.frontend import Source
from ictus_models.model import Model
from ictus_models.results import EpochResult
from ictus_signals.channels import looks_like_eeg
from ictus_signals.errors import ChannelError, RateError
from ictus_signals.recording import Recording
from ictus_signals.stream import StreamInfo
from ictus_signals.units import is_voltage


def detect_in(
    model: Model,
    recording: Recording,
    *,
    rename: Mapping[str, str] | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
) -> Iterator[EpochResult]:
    """Return the results that the service would give for these samples, reading only the channels needed.

    A recording that does not fit the model raises at once; samples are read as results are taken.
    """
    needed = model.card().channels
    rename = rename or recording.renaming_for(needed)
    columns = sorted(recording.eeg + recording.doubtful)  # `adaptive` goes by the names too, but after renaming
    rate_hz = recording.channels[columns[0]].rate_hz
    if needed:  # a trained model takes its channels by name, even one that is marked bad or does not look like EEG
        columns = [
            index
            for index, channel in enumerate(recording.channels)
            if index in columns or (channel.rate_hz == rate_hz and is_voltage(channel.unit))
        ]
    typed = [label for index in recording.eeg if not looks_like_eeg(label := recording.channels[index].label)]
    try:
        labels = [recording.channels[index].label for index in columns]
        probe = model.detector_for(Source(StreamInfo(rate_hz, tuple(labels)), rename=rename, known_eeg=typed))
    except (ChannelError, RateError) as error:
        raise type(error)(f"{recording.path}: {error}") from None
    if needed:
        detector = model.detector_for(Source.aligned(rate_hz, needed))
        columns = [columns[index] for index in probe.picks]
    else:
        detector = probe
    chunks = recording.chunks(columns, start_s=start_s, stop_s=stop_s)
    return (result for first, samples in chunks for result in detector.push(samples, first_sample=first))
