"""`ictus bridge`."""

import contextlib
from typing import Annotated, Any

import typer

from ictus.commands.connecting import CaFile, Model, Rename, Token, Url, parse_renames
from ictus.commands.outlets import Peers, with_outlet_options
from ictus.terminal import note


@with_outlet_options
def bridge(
    source: Annotated[str, typer.Argument(help="The name or source id of the LSL outlet, or NAME@HOST.")],
    model: Model = "adaptive",
    url: Url = None,
    stream: Annotated[str | None, typer.Option(metavar="ID", help="The stream's id; by default the source.")] = None,
    *,
    outlet: dict[str, Any],
    any_source_id: Annotated[
        bool, typer.Option("--any-source-id", help="The outlet's program makes a new source id at each start.")
    ] = False,
    rename: Rename = None,
    markers: Annotated[str | None, typer.Option(metavar="NAME", help="An LSL stream of markers.")] = None,
    trigger: Annotated[str | None, typer.Option(metavar="LABEL", help="A channel that carries codes.")] = None,
    code: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CODE=MEANING",
            help="What a marker or code means: seizure, stimulation, stimulation_start, stimulation_end or ignore. "
            "May be repeated.",
        ),
    ] = None,
    blank_s: Annotated[
        float, typer.Option("--blank", metavar="S", help="For how long a stimulation marker blanks.")
    ] = 1.0,
    lsl_out: Annotated[bool, typer.Option("--lsl-out", help="Publish the bed's results as LSL outlets here.")] = False,
    replay: Annotated[bool, typer.Option("--replay", help="The outlet plays a recording, at any speed.")] = False,
    lsl_peer: Peers = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for an outlet that is not there yet.")] = False,
    token: Token = None,
    ca_file: CaFile = None,
) -> None:
    """Forward a local LSL stream to a remote service, until Ctrl-C."""
    from ictus.amplifiers.bridging import Bridge, Route
    from ictus.sdk import Client
    from ictus_signals import lsl

    if not 0 < blank_s <= 3600:
        raise typer.BadParameter(f"{blank_s:g} is not a time of up to 3600 s", param_hint="--blank")
    codes = {}
    for text in code or []:
        name, _, meaning = text.rpartition("=")
        if not name or meaning not in lsl.ACTIONS:
            choices = ", ".join(lsl.ACTIONS)
            raise typer.BadParameter(f"{text!r} is not CODE=MEANING, with one of {choices}", param_hint="--code")
        codes[name] = meaning
    events: dict[str, Any] = {"markers": markers, "trigger": trigger, "codes": codes, "blank_s": blank_s}
    options = lsl.Options(source=source, any_source_id=any_source_id, replay=replay, **outlet | events)
    route = Route(options, stream or source.replace("/", "-"), model, parse_renames(rename))
    lsl.configure(known_peers=lsl_peer or ())
    with Client(url, token=token, ca_file=ca_file) as client, contextlib.suppress(KeyboardInterrupt):
        Bridge(client, route, say=note, lsl_out=lsl_out).run(wait=wait)
