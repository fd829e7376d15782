"""Names of uploaded models and recordings. Each is a file, in a state folder that may move to any system."""

import re
import unicodedata
from collections.abc import Collection

from ictus_service.errors import ConflictError, RefusalError

_FILE_SAFE = re.compile(r"\w[\w .+-]{0,59}")
_FILE_NAME = re.compile(r"""(?![. ])[^\x00-\x1f/\\:*?"<>|]+(?<![. ])""")
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


def check_safe(name: str) -> None:
    """Refuse what cannot be the stem of a file."""
    if not _FILE_SAFE.fullmatch(name):
        raise RefusalError(f"{name!r} cannot name a model; use up to 60 letters, digits, spaces and . + _ -")


def check_portable(name: str, taken: Collection[str]) -> None:
    """Refuse a new name that Windows or macOS would take for a device, or for another model's file."""
    if name in taken:
        return
    if _DEVICE.fullmatch(name):
        raise RefusalError(f"{name!r} cannot name a model, because it names a device on Windows; choose another")
    if twin := next((other for other in taken if _folded(other) == _folded(name)), None):
        raise ConflictError(
            f"{name!r} and the model {twin!r} would share a file on Windows and macOS; "
            f"use {twin!r} to replace that one, or choose another name"
        )


def check_file_name(name: str, taken: Collection[str]) -> None:
    """Refuse a name that some system cannot give a file of its own."""
    if not _FILE_NAME.fullmatch(name) or _DEVICE.fullmatch(name) or len(name.encode(errors="replace")) > 240:
        raise RefusalError(f"{name!r} cannot name a file on every system; rename it, with letters, digits and . _ -")
    if twin := next((other for other in taken if other != name and _folded(other) == _folded(name)), None):
        raise ConflictError(f"{name!r} and {twin!r} would share a file on Windows and macOS; delete that one first")


def _folded(name: str) -> str:
    # Windows compares capitals, and macOS folds case and composition.
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold())
