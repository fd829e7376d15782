"""Jobs on a clip. Each takes the path that `ClipStore.locate` gave."""

from collections import deque
from pathlib import Path

from ictus_service.archive.clip_files import Clip, from_edf, read_clip, to_edf
from ictus_service.archive.traces import encode_traces, step_for
from ictus_service.jobs.blocks import in_blocks


def as_edf(path: Path) -> deque[bytes]:
    """Return a clip as EDF+, as far as it has been recorded."""
    found = read_clip(path)
    return in_blocks(found if isinstance(found, bytes) else to_edf(*found))


def as_traces(path: Path, *, origin_s: float, start_s: float | None, duration_s: float | None, points: int) -> bytes:
    """Return the JSON of a clip's `Traces`. `origin_s` is the stream time of its first sample."""
    found = read_clip(path)
    clip = from_edf(found) if isinstance(found, bytes) else Clip(found[0].rate_hz, found[0].channels, found[1])
    rate_hz, channels, samples = clip
    duration_s = duration_s or len(samples) / rate_hz
    step = step_for(duration_s, rate_hz=rate_hz, points=points, n_channels=len(channels))
    start = min(max(0, round(((start_s or 0.0) - origin_s) * rate_hz)) // step * step, len(samples))
    window = samples[start : start + round(duration_s * rate_hz)]
    return encode_traces(window, start_s=origin_s + start / rate_hz, step=step, rate_hz=rate_hz, channels=channels)
