"""Field types that many documents share."""

from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

NAME_PATTERN = r"^[^\x00-\x1f\x7f-\x9f/]+$"
MAX_NAME_LENGTH = 128

Name = Annotated[str, StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH, pattern=NAME_PATTERN)]
"""The id of a stream or the name of a model: any text without a slash or a control character."""
Label = Annotated[str, StringConstraints(max_length=256)]
Seconds = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False)]
Role = Literal["ingest", "view", "admin"]
NodeState = Literal["alive", "dead", "left", "unknown"]

Item = TypeVar("Item")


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
