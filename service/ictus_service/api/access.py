"""What routes declare: the roles that may call them, and who the caller is."""

from typing import Annotated, Any

from fastapi import Depends, Path, Security
from fastapi.security import HTTPBearer
from starlette.requests import HTTPConnection

from ictus_service.errors import ForbiddenError
from ictus_service.schemas.common import MAX_NAME_LENGTH, NAME_PATTERN, Identity, Role

_BEARER = HTTPBearer(auto_error=False, description="A token from `ictus token create`, if the service has any")


def check_role(identity: Identity | None, *roles: Role) -> None:
    """Refuse a caller who holds none of the roles."""
    if identity is None or not any(role in identity.roles for role in roles):
        raise ForbiddenError(f"this needs a token with the role {' or '.join(roles)}")


def needs(*roles: Role) -> dict[str, Any]:
    """Return the arguments that make a route require one of some roles, and say so in OpenAPI."""

    async def check(connection: HTTPConnection, _: Annotated[object, Security(_BEARER)]) -> None:
        check_role(connection.user, *roles)

    return {"dependencies": [Depends(check)], "openapi_extra": {"x-roles": list(roles)}}


async def _caller(connection: HTTPConnection) -> Identity:
    identity: Identity = connection.user
    return identity


Caller = Annotated[Identity, Depends(_caller)]
PathName = Annotated[str, Path(min_length=1, max_length=MAX_NAME_LENGTH, pattern=NAME_PATTERN)]


def person(caller: Identity, claimed: str | None) -> str:
    """Return who is acting. Anybody can type a name, so the token's name stands beside it."""
    claimed = (claimed or "").strip()
    if caller.name and claimed and claimed != caller.name:
        return f"{claimed} ({caller.name})"
    return claimed or caller.name or "anonymous"
