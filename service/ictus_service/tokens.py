"""Access tokens. They are long and random, so one round of SHA-256 is enough to keep them safe on disk."""

import hashlib
import logging
import re
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ValidationError

from ictus_service.errors import SettingsError
from ictus_service.runtime.logs import fields
from ictus_service.schemas.common import Identity, Role
from ictus_service.storage.state import write_whole

ROLES: tuple[Role, ...] = get_args(Role)
_log = logging.getLogger(__name__)


class Token(BaseModel):
    """What is kept of a token."""

    name: str
    roles: list[Role]
    created_at: datetime
    sha256: str


class _TokenFile(BaseModel):
    format: Literal[1] = 1
    tokens: list[Token]


def read_tokens(path: Path) -> list[Token]:
    """Return the tokens in a file, or none if there is no file."""
    try:
        return _TokenFile.model_validate_json(path.read_bytes()).tokens
    except FileNotFoundError:
        return []
    except ValidationError:
        raise SettingsError(f"{path} is damaged; restore it, or delete it and create the tokens again") from None


def create_token(path: Path, name: str, roles: Sequence[str]) -> str:
    """Add a token to the file and return it. It cannot be shown again."""
    tokens = read_tokens(path)
    if not re.fullmatch(r"\w[\w .@-]{0,63}", name):
        raise SettingsError(f"{name!r} cannot name a token; use up to 64 letters, digits, spaces and . @ _ -")
    if any(token.name == name for token in tokens):
        raise SettingsError(f"there is a token called {name!r} already; revoke it, or choose another name")
    if not roles or not set(roles) <= set(ROLES):
        raise SettingsError(f"a token needs a --role out of {', '.join(ROLES)}, not {list(roles)}")
    secret = f"ictus_{secrets.token_urlsafe(32)}"
    held = [role for role in ROLES if role in roles]
    _write(path, [*tokens, Token(name=name, roles=held, created_at=datetime.now(UTC), sha256=_digest(secret))])
    return secret


def revoke_token(path: Path, name: str) -> None:
    """Remove a token. The file stays even when it is empty, so that the service stays closed."""
    tokens = read_tokens(path)
    if all(token.name != name for token in tokens):
        raise SettingsError(f"there is no token called {name!r}; 'ictus token list' shows them")
    _write(path, [token for token in tokens if token.name != name])


class Keyring:
    """The tokens that a running service accepts. Once it has needed them, it does so until it is restarted."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.required = path.exists()
        self._by_digest = {token.sha256: token for token in read_tokens(path)}
        self._unreadable = False
        self.generation = 0
        """Rises whenever the tokens change."""

    def __len__(self) -> int:
        return len(self._by_digest)

    def refresh(self) -> None:
        """Read the file again, which blocks. If it cannot be read, the last good tokens stay in force."""
        before = (self.required, self._by_digest)
        self.required = self.required or self._path.exists()
        try:
            self._by_digest = {token.sha256: token for token in read_tokens(self._path)}
            self._unreadable = False
        except (SettingsError, OSError) as error:
            if not self._unreadable:
                _log.error("tokens cannot be read", extra=fields(reason=str(error)))
            self._unreadable = True
        self.generation += before != (self.required, self._by_digest)

    def identify(self, secret: str | None) -> Identity | None:
        """Return who holds a token, or None if one is required and this is not one."""
        if not self.required:
            return Identity(name=None, roles=list(ROLES), tokens_required=False)
        token = self._by_digest.get(_digest(secret or ""))
        if token is None:
            return None
        roles = list(ROLES) if "admin" in token.roles else token.roles
        return Identity(name=token.name, roles=roles, tokens_required=True)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _write(path: Path, tokens: list[Token]) -> None:
    write_whole(path, _TokenFile(tokens=tokens).model_dump_json(indent=2).encode())
