"""The models that streams may name: `adaptive`, those given at the start, and uploaded ones."""

import asyncio
import contextlib
import logging
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from ictus_models.errors import ModelError
from ictus_models.loading import load_model, read_model_file
from ictus_models.model import Model, ModelCard
from ictus_models.modelfile import MAX_UNPACKED_BYTES
from ictus_service.errors import ConflictError, NotFoundError, SettingsError, UnavailableError
from ictus_service.models import names
from ictus_service.models.loader import LARGE_BYTES, Loader, Runner
from ictus_service.models.opening import Offer, Summary
from ictus_service.runtime.logs import fields
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.storage.state import StateFolder, write_whole
from ictus_signals.channels import format_labels

BUILT_IN = "adaptive"
_TRIED_AT_START = 4
"""So many given models are run before the service is ready. That compiles the kernels, which models share."""
_log = logging.getLogger(__name__)


class Registry:
    """Model files by name. Making it blocks, but hardly longer for a thousand than for a few."""

    def __init__(self, state: StateFolder, settings: Settings, worker: Runner) -> None:
        self.loader = Loader(worker)
        self.damaged: dict[str, str] = {}
        """Why a model is no longer on offer."""
        self._folder, self._copies = state.models, state.model_copies
        self._settings = settings
        self._max_unpacked_bytes = int(settings.max_unpacked_model_mb * MEGABYTE)
        self._changing = asyncio.Lock()
        self._offers: dict[str, Offer] = {}
        self._withdrawn: dict[str, Offer] = {}
        """A bed that asks for one has it tried again, since its fault may have been the machine's."""
        self._built_in = load_model(BUILT_IN)
        self._built_in.warm_up()
        shutil.rmtree(self._copies, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._copies.mkdir(exist_ok=True)
        for number, path in enumerate(settings.model_files):
            self._take_given(path, tried=number < _TRIED_AT_START)
        self._fixed = frozenset([BUILT_IN, *self._offers])
        self._folder.mkdir(exist_ok=True)
        for left_by_a_crash in self._folder.glob(".*.draft"):
            left_by_a_crash.unlink()
        uploaded = [self._offer(path) for path in sorted(self._folder.glob("*.ictus")) if path.stem not in self._fixed]
        self._offers |= {offer.name: offer for offer in uploaded}
        for offer in uploaded[: 0 if settings.model_files else 1]:
            with contextlib.suppress(NotFoundError, UnavailableError), self._watching(offer):
                if offer.summarise().graph_bytes <= LARGE_BYTES:
                    offer.open()

    def __contains__(self, name: str) -> bool:
        return name == BUILT_IN or name in self._offers

    @property
    def file_names(self) -> list[str]:
        """Of all models but the built-in one."""
        return list(self._offers)

    async def open(self, name: str) -> Model:
        """Return a model, warmed up. It stays in memory while the caller, or one of its detectors, holds it."""
        if name == BUILT_IN:
            return self._built_in
        if offer := self._offers.get(name) or self._withdrawn.get(name):
            with contextlib.suppress(NotFoundError), self._watching(offer):
                summary = offer.summary or await asyncio.to_thread(offer.summarise)
                model = await self.loader.open(offer, graph_bytes=summary.graph_bytes)
                if self._withdrawn.get(name) is offer:
                    self._offers[name] = self._withdrawn.pop(name)
                    del self.damaged[name]
                return model
            async with self._changing:  # its file may have been replaced just then
                is_replaced = self._offers.get(name, offer) is not offer
            if is_replaced:
                return await self.open(name)
        raise self._unknown(name)

    async def card(self, name: str) -> ModelCard:
        """Describe a model, or refuse its name."""
        return self._built_in.card() if name == BUILT_IN else (await self._find(name))[1].card

    async def cards(self) -> list[ModelCard]:
        """Describe every model. The first call reads the files, and so finds those that are damaged."""
        cards = []
        for name in sorted([BUILT_IN, *self._offers]):
            with contextlib.suppress(NotFoundError, UnavailableError):
                cards.append(await self.card(name))
        return cards

    async def digest(self, name: str) -> str | None:
        """Return the SHA-256 of a model's file, if it has a sound one."""
        with contextlib.suppress(NotFoundError):
            return (await self._find(name))[1].digest
        return None

    async def file(self, name: str) -> bytes | None:
        """Return a model's file, for a worker or another node. The built-in model needs none."""
        if name == BUILT_IN:
            return None
        async with self._changing:
            offer, _ = await self._find(name)
            with self._watching(offer):
                return await asyncio.to_thread(offer.read)

    def problems(self) -> list[str]:
        """Name the models that have been withdrawn."""
        cures = {True: "mend its file, and restart the service", False: "upload it again"}
        return [f"The model {name!r} cannot be loaded; {cures[self.is_fixed(name)]}" for name in self.damaged]

    def is_fixed(self, name: str) -> bool:
        """Tell whether a model is built in or was given at the start, and so cannot be changed through the API."""
        return name in self._fixed

    def check_room(self) -> None:
        """Refuse to go on if there is no room for another model."""
        if (count := len(self._offers) + 1) >= self._settings.max_models:
            raise ConflictError(f"there are {count} models already; delete one, or raise max_models")

    async def add(self, name: str, data: bytes, worker: Runner, *, shared: bool = False) -> ModelCard:
        """Have a worker check a model file, keep it on disk, and offer it under `name`. `shared` is from a cluster."""
        self._check_changeable(name)
        names.check_safe(name)
        self._check_portable(name, shared=shared)
        offer = self._offer(self._folder / f"{name}.ictus")
        spent: Offer | None = offer
        try:
            await worker.run(Offer.prepare, offer, data)
            async with self._changing:
                self._check_portable(name, shared=shared)
                if name not in self._offers:
                    self.check_room()
                await asyncio.to_thread(write_whole, offer.path, data)
                spent, self._offers[name] = self._drop(name), offer
                card = await self.card(name)
        finally:
            await _discard(spent)
        _log.info("model added", extra=fields(model=name))
        return card

    async def remove(self, name: str) -> None:
        """Delete an uploaded model."""
        self._check_changeable(name)
        async with self._changing:
            if name not in self.damaged and name not in self._offers:
                raise self._unknown(name)
            await asyncio.to_thread((self._folder / f"{name}.ictus").unlink, missing_ok=True)
            await _discard(self._drop(name))
        _log.info("model removed", extra=fields(model=name))

    async def close(self) -> None:
        """Delete the copies."""
        await self.loader.close()
        await asyncio.to_thread(shutil.rmtree, self._copies, ignore_errors=True)

    async def _find(self, name: str) -> tuple[Offer, Summary]:
        if (offer := self._offers.get(name)) is None:
            raise self._unknown(name)
        with self._watching(offer):
            return offer, offer.summary or await asyncio.to_thread(offer.summarise)

    def _drop(self, name: str) -> Offer | None:
        self.damaged.pop(name, None)
        return self._offers.pop(name, None) or self._withdrawn.pop(name, None)

    def _unknown(self, name: str) -> NotFoundError:
        if name in self.damaged:
            return NotFoundError(self.damaged[name])
        return NotFoundError(
            f"there is no model {name!r}; choose from {format_labels(sorted([BUILT_IN, *self._offers]))}, "
            "or upload it to /v1/models/NAME"
        )

    @contextlib.contextmanager
    def _watching(self, offer: Offer) -> Iterator[None]:
        """Withdraw a model whose file turns out to be damaged or gone. Other faults of the disk may pass."""
        try:
            yield
        except (ModelError, FileNotFoundError, PermissionError, IsADirectoryError) as error:
            if self._offers.get(offer.name) is offer:
                self._withdrawn[offer.name] = self._offers.pop(offer.name)
                why = f"model '{offer.name}' cannot be read: {error.strerror}" if isinstance(error, OSError) else error
                self.damaged[offer.name] = str(why)
                _log.error("model cannot be loaded", extra=fields(model=offer.name, reason=str(why)))
            raise self._unknown(offer.name) from None
        except OSError as error:
            raise UnavailableError(f"model '{offer.name}' cannot be read now ({error.strerror}); try again") from None

    def _check_changeable(self, name: str) -> None:
        if self.is_fixed(name):
            raise ConflictError(f"the model {name!r} is built in or was given with --model; use another name")

    def _check_portable(self, name: str, *, shared: bool) -> None:
        # What a cluster holds already is taken as it is, wherever the file system can hold it.
        if not (shared and sys.platform == "linux"):
            names.check_portable(name, [BUILT_IN, *self._offers, *self.damaged])

    def _offer(self, path: Path) -> Offer:
        return Offer(path.stem, path, self._copies / f"{secrets.token_hex(8)}.graph", self._max_unpacked_bytes)

    def _take_given(self, path: Path, *, tried: bool) -> None:
        """Keep a copy, since its owner may move the file or train over it."""
        if path.stem in self:
            raise SettingsError(f"two models would be called {path.stem!r}; rename the file {path}")
        data, offer = read_model_file(path), self._offer(path)
        offer.max_unpacked_bytes, self._offers[offer.name] = MAX_UNPACKED_BYTES, offer
        with contextlib.suppress(OSError):  # on a full disk the file itself has to do
            offer.prepared.with_suffix(".ictus").write_bytes(data)
            offer.path = offer.prepared.with_suffix(".ictus")
        if tried:
            offer.summarise()
            try:
                offer.prepare()
            except OSError:
                offer.open()


async def _discard(offer: Offer | None) -> None:
    if offer is not None:
        with contextlib.suppress(OSError):  # the next start clears the folder
            await asyncio.to_thread(offer.prepared.unlink)
