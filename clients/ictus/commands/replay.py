"""`ictus replay`."""

import enum
import json
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.connecting import CaFile, Model, Rename, Token, Url, parse_renames
from ictus.commands.reading import with_read_options
from ictus.terminal import note

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions


class Via(enum.StrEnum):
    """The transports."""

    WS = "ws"
    LSL = "lsl"


@with_read_options
def replay(
    recording: Annotated[Path, typer.Argument(help="The recording. Its labels are sent as onset marks.")],
    model: Model,
    url: Url = None,
    stream: Annotated[
        str | None, typer.Option(metavar="ID", help="The stream's id; by default the file's stem.")
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Times real time; 0 is as fast as the service takes it.")
    ] = 1,
    via: Annotated[Via, typer.Option(case_sensitive=False, help="A websocket, or a real LSL outlet.")] = Via.WS,
    copies: Annotated[int | None, typer.Option(min=1, metavar="N", help="Load test with N streams at once.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Play only the first S seconds.")] = None,
    frame_ms: Annotated[float | None, typer.Option(metavar="MS", help="Signal in one frame; usually 100.")] = None,
    rename: Rename = None,
    token: Token = None,
    ca_file: CaFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Play a recording to a service, and report detection delay and latency."""
    if not 0 <= speed < math.inf:
        raise typer.BadParameter(
            f"{speed} is not a speed; give 1 for real time, or 0 for full speed", param_hint="--speed"
        )
    for flag, value in {"--duration": duration, "--frame-ms": frame_ms}.items():
        if value is not None and not 0 < value < math.inf:
            raise typer.BadParameter(f"{value} is not a length of time; give a positive number", param_hint=flag)
    if copies and (via is Via.LSL or not speed):
        raise typer.BadParameter(
            "a load test keeps a schedule; use --via ws and a --speed above 0", param_hint="--copies"
        )
    renames = parse_renames(rename)

    from ictus.replay.load import run_load
    from ictus.replay.measures import describe
    from ictus.replay.playback import Playback
    from ictus.replay.player import Commentary, play
    from ictus.sdk import Client
    from ictus.sdk.address import segment
    from ictus_signals.labels import read_seizures
    from ictus_signals.readers import open_recording

    opened = open_recording(recording, read_options)
    seizures = read_seizures(opened, read_options, as_written=True)
    stream_id = stream or opened.path.stem[:120]
    with Client(url, token=token, ca_file=ca_file) as client:
        card = client.request("GET", f"/v1/models/{segment(model)}")
        playback = Playback.of(opened, seizures or [], stream_id=stream_id, card=card, stop_s=duration)
        playback = replace(
            playback, rename=renames or playback.rename, speed=speed, frame_s=frame_ms and frame_ms / 1000
        )
        for warning in opened.warnings:
            note(f"warning: {warning}")
        if seizures is None:
            note("warning: the recording has no labels, so every alarm counts as false; name them with --labels")
        if copies:
            report = run_load(client, playback, copies=copies, say=note)
        else:
            pace = f"{speed:g} × real time" if speed else "full speed"
            note(f"Playing {min(opened.end_s, duration or math.inf):g} s as stream {stream_id!r}, at {pace}")
            report = play(client, playback, via="lsl" if via is Via.LSL else "ws", on_epoch=Commentary(playback, note))
    print(json.dumps(report) if as_json else describe(report))
