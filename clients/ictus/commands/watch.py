"""`ictus watch`."""

import json
import sys
import time
from typing import Annotated, Any

import typer

from ictus.commands.connecting import CaFile, Token, Url
from ictus.terminal import note


def watch(
    url: Url = None,
    stream: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this stream. May be repeated.")] = None,
    after: Annotated[
        int | None, typer.Option(min=0, metavar="SEQ", help="Begin after this change, not with the open alerts.")
    ] = None,
    epochs: Annotated[bool, typer.Option("--epochs", help="Print every probability too.")] = False,
    duration: Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after S seconds.")] = None,
    token: Token = None,
    ca_file: CaFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each event as a line of JSON.")] = False,
) -> None:
    """Follow alerts in this terminal, beginning with those that are open."""
    from ictus.sdk import Client
    from ictus.watching import describe_event, is_urgent, may_be_seizure

    def show(event: dict[str, Any]) -> None:
        line = json.dumps(event) if as_json else describe_event(event)
        if not as_json and is_urgent(event) and sys.stdout.isatty():
            line = "\a" + typer.style(line, fg="red" if may_be_seizure(event) else "yellow", bold=True)
        print(line, flush=True)

    with (
        Client(url, token=token, ca_file=ca_file) as client,
        client.subscribe(stream or (), after=after, epochs=epochs, status=True) as events,
    ):
        already_open = [] if after is not None else list(client.alerts(open=True))[::-1]
        note(f"Watching {client.address.preferred}; Ctrl-C stops")
        shown = {(alert["id"], alert["seq"]) for alert in already_open}
        for alert in already_open:
            if not stream or alert["stream"] in (*stream, None):
                show({"type": "alert"} | alert)
        deadline_s = time.monotonic() + (float("inf") if duration is None else duration)
        problems: set[str] = set()
        try:
            while (left_s := deadline_s - time.monotonic()) > 0 and (event := events.get(timeout_s=left_s)):
                if event["type"] == "heartbeat":
                    # With --stream, nothing else tells of a full disk; and a webhook that is down raises no alert.
                    for problem in sorted(set(event["problems"]) - problems):
                        note(f"warning: {problem}")
                    problems = set(event["problems"])
                elif (event.get("id"), event.get("seq")) not in shown:
                    show(event)
        except KeyboardInterrupt:
            return
