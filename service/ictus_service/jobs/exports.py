"""Jobs that write alerts as tables. They read the database themselves, beside the service's own connection."""

import contextlib
from collections import deque

from ictus_service.alerts import export
from ictus_service.alerts.extract import Extract
from ictus_service.jobs.blocks import in_blocks


def as_csv(extract: Extract) -> deque[bytes]:
    """See `export.as_csv`."""
    with contextlib.closing(extract.alerts()) as alerts:
        return in_blocks(export.as_csv(alerts))


def as_szcore(extract: Extract, *, recording_s: float) -> bytes:
    """See `export.as_szcore`."""
    return export.as_szcore(list(extract.alerts()), recording_s=recording_s).encode()
