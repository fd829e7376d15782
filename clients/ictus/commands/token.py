"""`ictus token`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

token = typer.Typer(
    help="Create, list and revoke access tokens. A running service follows within a second or two.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

State = Annotated[Path | None, Option(metavar="DIR", help="The service's state folder. [default: ictus-state]")]
Config = Annotated[Path | None, Option(envvar="ICTUS_CONFIG", metavar="FILE", help="The service's TOML file.")]


@token.command()
def create(
    name: Annotated[str, Argument(help="Who or what holds it; acknowledgements are recorded under this name.")],
    role: Annotated[list[str], Option(help="ingest, view or admin; may be repeated.")],
    state: State = None,
    config: Config = None,
) -> None:
    """Print a new token. From then on the service lets nobody in without one."""
    from ictus_service.tokens import create_token

    path = _token_file(state, config)
    typer.echo(create_token(path, name, role))
    typer.echo(f"Keep this token now: {path} has only its hash.", err=True)


@token.command("list")
def list_tokens(
    state: State = None,
    config: Config = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Show the names and roles of the tokens."""
    from ictus_service.tokens import read_tokens

    tokens = read_tokens(_token_file(state, config))
    if as_json:
        typer.echo(json.dumps({"items": [item.model_dump(mode="json", exclude={"sha256"}) for item in tokens]}))
        return
    for item in tokens:
        typer.echo(f"{item.name:24} {','.join(item.roles):18} {item.created_at:%Y-%m-%d}")


@token.command()
def revoke(name: str, state: State = None, config: Config = None) -> None:
    """Make a token useless, and close the sockets that were opened with it."""
    from ictus_service.tokens import revoke_token

    revoke_token(_token_file(state, config), name)


def _token_file(state: Path | None, config: Path | None) -> Path:
    from ictus_service.settings import load_settings
    from ictus_service.storage.state import StateFolder

    # The webhooks' secret need not be at hand to make a token.
    settings = load_settings(config, state=state, webhooks=())
    return settings.tokens_file or StateFolder(settings.state).tokens
