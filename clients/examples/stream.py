"""Stream 45 s of a simulated patient, who has a seizure at 30 s, and print the detection delay.

python stream.py            # the service is ICTUS_URL, or the one on this machine
"""

from ictus.sdk import Client
from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Seizure

patient = SimulatedPatient()
samples = patient.record(45, [Seizure(onset_s=30, duration_s=15)])  # samples × channels, in microvolts

with Client().stream("example", model="adaptive", rate_hz=400, channels=patient.info.channels) as stream:
    stream.mark(onset_s=30)
    for start in range(0, len(samples), 40):  # an amplifier would deliver these every 0.1 s
        stream.send(samples[start : start + 40])
    delays = stream.end()

print(f"detected {delays['detected']} of {delays['seizures']} simulated seizures; delays in s: {delays['delays_s']}")
