"""Refusals of the service. Each kind has an HTTP status; any other `IctusError` is a 422."""

from collections.abc import Iterable, Mapping
from typing import Any

from ictus_signals.errors import IctusError

_MOST_COMPLAINTS = 3


class SettingsError(IctusError):
    """The service cannot start as it is set up."""


class RefusalError(IctusError):
    """A request cannot be met as it stands."""

    status = 422


class UnauthorizedError(RefusalError):
    """A token is missing or not known."""

    status = 401


class ForbiddenError(RefusalError):
    """The caller's role, host or origin is not allowed."""

    status = 403


class NotFoundError(RefusalError):
    """There is no such stream, alert, clip or model."""

    status = 404


class ConflictError(RefusalError):
    """The request does not fit the present state."""

    status = 409


class TooLargeError(RefusalError):
    """A body or a frame is over its limit."""

    status = 413


class FullError(RefusalError):
    """There is no room for another stream or subscriber."""

    status = 429


class TakenError(ConflictError):
    """Another client or node is receiving a stream, for now."""


class UnavailableError(RefusalError):
    """The disk, the broker, another node or a worker process is not answering."""

    status = 503


class BusyError(UnavailableError):
    """Every worker process is taken, and their queue is full."""


def describe_invalid(errors: Iterable[Mapping[str, Any]], *, unknown: str = "this name is not known") -> str:
    """Put pydantic's complaints into one line. The values are left out: they may be huge, or secret."""
    complaints = []
    for error in list(errors)[:_MOST_COMPLAINTS]:
        place = ".".join(ascii(part).strip("'")[:60] for part in error["loc"])
        problem = str(error["msg"]).removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            problem = f"{unknown}; check its spelling in the manual"
        elif error["loc"] == ("body",) and isinstance(error.get("input"), bytes):
            problem = "send JSON, with the header 'Content-Type: application/json'"
        complaints.append(f"{place}: {problem}" if place else problem)
    return "; ".join(complaints)
