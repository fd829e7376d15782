"""`ictus simulate`: recordings to try things on."""

from pathlib import Path
from typing import Annotated

import typer

from ictus.terminal import printable


def simulate(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    sessions: Annotated[int, typer.Option(min=1, max=99, help="Two-minute recordings, each with one seizure.")] = 4,
    channels: Annotated[int, typer.Option(min=1, max=512, help="Number of channels.")] = 16,
    rate: Annotated[int, typer.Option(min=128, max=10_000, metavar="HZ", help="Sampling rate.")] = 400,
    seed: Annotated[int, typer.Option(min=0, help="Each seed is another patient.")] = 0,
) -> None:
    """Write a simulated patient as a labelled BIDS folder."""
    from ictus.outputs import require_writable
    from ictus_signals.simulated_files import write_patient
    from ictus_signals.simulator import SimulatedPatient

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise typer.BadParameter(f"{folder} is not an empty folder; name a new one")
    require_writable(folder, "folder")
    patient = SimulatedPatient(seed, channels, float(rate))
    write_patient(folder, patient, sessions=sessions)
    typer.echo(
        printable(f"Wrote {sessions} simulated recording(s) to {folder}; the seizures start at {patient.focus}.")
    )
