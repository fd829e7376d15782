"""Jobs that write alerts as tables. They read the database themselves, beside the service's own connection."""

import contextlib

from ictus_service.alerts import export
from ictus_service.alerts.extract import Extract


def as_csv(extract: Extract) -> bytes:
    """See `export.as_csv`."""
    with contextlib.closing(extract.alerts()) as alerts:
        return export.as_csv(alerts).encode()


def as_szcore(extract: Extract, *, recording_s: float) -> bytes:
    """See `export.as_szcore`."""
    return export.as_szcore(list(extract.alerts()), recording_s=recording_s).encode()
