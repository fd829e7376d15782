"""Loading and configuring liblsl.

liblsl reads its configuration once, at first use. If that is faulty it logs a line and falls back to multicast, so the
configuration is checked here first.
"""

import functools
import os
import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ictus_signals.errors import IctusError

_PEER = re.compile(r"[A-Za-z0-9_.:-]{1,253}")
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_BASE_PORT, _PORT_RANGE, _LAST_PORT = 16572, 32, 65535

Sections = dict[str, dict[str, str]]

_lock = threading.Lock()
_peers: list[str] = []


class LslError(IctusError):
    """LSL is not available, or a stream cannot be used."""


class SourceNotFoundError(LslError):
    """No outlet answers to a name. `fact` says so without the `advice`, which is for whoever sets things up."""

    def __init__(self, fact: str, *, advice: str) -> None:
        super().__init__(f"{fact} ({advice})")
        self.fact = fact


class SourceLostError(LslError):
    """An outlet has gone."""


def configure(*, known_peers: Sequence[str] = ()) -> None:
    """Name hosts to ask directly, where multicast does not reach. Call before anything else uses LSL."""
    for peer in known_peers:
        if not _PEER.fullmatch(peer):
            raise LslError(f"{peer!r} is not a host name or an IP address; give each LSL peer on its own")
    if list(known_peers) != _peers and _load.cache_info().currsize:
        raise LslError("LSL is already in use, so its peers cannot change; set them first")
    _peers[:] = known_peers


def pylsl() -> Any:
    """Return the pylsl module, configured."""
    with _lock:
        return _load()


def local_clock() -> float:
    """Return the seconds on LSL's clock of this machine."""
    return float(pylsl().local_clock())


def configuration(known_peers: Sequence[str]) -> str:
    """Return the text that liblsl is given: the user's own file if there is one, plus the peers."""
    sections = _user_sections()
    # By default liblsl chats on standard error, and calls the end of any stream an error.
    sections.setdefault("log", {}).setdefault("level", "-3")
    if known_peers:
        lab = sections.setdefault("lab", {})
        listed = [peer.strip() for peer in lab.get("KnownPeers", "").strip("{}").split(",") if peer.strip()]
        lab["KnownPeers"] = "{" + ", ".join(dict.fromkeys([*listed, *known_peers])) + "}"
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items()) for name, keys in sections.items()
    )


@functools.cache
def port_range() -> range:
    """Return the ports on which outlets listen, and on which known peers are asked."""
    ports = _user_sections().get("ports", {})
    first = int(ports.get("BasePort", _BASE_PORT))
    return range(first, min(first + int(ports.get("PortRange", _PORT_RANGE)), _LAST_PORT + 1))


@functools.cache
def asks_peers() -> bool:
    """Tell whether known peers are named, which suggests that multicast does not reach everywhere."""
    return bool(_peers or _user_sections().get("lab", {}).get("KnownPeers", "").strip("{} "))


@functools.cache
def _load() -> Any:
    text = configuration(_peers)
    try:
        import pylsl as module

        module.set_config_content(text)
    except (ImportError, OSError, RuntimeError) as error:
        raise LslError(
            "LSL is not available, because liblsl 1.17.7 or later could not be loaded; "
            "install it and point PYLSL_LIB at it, or stream over a websocket"
        ) from error
    return module


def _user_sections() -> Sections:
    path = _user_file()
    return _parse(path.read_text(encoding="utf-8-sig", errors="replace"), path) if path else {}


def _user_file() -> Path | None:
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():
            raise LslError(f"LSLAPICFG names {named}, which is not a file; correct it or unset it")
        return Path(named)
    return next((path for name in _USUAL_FILES if (path := Path(name).expanduser()).is_file()), None)


def _parse(text: str, path: Path) -> Sections:
    sections: Sections = {}
    name = None
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        key, _, value = (part.strip() for part in line.partition("="))
        if not line or line.startswith((";", "#")):
            continue
        if line.startswith("[") and "]" in line:
            name = line[1 : line.index("]")]
        elif name is None or not key or not value:
            raise LslError(f"{path}, line {number}: {line!r} is not 'Key = value' under a [section]; correct it")
        elif key in sections.setdefault(name, {}):
            raise LslError(f"{path}, line {number}: {key} is set twice in [{name}]; keep one")
        else:
            # To liblsl a comment after a value is part of the value.
            sections[name][key] = re.split(r"\s+[;#]", value)[0]
            _check_choice(key, sections[name][key], f"{path}, line {number}")
    return sections


def _check_choice(key: str, value: str, where: str) -> None:
    choices = {
        "ResolveScope": ("machine", "link", "site", "organization", "global"),
        "IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
    }.get(key)
    if choices and value not in choices:
        raise LslError(f"{where}: {key} cannot be {value!r}; choose from {', '.join(choices)}")
    if key in ("BasePort", "PortRange") and not (re.fullmatch(r"[0-9]{1,5}", value) and 0 < int(value) <= _LAST_PORT):
        raise LslError(f"{where}: {key} cannot be {value!r}; give a number from 1 to {_LAST_PORT}")
