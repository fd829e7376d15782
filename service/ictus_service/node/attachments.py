"""The LSL streams that `--lsl` names."""

import asyncio
import contextlib
import re
from pathlib import Path

from pydantic import ValidationError

from ictus_service.cluster import Cluster
from ictus_service.errors import SettingsError, TakenError, describe_invalid
from ictus_service.models.registry import Registry
from ictus_service.schemas.common import MAX_NAME_LENGTH
from ictus_service.schemas.streams import Attachment
from ictus_service.settings import Settings
from ictus_service.streams.ward import Ward
from ictus_signals import lsl


async def attach_given(settings: Settings, ward: Ward, registry: Registry, cluster: Cluster) -> None:
    """Attach each, unless it is attached already, here or on another node."""
    markers = dict(pair.split("=", 1) for pair in settings.lsl_markers)
    given = dict(pair.rsplit("=", 1) for pair in settings.lsl)
    if strays := markers.keys() - given.keys():
        raise SettingsError(f"--lsl-markers names the stream {min(strays)!r}, which no --lsl attaches")
    for source, model in given.items():
        await asyncio.to_thread(lsl.local_clock)  # fails now, and clearly, if liblsl cannot be used
        stream_id = re.sub(r"[\x00-\x1f\x7f-\x9f/]", "_", source)[:MAX_NAME_LENGTH]
        name = Path(model).stem if model.endswith(".ictus") else model
        registry.get(name)
        try:
            attachment = Attachment(source=source, model=name, markers=markers.get(source))
        except ValidationError as error:
            raise SettingsError(f"bad --lsl: {describe_invalid(error.errors())}") from None
        running = ward.streams.get(stream_id)
        attached = running is not None and running.feed is not None and running.record.given == attachment
        if not attached and cluster.owner(stream_id) is None:
            with contextlib.suppress(TakenError):  # another node was quicker
                stream = await ward.attach(stream_id, attachment, wait=True, by=None)
                stream.record.given, stream.changed = attachment, True
