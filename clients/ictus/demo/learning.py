"""One simulated bed on which the demo plays the ward's part: mark, train, compare and adopt."""

import threading
from collections.abc import Callable, Iterator, Sequence

from ictus.sdk import Client
from ictus.sdk.uplink import Document
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Samples, Seizure

BED = "sim-bed-2"
_BY = "the demo"
_PATIENT = SimulatedPatient(seed=1, n_channels=6, rate_hz=128.0)
_PAST_S, _PAST = 900, (Seizure(4, 14), Seizure(560, 25))
"""The first lies in the seconds in which `adaptive` learns a bed's background, and so is missed."""
_NEXT, _FIRST_ROUND_S, _ROUND_S = Seizure(3, 12), 30, 180
_FRAME_S, _FRAMES_A_POLL = 0.125, 8
_FASTEST_WAITING = 4.0
"""Signal that passes during the training shows nothing, so there is no need to hurry it."""


def follow_bed(client: Client, *, say: Callable[[str], None], speed: float, stay: bool, stop: threading.Event) -> str:
    """Run the loop, and return how it ended. With `stay`, seizures then come round until `stop` is set."""
    info = _PATIENT.info
    with client.stream(BED, model="adaptive", rate_hz=info.rate_hz, channels=info.channels, replay=True) as stream:
        stream.send(_PATIENT.record(_PAST_S, _PAST))
        for seizure in _PAST:
            client.mark(BED, seizure.onset_s, duration_s=seizure.duration_s, by=_BY)
        stream.flush()
        say(f"{BED}  has {_PAST_S // 60} min on record, with {len(_PAST)} marked seizures; training on them")
        job, sent_s = client.train(BED, by=_BY), float(_PAST_S)
        for number, frame in enumerate(_frames([], first_take=100)):
            if not number % _FRAMES_A_POLL:
                job = client.training(BED, job, wait_s=0)
            if job["state"] in ("done", "failed") or stop.wait(_FRAME_S / min(speed, _FASTEST_WAITING)):
                break
            stream.send(frame)
            sent_s += _FRAME_S
        if job["state"] != "done":
            return f"No model was trained: {job['detail'] or 'the demo was stopped'}"
        say(f"{BED}  adaptive {_figures(job['current'])}; the candidate, held out, {_figures(job['candidate'])}")
        client.adopt(BED, job, by=_BY)
        say(f"{BED}  has adopted {job['model']}; see {client.address.preferred}/#/training/{BED}")
        onset_s = sent_s + _NEXT.onset_s
        mark = client.mark(BED, onset_s, duration_s=_NEXT.duration_s, by=_BY)
        for number, frame in enumerate(_frames([_NEXT], first_take=1000)):
            if (not stay and number * _FRAME_S >= _FIRST_ROUND_S) or stop.wait(_FRAME_S / speed):
                break
            stream.send(frame)
    delay_s = next(each["delay_s"] for each in client.marks(BED) if each["id"] == mark)
    return "Next seizure       " + ("not found" if delay_s is None else f"found after {delay_s:.2f} s")


def _frames(seizures: Sequence[Seizure], *, first_take: int) -> Iterator[Samples]:
    size = round(_FRAME_S * _PATIENT.info.rate_hz)
    for take in range(first_take, first_take + 86_400 // _ROUND_S):
        samples = _PATIENT.record(_ROUND_S, seizures, take=take)
        yield from (samples[start : start + size] for start in range(0, len(samples), size))


def _figures(figures: Document) -> str:
    return "finds {detected} of {seizures} with {false_alarms} false alarm(s)".format(**figures)
