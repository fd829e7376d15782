"""A number in a file of its own, which outlasts a database that is full or lost."""

import contextlib
import os
from pathlib import Path


def read(path: Path) -> int:
    """Return the number, or 0 if there is none."""
    try:
        return int(path.read_bytes())
    except (OSError, ValueError):
        return 0


def write(path: Path, number: int) -> None:
    """Note the number, if the disk allows. It overwrites in place, which works even on a full one."""
    with contextlib.suppress(OSError), os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        file.write(b"%020d" % number)
