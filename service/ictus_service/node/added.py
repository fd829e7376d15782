"""Recordings from before a stay, which are uploaded to be trained on. They are kept and erased with the stay."""

import asyncio
import contextlib
import shutil
from pathlib import Path

from ictus_service.errors import ConflictError, NotFoundError, RefusalError, TooLargeError, UnavailableError
from ictus_service.ledger.book import Ledger
from ictus_service.models import names
from ictus_service.schemas.common import derived_id
from ictus_service.schemas.trainings import AddedFile
from ictus_service.settings import MEGABYTE

MOST_FILES = 500
_LEAST_FREE_BYTES = 1024 * MEGABYTE
"""The live recording must not lose signal for their sake."""


class AddedFiles:
    """A file comes in pieces, and counts once its last has come. Its name may hold a patient's, so none is logged."""

    def __init__(self, folder: Path, ledger: Ledger, *, node: str, max_mb: float) -> None:
        self._folder = folder
        self._ledger = ledger
        self._node = node
        self._max_mb = max_mb
        self._writing = asyncio.Lock()

    def listed(self, admission: str) -> list[AddedFile]:
        """Return a stay's files, on whichever node."""
        found = self._ledger.of_kind(AddedFile, admission)
        return sorted((each for each in found if each.size), key=lambda each: each.name)

    def folder_of(self, admission: str) -> Path | None:
        """Return where a stay's files are, if it has some here."""
        return self._folder / admission if any(each.node == self._node for each in self.listed(admission)) else None

    async def write(self, admission: str, name: str, piece: bytes, *, offset: int, size: int) -> None:
        """Take the piece at `offset` of a file of `size` bytes. One at 0 begins it afresh."""
        known = [each.name for each in self.listed(admission)]
        names.check_file_name(name, known)
        if len(known) >= MOST_FILES and name not in known:
            raise ConflictError(f"this stay has its limit of {MOST_FILES} added files; delete some")
        if not piece or offset + len(piece) > size:
            raise RefusalError(f"a piece of {len(piece)} bytes at {offset} does not fit a file of {size}")
        async with self._writing:
            await asyncio.to_thread(self._append, self._folder / admission / name, piece, offset, size)
            if offset + len(piece) == size:
                place = {"id": derived_id(admission, "file", name), "admission": admission, "node": self._node}
                self._ledger.put(AddedFile(**place, name=name, size=size))

    async def delete(self, admission: str, name: str) -> None:
        """Remove a file."""
        if (found := next((each for each in self.listed(admission) if each.name == name), None)) is None:
            raise NotFoundError(f"this stay has no added file {name!r}")
        await asyncio.to_thread((self._folder / admission / name).unlink, missing_ok=True)
        self._ledger.put(found.model_copy(update={"name": "", "size": 0}))

    async def erase(self, admission: str) -> None:
        """Delete a stay's files."""
        for folder in (self._folder / admission, self._folder / f"{admission}.partial"):
            with contextlib.suppress(FileNotFoundError):
                await asyncio.to_thread(shutil.rmtree, folder)

    async def prune(self) -> None:
        """Delete those of the stays that the ledger has let go."""
        for path in await asyncio.to_thread(lambda: list(self._folder.glob("*"))):
            if path.stem not in self._ledger.admissions:
                await self.erase(path.stem)

    def _append(self, path: Path, piece: bytes, offset: int, size: int) -> None:
        draft = path.parent.with_suffix(".partial") / path.name
        draft.parent.mkdir(parents=True, exist_ok=True)
        if offset == 0:
            draft.write_bytes(b"")
        if (written := draft.stat().st_size if draft.exists() else 0) < offset:
            raise ConflictError(f"this node has {written} bytes of the file, and not {offset}; go on from there")
        held = sum(each.stat().st_size for each in self._folder.glob("*/*") if each not in (draft, path))
        if held + size > self._max_mb * MEGABYTE:
            raise TooLargeError(f"added files would take over {self._max_mb:g} MB (max_added_mb); delete some")
        if shutil.disk_usage(draft.parent).free - (size - offset) < _LEAST_FREE_BYTES:
            raise UnavailableError("this file would leave under 1 GB of the disk free; free some space")
        with draft.open("r+b") as file:
            file.seek(offset)
            file.write(piece)
            file.truncate()
        if offset + len(piece) == size:
            path.parent.mkdir(exist_ok=True)
            draft.replace(path)
