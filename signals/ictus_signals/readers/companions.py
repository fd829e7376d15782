"""Finding the files that belong to a recording, as they come off another computer."""

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath


def beside(path: Path, name: str) -> Path | None:
    """Return the file of this name in the folder of `path`, in any letter case. Any folders in `name` are ignored."""
    name = PureWindowsPath(name).name
    if name and (exact := path.parent / name).is_file():
        return exact
    alike = (file for file in sorted(path.parent.iterdir()) if file.name.casefold() == name.casefold())
    return next((file for file in alike if file.is_file()), None)


def named_or_namesake(header: Path, named: str, suffixes: Iterable[str], warnings: list[str]) -> Path | None:
    """Return the file that a header names or, since people rename files without editing them, its own namesake."""
    if found := beside(header, named):
        return found
    for suffix in suffixes:
        if found := beside(header, header.stem + suffix):
            warnings.append(f"the header names a file that is not there; {found.name} is read in its place")
            return found
    return None
