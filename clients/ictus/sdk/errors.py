"""What can go wrong between a client and the service."""

import json
import ssl
from http import HTTPStatus

from websockets.exceptions import ConnectionClosed, InvalidStatus

from ictus.terminal import printable
from ictus_signals.errors import IctusError

_FINAL_CLOSE_CODES = (1008, 1009)
_PASSING_STATUSES = (429, 500, 502, 503, 504)


class ServiceError(IctusError):
    """A call to the service has failed. The message is safe to print."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class UnreachableError(ServiceError):
    """The service does not answer, or cannot serve just now. Trying again may help."""


class RefusedError(ServiceError):
    """The service has said no, and will say so again. `status` is the HTTP status, if there was one."""

    def __init__(self, message: str, *, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def from_status(url: str, status: int, body: bytes) -> ServiceError:
    """Explain an HTTP refusal."""
    try:
        detail = str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"{url} answered with HTTP {status}; check the address and the token"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        detail += " (give a token with --token or ICTUS_TOKEN)"
    return UnreachableError(detail) if status in _PASSING_STATUSES else RefusedError(detail, status=status)


def from_failure(url: str, error: BaseException, *, detail: str = "") -> ServiceError:
    """Explain a failed connection. `detail` is the last thing that the service said on it."""
    if isinstance(error, ServiceError):
        return error
    if isinstance(error, InvalidStatus):
        return from_status(url, error.response.status_code, bytes(error.response.body))
    if isinstance(error, ConnectionClosed):
        detail = detail or (error.rcvd.reason if error.rcvd else "")
        if error.rcvd and error.rcvd.code in _FINAL_CLOSE_CODES:
            return RefusedError(detail or f"{url} closed the connection with code {error.rcvd.code}")
        return UnreachableError(detail or f"{url} closed the connection")
    reason = str(error) or type(error).__name__
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return RefusedError(
                f"the certificate of {url} is not trusted ({cause.verify_message}); "
                "name its authority with --ca-file or ICTUS_CA_FILE"
            )
        if isinstance(cause, TimeoutError | ConnectionRefusedError):
            reason = "no answer in time" if isinstance(cause, TimeoutError) else "nothing listens there"
        cause = cause.__cause__ or cause.__context__
    return UnreachableError(f"cannot reach the service at {url} ({reason}); start 'ictus serve', or check --url")
