"""Finding the files that belong to a recording, as they come off another computer."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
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


@contextlib.contextmanager
def under_names(files: dict[str, Path]) -> Iterator[Path]:
    """Yield a folder in which each file has the name that a library expects: their own, or one of links to them."""
    own = next(iter(files.values())).parent
    if all((own / name).exists() and (own / name).samefile(file) for name, file in files.items()):
        yield own
        return
    with linked(files) as folder:
        yield folder


@contextlib.contextmanager
def linked(files: dict[str, Path]) -> Iterator[Path]:
    """Yield a temporary folder with a link to each file under the name given."""
    with tempfile.TemporaryDirectory() as folder:
        for name, file in files.items():
            for link in (os.symlink, os.link, shutil.copyfile):  # Windows lets few users make the first kind
                with contextlib.suppress(OSError):
                    link(file.absolute(), Path(folder, name))
                    break
        yield Path(folder)
