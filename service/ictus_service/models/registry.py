"""The models that streams may name: `adaptive`, those given at the start, and uploaded ones."""

import asyncio
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from ictus_models.loading import load_model, parse_model
from ictus_models.model import Model
from ictus_service.errors import ConflictError, NotFoundError, SettingsError
from ictus_service.models import names
from ictus_service.models.opening import Checked, check, open_checked
from ictus_service.runtime.logs import fields
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.storage.state import write_whole
from ictus_signals.channels import format_labels
from ictus_signals.errors import IctusError

BUILT_IN = "adaptive"
_log = logging.getLogger(__name__)


class Runner(Protocol):
    """A worker process."""

    async def run(self, job: Callable[[str, bytes, int], Checked], name: str, data: bytes, most: int, /) -> Checked:
        """Return what the job returns there."""


class Registry:
    """Models by name, each warmed up. Making it reads them all, which blocks."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._settings = settings
        self._max_unpacked_bytes = int(settings.max_unpacked_model_mb * MEGABYTE)
        self._changing = asyncio.Lock()
        self.models: dict[str, Model] = {BUILT_IN: load_model(BUILT_IN)}
        self.files: dict[str, bytes] = {}
        """As they were loaded, for workers and other nodes: the file on disk may have changed since."""
        self.digests: dict[str, str] = {}
        self.damaged: dict[str, str] = {}
        """Why an uploaded model could not be loaded at the start."""
        self.models[BUILT_IN].warm_up()
        for path in settings.model_files:
            self._load_given(path)
        self._fixed = frozenset(self.models)
        folder.mkdir(exist_ok=True)
        for left_by_a_crash in folder.glob(".*.draft"):
            left_by_a_crash.unlink()
        for path in sorted(folder.glob("*.ictus")):
            if path.stem not in self._fixed:
                self._load_uploaded(path)

    def get(self, name: str) -> Model:
        """Return a model by its name."""
        if name not in self.models:
            raise NotFoundError(
                f"there is no model {name!r}; choose from {format_labels(sorted(self.models))}, "
                "or upload it to /v1/models/NAME"
            )
        return self.models[name]

    def is_fixed(self, name: str) -> bool:
        """Tell whether a model is built in or was given at the start, and so cannot be changed through the API."""
        return name in self._fixed

    def check_room(self) -> None:
        """Refuse to go on if there is no room for another model."""
        if len(self.models) >= self._settings.max_models:
            raise ConflictError(f"there are {len(self.models)} models already; delete one, or raise max_models")

    async def add(self, name: str, data: bytes, worker: Runner, *, shared: bool = False) -> Model:
        """Have a worker check a model file, keep it on disk, and offer it under `name`. `shared` is from a cluster."""
        self._check_changeable(name)
        names.check_safe(name)
        self._check_portable(name, shared=shared)
        checked = await worker.run(check, name, data, self._max_unpacked_bytes)
        digest = await asyncio.to_thread(_digest, data)
        async with self._changing:
            self._check_portable(name, shared=shared)
            if name not in self.models:
                self.check_room()
            model = await asyncio.to_thread(open_checked, name, checked, self._folder)
            await asyncio.to_thread(write_whole, self._folder / f"{name}.ictus", data)
            self._offer(model, data, digest)
        _log.info("model added", extra=fields(model=name))
        return model

    async def remove(self, name: str) -> None:
        """Delete an uploaded model."""
        self._check_changeable(name)
        async with self._changing:
            if name not in self.damaged:
                self.get(name)
            await asyncio.to_thread((self._folder / f"{name}.ictus").unlink, missing_ok=True)
            for table in (self.models, self.files, self.digests, self.damaged):
                table.pop(name, None)
        _log.info("model removed", extra=fields(model=name))

    def _check_changeable(self, name: str) -> None:
        if self.is_fixed(name):
            raise ConflictError(f"the model {name!r} is built in or was given with --model; use another name")

    def _check_portable(self, name: str, *, shared: bool) -> None:
        # What a cluster holds already is taken as it is, wherever the file system can hold it.
        if not (shared and sys.platform == "linux"):
            names.check_portable(name, [*self.models, *self.damaged])

    def _load_given(self, path: Path) -> None:
        if path.stem in self.models:
            raise SettingsError(f"two models would be called {path.stem!r}; rename the file {path}")
        model = load_model(path)
        model.warm_up()
        data = path.read_bytes()
        self._offer(model, data, _digest(data))

    def _load_uploaded(self, path: Path) -> None:
        try:
            data = path.read_bytes()
            model = parse_model(data, name=path.stem, max_unpacked_bytes=self._max_unpacked_bytes)
            model.warm_up()
            self._offer(model, data, _digest(data))
        except (IctusError, OSError) as error:
            self.damaged[path.stem] = str(error)
            _log.error("model cannot be loaded", extra=fields(model=path.stem, reason=str(error)))

    def _offer(self, model: Model, data: bytes, digest: str) -> None:
        self.models[model.name] = model
        self.files[model.name] = data
        self.digests[model.name] = digest
        self.damaged.pop(model.name, None)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
