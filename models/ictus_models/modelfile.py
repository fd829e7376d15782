"""The `.ictus` container: a zip of a manifest, an ONNX graph and their checksums."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from pydantic import ValidationError

from ictus_models.errors import ModelError
from ictus_models.manifest import FORMAT_VERSION, AnyManifest, ArchiveManifest, Manifest
from ictus_models.recipe import explain

MAX_UNPACKED_BYTES = 512 * 2**20

_MANIFEST, _GRAPH, _CHECKSUMS = "manifest.json", "model.onnx", "checksums.json"
_MAX_JSON_BYTES = 4 * 2**20
_PIECE_BYTES = 2**18
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


def pack(manifest: AnyManifest, graph: bytes) -> bytes:
    """Return a model file. It holds no date, so the same model gives the same bytes."""
    manifest = manifest.model_copy(update={"format_version": FORMAT_VERSION})
    members = {_MANIFEST: manifest.model_dump_json(indent=2).encode(), _GRAPH: graph}
    members[_CHECKSUMS] = json.dumps(_checksums(members), indent=2).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(data: bytes, *, max_unpacked_bytes: int = MAX_UNPACKED_BYTES) -> tuple[AnyManifest, bytes]:
    """Return the manifest and graph of a model file, or raise a `ModelError` that continues "the model …"."""
    pieces: list[bytes] = []
    return scan(io.BytesIO(data), pieces.append, max_unpacked_bytes=max_unpacked_bytes), b"".join(pieces)


def scan(file: BinaryIO, take: Callable[[bytes], object], *, max_unpacked_bytes: int) -> AnyManifest:
    """`unpack`, handing the graph to `take` a piece at a time, so that no other thread has to wait for long."""
    try:
        with zipfile.ZipFile(file) as archive:
            if (size := sum(entry.file_size for entry in archive.infolist())) > max_unpacked_bytes:
                raise ModelError(
                    f"unpacks to {size:,} bytes, over the limit of {max_unpacked_bytes:,}; use fewer trees"
                )
            text = b"".join(_pieces(archive, _MANIFEST, _MAX_JSON_BYTES))
            kind, graph_sum = _kind_of(json.loads(text)), hashlib.sha256()
            for piece in _pieces(archive, _GRAPH, max_unpacked_bytes):
                graph_sum.update(piece)
                take(piece)
            recorded = json.loads(b"".join(_pieces(archive, _CHECKSUMS, _MAX_JSON_BYTES)))
    except ModelError:
        raise
    except _DAMAGE as error:
        raise ModelError(f"is damaged, or not a model file ({error}); copy it again, or run ictus train") from None
    if recorded != _checksums({_MANIFEST: text}) | {_GRAPH: f"sha256:{graph_sum.hexdigest()}"}:
        raise ModelError("is damaged: its contents do not match their checksums; copy it again, or run ictus train")
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        raise ModelError(f"has a faulty manifest ({explain(error)}); train it again") from None


def _checksums(members: dict[str, bytes]) -> dict[str, str]:
    return {name: f"sha256:{hashlib.sha256(content).hexdigest()}" for name, content in members.items()}


def _pieces(archive: zipfile.ZipFile, name: str, most_bytes: int) -> Iterator[bytes]:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed by a method other than deflate")
    if entry.file_size > most_bytes:
        raise ValueError(f"{name} is over {most_bytes:,} bytes")
    with archive.open(entry) as member:
        while piece := member.read(_PIECE_BYTES):  # it ends at the stated size, whatever the stream would inflate to
            yield piece


def _kind_of(document: object) -> type[AnyManifest]:
    if not isinstance(document, dict) or not isinstance(version := document.get("format_version"), int):
        raise ValueError("its manifest has no format_version")
    if version > FORMAT_VERSION:
        raise ModelError(f"has format version {version}, and this Ictus reads up to {FORMAT_VERSION}; upgrade Ictus")
    return ArchiveManifest if document.get("recipe") == "adaptive" else Manifest
