"""`ictus lsl`."""

import json
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from ictus.commands.connecting import Rename, parse_renames
from ictus.commands.outlets import Peers, with_outlet_options
from ictus.terminal import note, printable


@with_outlet_options
def lsl(
    source: Annotated[
        str | None, typer.Argument(help="The name or source id of an outlet to check, or NAME@HOST.")
    ] = None,
    model: Annotated[str, typer.Option(metavar="M.ictus", help="A model file to try, or 'adaptive'.")] = "adaptive",
    duration_s: Annotated[float, typer.Option("--duration", metavar="S", help="How long to listen.")] = 5.0,
    *,
    outlet: dict[str, Any],
    rename: Rename = None,
    lsl_peer: Peers = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """List the LSL outlets in sight, or check one. The exit status is 1 if it cannot be judged as it is."""
    import ictus
    from ictus.amplifiers import checking
    from ictus_signals.lsl import Options, configure, discover

    if not 1 <= duration_s <= 600:
        raise typer.BadParameter(f"{duration_s:g} is not a time of 1 to 600 s", param_hint="--duration")
    configure(known_peers=lsl_peer or ())
    if source is None:
        found = [checking.listed(each) for each in discover(wait_s=1.5)]
        print(json.dumps({"items": found})) if as_json else _print_outlets(found)
        return
    loaded = ictus.load_model(model)
    note(f"Listening to {source!r} for {duration_s:g} s")
    options = Options(source=source, **outlet)
    report = checking.check(options, loaded, duration_s=duration_s, rename=parse_renames(rename))
    print(json.dumps(report)) if as_json else _print_check(report)
    raise typer.Exit(1 if report["problems"] else 0)


def _print_outlets(found: list[dict[str, Any]]) -> None:
    if not found:
        print("No LSL outlet answered. In a container or across subnets, name its computer with --lsl-peer.")
        return
    names = ("name", "type", "n_channels", "rate_hz", "hostname", "source_id")
    _print_table(["Name", "Type", "Channels", "Rate (Hz)", "Host", "Source id"], found, names)


def _print_check(report: dict[str, Any]) -> None:
    source, model, measured_hz = report["source"], report["model"], report["measured_rate_hz"]
    titles = ["Channel", "Type", "Unit", "Amplitude (uV)", "Mains share", "Fault", "Not EEG by"]
    _print_table(
        titles, report["channels"], ("label", "type", "unit", "amplitude_uv", "mains_share", "fault", "left_out")
    )
    lines = [
        "",
        f"Outlet:  {source['name']} on {source['hostname']}, source id {source['source_id']!r}",
        f"Rate:    {report['rate_hz']:g} Hz; " + (f"{measured_hz:.0f} Hz measured" if measured_hz else "not measured"),
        f"Samples: {report['received']} received, {report['lost']} lost, {report['repeated']} repeated",
        f"Model:   {model['name']} "
        + (f"fits, and reads {len(model['channels'])} channels" if model["fits"] else "does not fit"),
        *(f"warning: {text}" for text in report["warnings"]),
        *(f"problem: {text}" for text in report["problems"]),
    ]
    print("\n".join(map(printable, lines)))


def _print_table(titles: list[str], items: list[dict[str, Any]], names: Sequence[str]) -> None:
    rows = [titles, *([_cell(item[name]) for name in names] for item in items)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _cell(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else printable("" if value is None else str(value))
