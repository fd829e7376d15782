"""Field types that many documents share."""

import hashlib
from datetime import UTC, datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

NAME_PATTERN = r"^[^\x00-\x1f\x7f-\x9f/]+$"
MAX_NAME_LENGTH = 128

Name = Annotated[str, StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH, pattern=NAME_PATTERN)]
"""The id of a stream or the name of a model: any text without a slash or a control character."""
Label = Annotated[str, StringConstraints(max_length=256)]
Seconds = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False)]
Note = Annotated[str, StringConstraints(max_length=4000)]
Role = Literal["ingest", "view", "admin"]
NodeState = Literal["alive", "dead", "left", "unknown"]

Item = TypeVar("Item")


def derived_id(*parts: object) -> str:
    """Return an id that every node makes alike of the same parts."""
    return hashlib.sha256("/".join(map(str, parts)).encode()).hexdigest()[:32]


def released_id(stream: str, run: str | None = None) -> str:
    """Return the id of the stay that holds all that the first release kept of a stream, or that of a run in it."""
    return derived_id("released", stream, run or "")


def unix_time(moment: datetime | None, default: float) -> float:
    """Return a moment, which is UTC unless it has a zone, as a Unix time."""
    return default if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class Request(BaseModel):
    """A request body. A misspelled field is refused, rather than ignored."""

    model_config = ConfigDict(extra="forbid")


class Items(BaseModel, Generic[Item]):
    """A whole list."""

    items: list[Item]


class Problem(BaseModel):
    """The body of every refusal."""

    detail: str


class Identity(BaseModel):
    """Who the caller is. `name` is null, and every role is held, on a service without tokens."""

    name: str | None
    roles: list[Role]
    tokens_required: bool


class SignIn(Request):
    """A token, to be kept in a cookie that scripts cannot read."""

    token: Label


class Node(BaseModel):
    """A member of the cluster, as the node that answers sees it."""

    name: str
    state: NodeState = Field(description="`left`: stopped in good order, or dismissed. `unknown`: no broker to ask")


class Health(BaseModel):
    """The state of this node. `problems` are sentences for the people on the ward."""

    status: Literal["ok", "degraded"]
    problems: list[str]
    node: str
    version: str
