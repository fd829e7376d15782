"""Looking for outlets. Nothing here runs unless it is asked to."""

import time
from dataclasses import dataclass, field
from typing import Any

from ictus_signals.channels import format_labels
from ictus_signals.lsl.library import LslError, SourceNotFoundError, pylsl

_ROUND_S = 0.6
"""Long enough for liblsl to ask its known peers too, which it does half a second after the multicast."""


@dataclass(frozen=True)
class Source:
    """An outlet that answered. `rate_hz` is 0 for an irregular stream, such as markers."""

    name: str
    source_id: str
    type: str
    hostname: str
    rate_hz: float
    n_channels: int
    is_text: bool
    uid: str
    """New for every outlet, even one with the same name and source id."""
    handle: Any = field(repr=False, compare=False)


def discover(*, wait_s: float = 1.0) -> list[Source]:
    """Return every outlet that answers within `wait_s`, which the call blocks for."""
    library = pylsl()
    sources = [
        Source(
            name=info.name(),
            source_id=info.source_id(),
            type=info.type(),
            hostname=info.hostname(),
            rate_hz=info.nominal_srate(),
            n_channels=info.channel_count(),
            is_text=info.channel_format() == library.cf_string,
            uid=info.uid(),
            handle=info,
        )
        for info in library.resolve_streams(wait_s)
    ]
    return sorted(sources, key=lambda source: (source.name, source.source_id))


def find_source(wanted: str, *, timeout_s: float = 5.0, markers: bool = False) -> Source:
    """Return the one outlet whose source id, or else name, is `wanted`. Blocks for a round of discovery at least.

    Amplifiers often give their signal and their markers one name; `markers` says which of the two is meant.
    """
    deadline = time.monotonic() + timeout_s
    while True:
        sources = discover(wait_s=_ROUND_S)
        matches = [s for s in sources if s.source_id == wanted] or [s for s in sources if s.name == wanted]
        matches = [s for s in matches if (s.is_text or s.rate_hz == 0) == markers] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            rivals = format_labels([f"source id {source.source_id!r} on {source.hostname}" for source in matches])
            raise LslError(f"{len(matches)} LSL streams answer to {wanted!r}: {rivals}; choose by a unique source id")
        if time.monotonic() >= deadline:
            raise SourceNotFoundError(
                f"no LSL stream has the name or source id {wanted!r} "
                f"(found: {format_labels([repr(source.name) for source in sources])}); in a container or across "
                "subnets, name its host as a known peer with --lsl-peer, or run 'ictus bridge' beside the amplifier"
            )
