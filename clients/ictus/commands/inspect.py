"""`ictus inspect`: what Ictus makes of a recording and its labels."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ictus.commands.reading import with_read_options
from ictus.terminal import printable
from ictus_signals.errors import IctusError, LabelError

if TYPE_CHECKING:
    from ictus_signals.readers import ReadOptions

Report = dict[str, Any]
_MOST_LINES = 20


@with_read_options
def inspect(
    path: Annotated[Path, typer.Argument(help="A recording, a folder of recordings, or a label file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Show a recording's channels, segments and seizures, and what is odd about it."""
    from ictus_signals.readers import find_recordings

    paths = find_recordings([path], read_options) if path.is_dir() else [path]
    if len(paths) == 1:
        report = _describe_label_file(paths[0], read_options) or _describe(paths[0], read_options)
        typer.echo(json.dumps(report) if as_json else _in_full(report))
        return
    reports = [_describe_or_excuse(path, read_options) for path in paths]
    typer.echo(json.dumps({"recordings": reports}) if as_json else "\n".join(map(_in_brief, reports)))
    if failed := [report for report in reports if "error" in report]:
        raise IctusError(f"{len(failed)} of {len(reports)} recordings cannot be read; the first: {failed[0]['error']}")


def _describe(path: Path, options: "ReadOptions") -> Report:
    from ictus_signals.labels import find_labels, settle
    from ictus_signals.labels.marks import from_annotations
    from ictus_signals.readers import open_recording

    recording = open_recording(path, options)
    labels, source = find_labels(recording, options)
    seizures = [] if labels is None else settle(labels, recording, options, as_written=True)
    # Annotations that mark no seizure are no source of labels, yet one of them may have been passed over by a guess.
    readings = (from_annotations(recording, options.seizure_words, []) if labels is None else labels).readings
    return {
        "path": str(recording.path),
        "format": recording.format,
        "channels": [
            {"label": c.label, "rate_hz": c.rate_hz, "unit": c.unit, "unused": c.unused, "used": c.unused is None}
            for c in recording.channels
        ],
        "segments_s": recording.segments_s,
        "seizures": seizures,
        "label_source": source,
        "label_rows": [reading._asdict() for reading in readings],
        "warnings": recording.warnings,
    }


def _describe_label_file(path: Path, options: "ReadOptions") -> Report | None:
    from ictus_signals.labels.sources import try_label_file
    from ictus_signals.stream import Seizure

    warnings: list[str] = []
    file = try_label_file(path, options, warnings) if path.is_file() else None
    labels = file.labels_for(None, warnings) if file else None
    if labels is None:
        return None
    if labels.lone_ends_s:
        raise LabelError(f"{path} ends a seizure that it does not begin, at {labels.lone_ends_s[0]:g} s; add its onset")
    return {
        "path": str(path),
        "format": "labels",
        "channels": [],
        "segments_s": [],
        "seizures": [*labels.seizures, *(Seizure(onset_s, 0.0) for onset_s in labels.lone_onsets_s)],
        "label_source": path.name,
        "label_rows": [reading._asdict() for reading in labels.readings],
        "warnings": warnings,
    }


def _describe_or_excuse(path: Path, options: "ReadOptions") -> Report:
    try:
        return _describe(path, options)
    except IctusError as error:
        return {"path": str(path), "error": str(error)}


def _in_brief(report: Report) -> str:
    if "error" in report:
        return _printable([f"error: {report['error']}"])
    return _printable([f"{report['path']}: {_summary(report)}", *(f"  warning: {text}" for text in report["warnings"])])


def _in_full(report: Report) -> str:
    lines = [f"{report['path']}: {_summary(report)}"]
    if channels := report["channels"]:
        label_width, unit_width = (max(len(channel[key]) for channel in channels) for key in ("label", "unit"))
        lines += ["", "Channels"]
        for number, channel in enumerate(channels, 1):
            remark = f"not used: {channel['unused']}" if channel["unused"] else ""
            label, unit = channel["label"].ljust(label_width), channel["unit"].ljust(unit_width)
            lines.append(f"{number:>5}  {label}  {channel['rate_hz']:>8g} Hz  {unit}  {remark}".rstrip())
    lines += _section("Segments", [f"{start_s:.10g} to {end_s:.10g} s" for start_s, end_s in report["segments_s"]])
    seizures = [f"{onset_s:.10g} s, for {duration_s:.10g} s" for onset_s, duration_s in report["seizures"]]
    lines += _section(f"Seizures, from {report['label_source']}", seizures)
    if any(row["guess"] for row in report["label_rows"]):
        rows = sorted(report["label_rows"], key=lambda row: (row["time_s"] is None, not row["guess"]))
        shown = sorted(rows[:_MOST_LINES], key=lambda row: int(row["where"].split()[-1])) + rows[_MOST_LINES:]
        lines += _section("How the labels were read", [_reading(row) for row in shown])
    return _printable(lines + _section("Warnings", report["warnings"]))


def _reading(row: Report) -> str:
    at = "" if row["time_s"] is None else f", at {row['time_s']:.10g} s"
    return f"{row['where']}{at}: {row['read_as']}{' (a guess)' if row['guess'] else ''}"


def _summary(report: Report) -> str:
    count = len(report["seizures"])
    labels = f"{count} seizure{'' if count == 1 else 's'}" if report["label_source"] else "no labels found"
    if not report["segments_s"]:
        return f"a label file, {labels}"
    used = sum(channel["used"] for channel in report["channels"])
    signal_s = sum(end_s - start_s for start_s, end_s in report["segments_s"])
    return (
        f"{report['format']}, {used} of {len(report['channels'])} channels used, {signal_s:.7g} s of signal, {labels}"
    )


def _section(title: str, lines: list[str]) -> list[str]:
    if len(lines) > _MOST_LINES:
        lines = [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES} more, which --json lists"]
    return ["", title, *(f"  {line}" for line in lines)] if lines else []


def _printable(lines: list[str]) -> str:
    """Join lines, disarming any terminal escape in names and labels."""
    return "\n".join(map(printable, lines))
