"""Looking for outlets. Nothing here runs unless it is asked to."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from ictus_signals.channels import format_labels, is_eeg_type, looks_like_eeg
from ictus_signals.events import carries_events
from ictus_signals.lsl.library import LslError, SourceNotFoundError, pylsl
from ictus_signals.lsl.ports import shortage

ROUND_S = 0.6
"""Long enough for liblsl to ask its known peers too, which it does half a second after the multicast."""
_GATHER_S = 0.01
_ELSEWHERE = (
    "in a container or across subnets, name its host as a known peer with --lsl-peer, "
    "or run 'ictus bridge' beside the amplifier"
)


@dataclass(frozen=True)
class Origin:
    """What stays the same when an amplifier's program is started again."""

    hostname: str
    source_id: str
    name: str
    type: str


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

    @property
    def origin(self) -> Origin:
        """What it is known by when it returns."""
        return Origin(self.hostname, self.source_id, self.name, self.type)

    @property
    def is_markers(self) -> bool:
        """Whether it carries events, rather than a signal."""
        return self.is_text or carries_events(self.type, self.rate_hz)

    def __str__(self) -> str:
        return f"{self.name!r} (type {self.type!r}, source id {self.source_id!r}) on {self.hostname}"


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
    return sorted(sources, key=lambda source: (source.name, source.source_id, source.hostname))


class _Rounds:
    """A search holds some of LSL's few ports, so all that look at one time share it, and two run at once at most."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._next: Future[list[Source]] | None = None
        self._free_at = 0.0

    def look(self) -> list[Source]:
        """Return every outlet that answers in a round that starts after this call, which blocks until its end."""
        with self._lock:
            is_first = self._next is None
            found = self._next = self._next or Future()
        if is_first:
            time.sleep(max(self._free_at - time.monotonic(), _GATHER_S))
            with self._lock:
                self._next, self._free_at = None, time.monotonic() + ROUND_S / 2
            try:
                found.set_result(discover(wait_s=ROUND_S))
            except BaseException as error:  # the others must not wait for ever
                found.set_exception(error)
        return list(found.result())


look = _Rounds().look


def find_source(wanted: str, *, timeout_s: float = 5.0, markers: bool = False, host: str | None = None) -> Source:
    """Look until `choose` finds an outlet. Blocks for a round of discovery at least."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            return choose(look(), wanted, markers=markers, host=host)
        except SourceNotFoundError:
            if time.monotonic() >= deadline:
                raise


def choose(
    sources: Sequence[Source],
    wanted: str,
    *,
    markers: bool = False,
    host: str | None = None,
    beside: Origin | None = None,
    is_same: Callable[[Source], bool] = lambda _: True,
) -> Source:
    """Return the one outlet whose source id, or else name, is `wanted`, on `host` or as `NAME@HOST` says.

    Amplifiers often give their signal and their markers one name; `markers` says which of the two is meant, and
    `beside` which signal they belong to. `is_same` tells whether an outlet is the one that was read before.
    """
    named = _named(sources, wanted)
    if not named and "@" in wanted:
        name, _, host = wanted.rpartition("@")
        named = _named(sources, name)
    suited = [source for source in named if source.is_markers == markers] or named
    matches = [each for each in suited if (host is None or same_host(each.hostname, host)) and is_same(each)]
    if beside is not None and host is None:
        # A computer with an amplifier of the same name has markers for another patient.
        others = {source.hostname for source in sources if source.name == beside.name and not source.is_markers}
        own = [source for source in matches if same_host(source.hostname, beside.hostname)]
        matches = own or [source for source in matches if source.hostname not in others]
    if len(matches := matches if markers else _eeg_among(matches)) > 1:
        raise LslError(
            f"{len(matches)} LSL streams answer to {wanted!r}: {format_labels(list(map(str, matches)))}; "
            "choose by a unique source id, or by host as NAME@HOST"
        )
    if not matches:
        raise _not_found(wanted, suited, sources)
    return matches[0]


def same_host(one: str, other: str) -> bool:
    """Tell whether two host names are one. Windows writes them in capitals."""
    return one.casefold() == other.casefold()


def _named(sources: Sequence[Source], wanted: str) -> list[Source]:
    by_id = [source for source in sources if source.source_id == wanted]
    return by_id or [source for source in sources if source.name == wanted]


def _eeg_among(matches: list[Source]) -> list[Source]:
    """One device may publish its EEG, pulse and motion under one name. Two devices are left for a person to choose."""
    matches = [source for source in matches if source.is_markers or _may_be_eeg(source.type)]
    if len({(source.hostname, source.source_id) for source in matches}) > 1:
        return matches
    return [source for source in matches if is_eeg_type(source.type)] or matches


def _may_be_eeg(kind: str) -> bool:
    return is_eeg_type(kind) is not False or looks_like_eeg(kind) or kind.upper() == "EXG"


def _not_found(wanted: str, others: Sequence[Source], sources: Sequence[Source]) -> SourceNotFoundError:
    if others and not any(source.is_markers or _may_be_eeg(source.type) for source in others):
        return SourceNotFoundError(
            f"the LSL stream {wanted!r} has no EEG, only {format_labels(list(map(str, others)), most=3)}",
            advice="if one of those is EEG, have its program give it that type",
        )
    if others:
        return SourceNotFoundError(
            f"the LSL stream {wanted!r} is not there; another of that name is not taken in its place: "
            + format_labels(list(map(str, others)), most=3),
            advice="if that is the right one, attach it afresh; if its source id changes at each start, do so with "
            "'any_source_id' (bridge: --any-source-id)",
        )
    found = format_labels([repr(source.name) for source in sources])
    fact = "; ".join(filter(None, [f"no LSL stream has the name or source id {wanted!r}", shortage()]))
    return SourceNotFoundError(fact, advice=f"found: {found}; {_ELSEWHERE}")
