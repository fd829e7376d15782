"""Stream samples to an Ictus service, and follow its alerts. Messages are the API's own JSON documents, as dicts."""

from ictus.sdk.client import Client
from ictus.sdk.errors import RefusedError, ServiceError, UnreachableError
from ictus.sdk.subscription import Subscription
from ictus.sdk.writer import StreamWriter

__all__ = ["Client", "RefusedError", "ServiceError", "StreamWriter", "Subscription", "UnreachableError"]
