"""The files that BIDS keeps beside a recording."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ictus_signals.channels import canonical, find_channel, format_labels
from ictus_signals.edf_labels import shortened
from ictus_signals.errors import RecordingError
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.text import DELIMITERS, MISSING, parse_number, read_lines, split_line
from ictus_signals.recording import Channel, position_of


def bids_stem(path: Path) -> str:
    """Return the name that a recording shares with its sidecars: its own, without `_eeg` or `_ieeg`."""
    stem = path.resolve().name.removesuffix(".mefd") if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"_i?eeg$", "", stem, flags=re.IGNORECASE)


def by_subject(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """Return the paths under their subject, such as `sub-01`, in order. Names that have none are left out."""
    subjects: dict[str, list[Path]] = {}
    for path in paths:
        if match := re.match(r"sub-[^_.]+", path.name):
            subjects.setdefault(match[0], []).append(path)
    return dict(sorted(subjects.items()))


def apply_channel_table(
    path: Path, channels: list[Channel], options: ReadOptions, warnings: list[str]
) -> list[Channel]:
    """Mark the channels that `channels.tsv` calls bad or not EEG, and fill in blank units from it."""
    table = _find_table(path, "channels")
    if table is None:
        return channels
    rows = _read_rows(table, options, warnings)
    labels, names = [channel.label for channel in channels], [row["name"] for row in rows]
    positions = {label: index for index, label in enumerate(labels) if labels.count(label) == 1}
    in_order = names == shortened(labels)
    described, unknown = [dict[str, str]() for _ in channels], []
    for number, row in enumerate(rows):
        hits = [positions[row["name"]]] if row["name"] in positions else _positions(number, names, labels)
        hits = [number] if in_order else hits
        for index in hits:
            described[index] = row
        if not hits:
            unknown.append(row["name"])
    if unknown:
        warnings.append(f"{table.name} lists channels that the recording lacks: {format_labels(unknown, most=6)}")
    kinds = [row.get("type", "").rstrip(".") for row in described]
    typed = with_types(channels, ["" if kind.lower() in MISSING else kind for kind in kinds], source=" in channels.tsv")
    return [_amended(channel, row) for channel, row in zip(typed, described, strict=True)]


def apply_electrode_table(
    path: Path, channels: list[Channel], options: ReadOptions, warnings: list[str]
) -> list[Channel]:
    """Give the channels the positions and the sizes of grids that `electrodes.tsv` states."""
    table = _find_table(path, "electrodes")
    try:
        rows = {canonical(row["name"]): row for row in _read_rows(table, options, warnings)} if table else {}
    except (RecordingError, OSError):  # the signal is whole without it, and training says when it lacks a grid's rows
        return channels
    return [
        _placed(channel, rows[key]) if (key := canonical(channel.label)) in rows else channel for channel in channels
    ]


def _placed(channel: Channel, row: dict[str, str]) -> Channel:
    x, y, z = (parse_number(row.get(axis, "").replace(",", ".")) for axis in "xyz")
    size = re.fullmatch(r"\[? ?([1-9]\d?) ?[xX×] ?([1-9]\d?) ?\]?", row.get("dimension", ""))
    return replace(
        channel,
        position=position_of([x, y, z if z and math.isfinite(z) else 0.0]) or channel.position,  # a photograph has no z
        grid=(int(size[1]), int(size[2])) if size else None,
    )


def _positions(number: int, names: list[str], labels: list[str]) -> list[int]:
    # Names in the table must be unique, so converters number repeated labels: T8-P8-0, T8-P8-1.
    hits = find_channel(names[number], labels) or [
        index
        for index, label in enumerate(labels)
        if labels.count(label) > 1 and re.fullmatch(re.escape(label) + r"-\d+", names[number])
    ]
    return [number] if number in hits and len(names) == len(labels) else hits


def _amended(channel: Channel, row: dict[str, str]) -> Channel:
    unit = row.get("units", "")
    if not channel.unit and unit.lower() not in MISSING:
        channel = replace(channel, unit=unit)
    if channel.unused:
        return channel
    return (
        replace(channel, unused="bad in channels.tsv") if row.get("status", "").lower().startswith("bad") else channel
    )


def _find_table(path: Path, kind: str) -> Path | None:
    """Return the nearest and most specific table that applies, as BIDS lets files inherit from folders above."""
    entities = set(bids_stem(path).lower().split("_"))
    folders = path.absolute().parents[: 4 if path.name.startswith("sub-") else 1]
    for folder in folders:
        parts = {table: table.name.lower().split("_") for table in folder.glob("*.[tT][sS][vV]")}
        tables = {
            table: {part for part in names[:-1] if not part.startswith("space-")}  # any frame of positions will do
            for table, names in parts.items()
            if names[-1] == f"{kind}.tsv"
        }
        if fitting := [table for table in sorted(tables) if tables[table] <= entities]:
            return max(fitting, key=lambda table: len(tables[table]))
        if (folder / "dataset_description.json").exists():
            break
    return None


def _read_rows(table: Path, options: ReadOptions, warnings: list[str]) -> list[dict[str, str]]:
    lines = read_lines(table, options, warnings)
    for number, line in enumerate(lines[:50]):
        for delimiter in DELIMITERS:
            header = [cell.lower() for cell in split_line(line, delimiter)]
            if "name" in header and (len(header) > 1 or not number) and delimiter != " ":
                rows = [dict(zip(header, split_line(row, delimiter), strict=False)) for row in lines[number + 1 :]]
                return [row for row in rows if row.get("name") and not row["name"].startswith("#")]
    raise RecordingError(f"{table} has no column called name; give it the header: name, type, units, status")
