"""Print every seizure alert, beginning with those that the service has kept. Lost connections are resumed.

python subscribe.py [COUNT]     # stops after COUNT alerts, or with Ctrl-C
"""

import itertools
import sys

from ictus.sdk import Client

count = int(sys.argv[1]) if len(sys.argv) > 1 else None

with Client().subscribe(after=0) as events:
    raised = (event for event in events if event["kind"] == "seizure" and event["state"] == "raised")
    for alert in itertools.islice(raised, count):
        print(f"seizure on {alert['stream']!a} at {alert['alarm_s']:.2f} s", flush=True)
