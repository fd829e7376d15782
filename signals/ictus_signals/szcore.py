"""Writing seizures as an SzCORE events table."""

from collections.abc import Sequence

from ictus_signals.stream import Seizure

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


def format_events(
    seizures: Sequence[Seizure], *, recording_s: float, confidences: Sequence[float] | None = None
) -> str:
    """Return the TSV text. A recording without seizures gets one `bckg` row, as SzCORE asks."""
    certainty = ["n/a"] * len(seizures) if confidences is None else [f"{value:.2f}" for value in confidences]
    events = [(*seizure, "sz", text) for seizure, text in zip(seizures, certainty, strict=True)]
    rows = [
        (f"{onset_s:.2f}", f"{duration_s:.2f}", kind, text, "n/a", "n/a", f"{recording_s:.2f}")
        for onset_s, duration_s, kind, text in events or [(0.0, recording_s, "bckg", "n/a")]
    ]
    return "".join("\t".join(row) + "\n" for row in [_COLUMNS, *rows])
