"""Which servers the service trusts when it calls out, and why a call failed."""

import codecs
import os
import socket
import ssl
import sys
from collections.abc import Iterator
from pathlib import Path


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trust the system's certificate authorities, and those in a PEM or DER file. Raises `OSError` for a bad one."""
    context: ssl.SSLContext
    if sys.platform in ("darwin", "win32"):
        import truststore  # there, OpenSSL sees little or nothing of the system's store

        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    else:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_default_certs()
    if ca_file is not None:
        _add_authorities(context, ca_file)
    return context


def _add_authorities(context: ssl.SSLContext, file: Path) -> None:
    """OpenSSL reads only PEM in bytes. Windows exports DER, and its PowerShell saves text as UTF-16."""
    try:
        context.load_verify_locations(file)
    except ssl.SSLError:
        data = file.read_bytes()
        is_text = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        certificates = data.decode("utf-16", "ignore").encode("ascii", "ignore").decode() if is_text else data
        if not certificates:
            raise
        context.load_verify_locations(cadata=certificates)


def tls_failure(error: BaseException) -> str | None:
    """Say what went wrong with TLS, if anything did."""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = str(getattr(cause, "verify_message", cause)).rstrip(".")
            cure = "" if "mismatch" in reason or "expired" in reason else "; give its authority's PEM file as ca_file"
            return f"its certificate is not trusted ({reason}){cure}"
        if isinstance(cause, ssl.SSLError) and (name := getattr(cause, "reason", None)):
            return f"TLS failed ({name.lower().replace('_', ' ')})"
    return None


def network_failure(error: BaseException) -> str:
    """Say why a server gave no answer. The error's own text is left out: it may quote a URL, and that a secret."""
    if reason := tls_failure(error):
        return reason
    for cause in _causes(error):
        if isinstance(cause, socket.gaierror):
            return "its name cannot be looked up"
        if isinstance(cause, TimeoutError):
            return "it does not answer in time"
        if isinstance(cause, OSError) and cause.errno and not isinstance(cause, ssl.SSLError):
            return os.strerror(cause.errno).lower()
    return f"it gave no proper answer ({type(error).__name__})"


def _causes(error: BaseException) -> Iterator[BaseException]:
    yield error
    if isinstance(error, BaseExceptionGroup):
        yield from _causes(error.exceptions[0])
    elif cause := error.__cause__ or error.__context__:
        yield from _causes(cause)
