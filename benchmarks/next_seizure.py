"""Real patients' sessions, streamed in order with training after each: the fate of the next seizure.

Each seizure is played behind a seizure-free run of its session, as a run of its own.
"""

import argparse
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import ictus
from benchmarks.reviewing import retrain, review
from benchmarks.runs import joins, row, table
from tests.support.server import Server

_MOST_APART = 5
"""From so many seizures seen, the rows are one."""


def follow(client, person):
    """Yield the number of seizures that the model had seen, the next one's delay, its false alarms and calm seconds."""
    sessions, played, seen = sorted(person.glob("ses-*")), 0, 0
    for session in sessions:
        for run in joins(session):
            hello = {"model": "adaptive", "rate_hz": run.rate_hz, "channels": run.labels, "replay": True}
            with client.stream(person.name, **hello) as stream:
                stream.send(run.samples)
            (delay_s,), false_alarms = review(client, person.name, [run.seizure])
            played += 1
            print(person.name, session.name, seen, delay_s, false_alarms, file=sys.stderr)
            yield seen, delay_s, false_alarms, run.seizure.onset_s
        if session != sessions[-1]:
            job, _ = retrain(client, person.name)
            seen = played if job["state"] == "done" else seen
            print(person.name, job["detail"] or job["candidate"], file=sys.stderr)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a BIDS folder of patients, such as chbmit")
    fates = defaultdict(list)
    for person in sorted(parser.parse_args(argv).data.glob("sub-*")):
        with tempfile.TemporaryDirectory() as state, Server(Path(state)) as server, ictus.Client(server.url) as client:
            for seen, *fate in follow(client, person):
                fates[min(seen, _MOST_APART)].append(fate)
    table(
        "Seizures seen",
        "Next seizures found",
        "Of those, before the onset",
        "Median delay (s)",
        "False alarms",
        "In (min)",
    )
    for seen, rows in sorted(fates.items()):
        delays_s, false_alarms, calm_s = zip(*rows, strict=True)
        found_s = [each for each in delays_s if each is not None]
        title = f"{seen} or more" if seen == _MOST_APART else seen or "0 (`adaptive`)"
        median = f"{statistics.median(found_s):.1f}" if found_s else ""
        row(
            title,
            f"{len(found_s)} of {len(rows)}",
            sum(each < 0 for each in found_s),
            median,
            sum(false_alarms),
            f"{sum(calm_s) / 60:.0f}",
        )


if __name__ == "__main__":
    main()
