"""What a detector says of each epoch."""

from typing import Literal, NamedTuple

Reason = Literal["gap", "bad_channels", "amplitude", "learning", "blanked"]
"""Why an epoch was not judged."""


class Drift(NamedTuple):
    """How a stream's background differs from a model's training."""

    kind: Literal["level", "spectrum"]
    detail: str
    """For people: what differs, and the likely cause."""


class EpochResult(NamedTuple):
    """The verdict on the epoch that ends at stream time `end_s`."""

    end_s: float
    p_ictal: float | None
    """None where the epoch was not judged; `reason` then says why."""
    p_early: float | None
    """Never above `p_ictal`. None too where the model gives no early-ictal estimate."""
    alarm: bool
    """Holds through a short spell of unjudged epochs. If it falls on one, the seizure was lost from sight."""
    reason: Reason | None = None
    faults: tuple[tuple[str, str], ...] = ()
    """(label, fault) for each channel that is `missing`, `flat`, `clipped`, `mains`, `too_large` or `too_small`."""
    changed: tuple[str, ...] = ()
    """While the alarm is on: the channels that changed most against the background, most changed first."""
    end_sample: int = 0
    """The stream's sample count at which this result became computable, for measuring latency."""
    score: float | None = None
    """What the alarm rule compares with the detector's threshold. Never above `p_ictal`."""
    drift: Drift | None = None
    """Set while the background has stayed far from the model's training for a minute. Calm is then no promise."""
    suspect: tuple[str, ...] = ()
    """The channels on which large, rhythmic signal has gone unjudged for some seconds. It may be a seizure."""
