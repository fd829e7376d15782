"""A simulated stay of three days, on `adaptive` at first, with training after each night.

The exit status is 1 if the third day has a miss, or over a quarter of the first day's false alarms.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

import ictus
from benchmarks.reviewing import retrain, review
from benchmarks.runs import row, table
from ictus_signals.simulation import artefacts, brain
from ictus_signals.simulation.stretch import Stretch
from tests.support.server import Server

_PIECE_S, _PIECES_A_DAY, _ASLEEP_FROM = 300, 288, 192
_SEIZURES_A_DAY = 4
_EVENTS_AN_HOUR = {"awake": 20, "asleep": 4}
_EVENTS = (
    *(artefacts.muscle, artefacts.straining, artefacts.chewing, artefacts.blinks, artefacts.pops, artefacts.ticking),
    *(artefacts.loose_contact, artefacts.movement, artefacts.sway, brain.rhythm, brain.spikes, brain.brief_runs),
)
_STEP_UV = 0.1


def piece(patient, number, seizures, random):
    """Five minutes. A day is 16 hours awake and 8 asleep, and every piece of sleep has a spectrum of its own."""
    calm = patient.record(_PIECE_S, [], take=number)
    discharges = patient.record(_PIECE_S, seizures, take=number) - calm if seizures else 0
    stretch = Stretch.over(calm, patient.info.rate_hz, random)
    state = "asleep" if number % _PIECES_A_DAY >= _ASLEEP_FROM else "awake"
    if state == "asleep":
        brain.sleep(stretch)
    for start_s in random.uniform(0, _PIECE_S - 60, random.poisson(_EVENTS_AN_HOUR[state] * _PIECE_S / 3600)):
        stretch.during(start_s, stretch.between(5, 60)).any_of(*_EVENTS)
    return np.round((stretch.samples + discharges) / _STEP_UV) * _STEP_UV


def play_day(stream, patient, day, random):
    """Send a day, and return its seizures."""
    numbers = range(day * _PIECES_A_DAY, (day + 1) * _PIECES_A_DAY)
    ictal, seizures = set(random.choice(numbers, _SEIZURES_A_DAY, replace=False).tolist()), []
    for number in numbers:
        own = [ictus.Seizure(int(random.integers(60, 180)), int(random.integers(20, 70)))] * (number in ictal)
        seizures += [each._replace(onset_s=number * _PIECE_S + each.onset_s) for each in own]
        stream.send(piece(patient, number, own, random))
        stream.flush()
    return seizures


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args(argv).seed
    patient, random, days = ictus.SimulatedPatient(seed, 8, 256.0), np.random.default_rng(seed), []
    table(
        "Day", "Model", "Found", "Median delay (s)", "False alarms", "Judged (h)", "Its training took (s)", "Foretold"
    )
    with (
        tempfile.TemporaryDirectory() as state,
        Server(Path(state), signal_lost_s=3600, recording_hours=100) as server,
        ictus.Client(server.url) as client,
        client.stream("bed", model="adaptive", rate_hz=256, channels=patient.info.channels, replay=True) as stream,
    ):
        job, took_s, judged_s = None, 0.0, 0.0
        for day in range(3):
            if day:
                job, took_s = retrain(client, "bed")
                if job["state"] != "done":
                    sys.exit(f"training failed: {job['detail']}")
            delays_s, false_alarms = review(client, "bed", play_day(stream, patient, day, random))
            found_s = [each for each in delays_s if each is not None]
            days.append((len(delays_s) - len(found_s), false_alarms))
            before_s, judged_s = judged_s, client.report("bed")["judged_s"]
            held_out = job and job["candidate"]
            row(
                day + 1,
                f"Trained on {day} day(s)" if day else "`adaptive`",
                f"{len(found_s)} of {len(delays_s)}",
                f"{statistics.median(found_s):.1f}" if found_s else "",
                false_alarms,
                f"{(judged_s - before_s) / 3600:.1f}",
                f"{took_s:.0f}" if job else "",
                "{detected} of {seizures}; {false_alarms} false in {background_h:.0f} h".format(**held_out)
                if job
                else "",
            )
    sys.exit(days[2][0] > 0 or 4 * days[2][1] > days[0][1])


if __name__ == "__main__":
    main()
