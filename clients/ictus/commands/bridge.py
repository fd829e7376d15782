"""`ictus bridge`."""

import contextlib
from typing import Annotated

import typer

from ictus.commands.connecting import CaFile, Model, Rename, Token, Url, parse_renames
from ictus.terminal import note


def bridge(
    source: Annotated[str, typer.Argument(help="The name or source id of the LSL outlet.")],
    model: Model = "adaptive",
    url: Url = None,
    stream: Annotated[str | None, typer.Option(metavar="ID", help="The stream's id; by default the source.")] = None,
    markers: Annotated[str | None, typer.Option(metavar="NAME", help="An LSL stream of onset markers.")] = None,
    unit: Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="Replaces the outlet's units.")] = None,
    channels: Annotated[str | None, typer.Option(metavar="A,B", help="Replaces the outlet's labels.")] = None,
    rename: Rename = None,
    lsl_peer: Annotated[
        list[str] | None, typer.Option(metavar="HOST", help="A host to ask where multicast does not reach.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for an outlet that is not there yet.")] = False,
    token: Token = None,
    ca_file: CaFile = None,
) -> None:
    """Forward a local LSL stream to a remote service, until Ctrl-C."""
    from ictus.bridging import Bridge, Route
    from ictus.sdk import Client
    from ictus_signals import lsl

    labels = [label.strip() for label in channels.split(",")] if channels else None
    route = Route(source, stream or source.replace("/", "-"), model, markers, unit, labels, parse_renames(rename))
    lsl.configure(known_peers=lsl_peer or ())
    with Client(url, token=token, ca_file=ca_file) as client, contextlib.suppress(KeyboardInterrupt):
        Bridge(client, route, say=note).run(wait=wait)
