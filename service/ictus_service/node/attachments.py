"""The LSL streams that `--lsl` names."""

import asyncio
import contextlib
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ictus_service.cluster import Cluster
from ictus_service.errors import SettingsError, TakenError, describe_invalid
from ictus_service.models.registry import Registry
from ictus_service.schemas.common import MAX_NAME_LENGTH
from ictus_service.schemas.streams import Attachment
from ictus_service.settings import Settings
from ictus_service.streams.ward import Ward
from ictus_signals import lsl

_FIELDS = [name for name in Attachment.model_fields if name not in ("source", "model")]
_OPTION = re.compile(rf"(.+?):({'|'.join(_FIELDS)})(?:=(.*))?")


async def attach_given(settings: Settings, ward: Ward, registry: Registry, cluster: Cluster) -> None:
    """Attach each, unless it is attached already, here or on another node."""
    for attachment in given_attachments(settings):
        await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
        stream_id = re.sub(r"[\x00-\x1f\x7f-\x9f/]", "_", attachment.source)[:MAX_NAME_LENGTH]
        await registry.card(attachment.model)
        running = ward.streams.get(stream_id)
        attached = running is not None and running.feed is not None and running.record.given == attachment
        if not attached and cluster.owner(stream_id) is None:
            with contextlib.suppress(TakenError):  # another node was quicker
                stream = await ward.attach(stream_id, attachment, wait=True, by=None)
                stream.record.given, stream.changed = attachment, True


def given_attachments(settings: Settings) -> list[Attachment]:
    """Put `lsl`, `lsl_markers` and `lsl_options` together."""
    given: dict[str, dict[str, Any]] = {
        source: {"source": source, "model": Path(model).stem if model.endswith(".ictus") else model}
        for source, model in (pair.rsplit("=", 1) for pair in settings.lsl)
    }
    markers = (pair.split("=", 1) for pair in settings.lsl_markers)
    choices = [("--lsl-markers", source, "markers", name) for source, name in markers]
    for text in settings.lsl_options:
        if (option := _OPTION.fullmatch(text)) is None:
            raise SettingsError(
                f"bad --lsl-option {text!r}: write it as STREAM:FIELD=VALUE, with a field of {', '.join(_FIELDS)}"
            )
        choices.append(("--lsl-option", option[1], option[2], option[3] or "true"))
    for flag, source, field, value in choices:
        if source not in given:
            raise SettingsError(f"{flag} names the stream {source!r}, which no --lsl attaches")
        _set(given[source], field, value)
    try:
        return [Attachment.model_validate(fields) for fields in given.values()]
    except ValidationError as error:
        raise SettingsError(f"bad --lsl: {describe_invalid(error.errors())}") from None


def _set(fields: dict[str, Any], field: str, value: str) -> None:
    """A list or a table is parted by commas, and grows when its field is given again."""
    items = [item.strip() for item in value.split(",")]
    if field in ("channels", "exclude"):
        fields.setdefault(field, []).extend(items)
    elif field in ("codes", "rename"):
        if not all("=" in item for item in items):
            raise SettingsError(f"bad --lsl-option: {field} takes pairs, as in codes=17=seizure or rename=A1=LA1")
        fields.setdefault(field, {}).update(item.rsplit("=", 1) for item in items)
    else:
        fields[field] = value
