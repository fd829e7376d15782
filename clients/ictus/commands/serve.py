"""`ictus serve`."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Option


def serve(
    model: Annotated[list[Path] | None, Option(metavar="M.ictus", help="A model to offer; may be repeated.")] = None,
    host: Annotated[str | None, Option(help="The address to listen on. [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(help="The port; 0 takes a free one. [default: 8750]")] = None,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Where alerts, signal and models are kept. [default: ictus-state]")
    ] = None,
    lsl: Annotated[
        list[str] | None,
        Option(metavar="STREAM=MODEL", help="Read the LSL stream with this name, id or NAME@HOST; may be repeated."),
    ] = None,
    lsl_markers: Annotated[
        list[str] | None, Option(metavar="STREAM=MARKERS", help="Take that stream's onsets from an LSL marker stream.")
    ] = None,
    lsl_option: Annotated[
        list[str] | None,
        Option(
            metavar="STREAM:FIELD=VALUE",
            help="Set a field of that attachment: host, unit, channels, rename, exclude, rate_hz, ignore_stamps, "
            "any_source_id, trigger, codes, blank_s or replay. May be repeated.",
        ),
    ] = None,
    lsl_out: Annotated[
        bool | None, Option(help="Publish each bed's results and alerts as LSL outlets. [default: no-lsl-out]")
    ] = None,
    lsl_peer: Annotated[
        list[str] | None, Option(metavar="HOST", help="Ask this host for LSL streams, where multicast does not reach.")
    ] = None,
    nats: Annotated[
        list[str] | None, Option(metavar="URL", help="Join a cluster through this NATS server; may be repeated.")
    ] = None,
    webhook: Annotated[
        list[str] | None, Option(metavar="URL", help="Post alerts here, signed with ICTUS_WEBHOOK_SECRET.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(help="Serve HTTPS with this PEM certificate chain.")] = None,
    tls_key: Annotated[Path | None, Option(help="The certificate's PEM key, if it is in a file of its own.")] = None,
    ca_file: Annotated[
        Path | None, Option(help="Trust these PEM authorities for webhooks and NATS, besides the system's.")
    ] = None,
    recording: Annotated[
        bool | None, Option(help="Record all signal, or only that around alerts and marks. [default: recording]")
    ] = None,
    log_level: Annotated[str | None, Option(help="debug, info, warning or error. [default: info]")] = None,
    config: Annotated[
        Path | None,
        Option(envvar="ICTUS_CONFIG", metavar="FILE", help="A TOML file with these and all other settings."),
    ] = None,
) -> None:
    """Run the service: ingest, alerts, the API and the dashboard."""
    from ictus_service.runtime.memory import share_one_heap

    share_one_heap()  # before any import or the logs start a thread
    gc.set_threshold(20_000)  # the imports make many objects and no garbage
    from ictus_service.settings import load_settings

    settings = load_settings(
        config,
        models=model,
        host=host,
        port=port,
        state=state,
        lsl=lsl,
        lsl_markers=lsl_markers,
        lsl_options=lsl_option,
        lsl_out=lsl_out,
        lsl_peers=lsl_peer,
        nats=nats,
        webhooks=webhook,
        tls_cert=tls_cert,
        tls_key=tls_key,
        ca_file=ca_file,
        recording=recording,
        log_level=log_level,
    )
    from ictus_service.server import run

    run(settings)
