"""Finding out that a result cannot be saved before the work is done, rather than after."""

import tempfile
from pathlib import Path

from ictus_signals.errors import IctusError


def require_writable(folder: Path, flag: str) -> None:
    """Raise unless files can be made in a folder, which need not exist yet. Nothing is left behind."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise IctusError(f"{nearest} is a file, not a folder; choose another {flag}")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise IctusError(f"cannot write in {nearest} ({error.strerror}); choose another {flag}") from None
