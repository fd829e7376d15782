"""`ictus detect`: a model over recordings, with no service."""

import json
import math
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictus.commands.connecting import Rename, parse_renames
from ictus.commands.reading import with_read_options
from ictus.terminal import note, printable
from ictus_signals.errors import IctusError

if TYPE_CHECKING:
    from ictus.detections import Detections
    from ictus_signals.readers import ReadOptions

_MOST_NAMED = 10
_APART_S = 30.0


@with_read_options
def detect(
    model: Annotated[str, typer.Argument(help="A model file, or 'adaptive'.")],
    recordings: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the tables go.")],
    rename: Rename = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print alarms and faults as one JSON document.")] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Write each recording's probabilities, alarms and faults as tables."""
    from ictus.detections import output_paths, write_detections
    from ictus.outputs import require_writable
    from ictus_models.loading import load_model
    from ictus_signals.readers import find_recordings, open_recording
    from ictus_training.offline import detect_in

    renames = parse_renames(rename)
    require_writable(out, "--out")
    outputs = output_paths(find_recordings(recordings, read_options), out)
    loaded = load_model(model)
    if not (card := loaded.card()).calibrated:
        note(f"{card.name}: {' '.join(card.notes)}")
    reports, failures = [], []
    for path, targets in outputs.items():
        try:
            recording = open_recording(path, read_options)
            results = detect_in(loaded, recording, rename=renames)
            out.mkdir(parents=True, exist_ok=True)
            found = write_detections(results, targets, recording_s=recording.end_s)
        except IctusError as error:  # the other recordings still deserve their results
            failures.append(str(error))
            continue
        for warning in [*recording.warnings, *_doubts(found)]:
            note(f"warning: {path.name}: {warning}")
        reports.append({"recording": str(path), **asdict(found)})
        if not as_json:
            typer.echo(printable(f"{path.name}: {_summary(found)}"))
    if as_json and reports:
        typer.echo(json.dumps({"recordings": reports}))
    for failure in failures[:-1]:
        note(f"error: {failure}")
    if failures:
        raise IctusError(failures[-1])


def _doubts(found: "Detections") -> list[str]:
    """An events table without seizures looks the same whether or not the signal could be judged."""
    doubts, reasons = found.drifts[:_MOST_NAMED], found.reasons
    if suspect := sorted({fault.start_s for fault in found.faults if fault.problem == "possible_seizure"}):
        spells = [now_s for before_s, now_s in pairwise([-math.inf, *suspect]) if now_s - before_s > _APART_S]
        doubts.append(f"large rhythmic signal could not be judged, and may be a seizure, at {_times(spells)}")
    if found.unjudged < found.epochs and (2 * found.unjudged <= found.epochs or reasons == {"gap"}):
        return doubts
    doubt = f"only {found.epochs - found.unjudged} of {found.epochs} epochs were judged, so no seizure is ruled out"
    if "amplitude" in reasons:
        doubt += "; the amplitude is implausible, and if the file's unit is wrong, give the true one with --unit"
    return [*doubts, doubt]


def _times(times_s: list[float]) -> str:
    return ", ".join(f"{time_s:g} s" for time_s in times_s[:_MOST_NAMED]) + ", ..." * (len(times_s) > _MOST_NAMED)


def _summary(found: "Detections") -> str:
    if not found.epochs:
        return "shorter than one epoch, so nothing was judged"
    times = _times([alarm.start_s for alarm in found.alarms])
    parts = [f"{len(found.alarms)} alarm(s), at {times}" if found.alarms else "no alarm"]
    if found.unjudged:
        reasons = ", ".join(sorted(found.reasons))
        parts.append(f"{found.unjudged} of {found.epochs} epochs NOT JUDGED ({reasons})")
    if faulty := {fault.channel for fault in found.faults if fault.channel}:
        parts.append(f"faults on {len(faulty)} channel(s), listed in the quality table")
    return "; ".join(parts)
