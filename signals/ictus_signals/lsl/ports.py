"""The few ports that all LSL programs of a computer share.

Each outlet takes one of liblsl's `PortRange`, or two with IPv6, and so does each search while it lasts. When none is
free, liblsl takes a random port without a word. An outlet there answers multicast, but known peers are asked only
within the range, and firewalls are opened only for it.
"""

import contextlib
import socket
from collections.abc import Iterator

from ictus_signals.lsl.library import port_range

SPARE = 8
"""The ports that results leave to amplifiers, and to the search for them."""
CURE = "raise PortRange under [ports] in lsl_api.cfg, for every LSL program that runs here or looks for outlets here"
_FOR_RESULTS = 4


def are_short() -> bool:
    """Tell whether another bed's outlets could take some of the spare ports."""
    return not _has_free(SPARE + _FOR_RESULTS)


def shortage() -> str | None:
    """Say so if an outlet of this computer may have found no port."""
    if _has_free(min(_FOR_RESULTS, len(ports := port_range()))):
        return None
    return f"this computer's LSL ports {ports[0]} to {ports[-1]} are used up, which can hide outlets; {CURE}"


@contextlib.contextmanager
def sparing() -> Iterator[bool]:
    """If ports are short, occupy the rest for a moment, so that outlets made meanwhile get random ones. Tell if so."""
    with contextlib.ExitStack() as held:
        if is_short := are_short():
            for port in port_range():
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    _bind(held.enter_context(socket.socket(type=kind)), port)
        yield is_short


def _has_free(count: int) -> bool:
    for port in reversed(port_range()):  # liblsl takes them from the first
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            count -= _bind(probe, port)
        if count <= 0:
            return True
    return False


def _bind(opened: socket.socket, port: int) -> bool:
    try:
        opened.bind(("", port))  # on every address, as liblsl does; nothing is read from it
    except OSError:
        return False
    return True
