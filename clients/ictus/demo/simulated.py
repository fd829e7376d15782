"""The simulated ward."""

from collections.abc import Iterator
from pathlib import Path

from ictus.replay.playback import Playback
from ictus_signals.readers import ReadOptions
from ictus_signals.simulated_files import write_patient
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Chunk, Seizure
from ictus_training.patient import LabelledRecording, read_patient

SHORT_S = 34
"""Long enough for the first seizure to begin, and for its alarm to fall again."""
LONG_S = 86_400
_ROUND_S = 180
"""What happens on the ward comes round again after this long, in fresh signal."""
_PATIENT = SimulatedPatient(seed=0)
_UNPLUGGED_S, _PLUGGED_IN_S = 12, 22


def training_data(folder: Path) -> list[LabelledRecording]:
    """Write three sessions of the patient, and open them as any recordings would be."""
    write_patient(folder, _PATIENT, sessions=3)
    return read_patient([folder], ReadOptions())


def ward(model: str, *, duration_s: int) -> list[Playback]:
    """Return three beds on the trained model: one with a seizure, a quiet one, and one with a loose cable."""
    return [
        _bed("sim-bed-1", model, duration_s, seizure=Seizure(5, 15)),
        _bed("sim-bed-3", model, duration_s, first_take=10_000),
        _bed("sim-bed-4", model, duration_s, first_take=20_000, loose_cable=True),
    ]


def _bed(
    name: str,
    model: str,
    duration_s: int,
    *,
    seizure: Seizure | None = None,
    first_take: int = 1000,
    loose_cable: bool = False,
) -> Playback:
    rate_hz = round(_PATIENT.info.rate_hz)
    starts_s = range(0, duration_s, _ROUND_S)

    def chunks() -> Iterator[Chunk]:
        for take, start_s in enumerate(starts_s, first_take):
            samples = _PATIENT.record(_ROUND_S, [seizure] if seizure else [], take=take)
            if loose_cable:
                samples[_UNPLUGGED_S * rate_hz : _PLUGGED_IN_S * rate_hz] = 0
            yield Chunk(start_s * rate_hz, samples[: (duration_s - start_s) * rate_hz])

    seizures = [Seizure(start_s + seizure.onset_s, seizure.duration_s) for start_s in starts_s if seizure]
    return Playback(_PATIENT.info, chunks, name, model, seizures)
