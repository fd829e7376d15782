"""A short, simulated stay to train on."""

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure

PATIENT = SimulatedPatient(seed=3, n_channels=6, rate_hz=128.0)
TRAINING_S = 400
"""Patience with a training, on a machine that other tests keep busy."""


def open_bed(client, bed, *, model="adaptive", **options):
    return client.stream(bed, model=model, rate_hz=128.0, channels=PATIENT.info.channels, replay=True, **options)


def play(stream, duration_s, seizures=(), *, take):
    """Send a stretch, with seizures at times of its own."""
    stream.send(PATIENT.record(duration_s, [Seizure(*each) for each in seizures], take=take))
    stream.flush()


def trained(client, bed, **options):
    return client.training(bed, client.train(bed, **options), wait_s=TRAINING_S)
