"""Reading each outlet twice, side by side: by the service itself, and through a bridge."""

import contextlib
import threading

import ictus
from ictus.amplifiers.bridging import Bridge, Route
from ictus_signals import lsl
from ictus_signals.errors import IctusError
from tests.support.server import until


class Reading:
    """One outlet's two beds. `said` is what the bridge has printed."""

    def __init__(self, server, client, source, model, options):
        self.beds, self.said = (f"{source}-attached", f"{source}-bridged"), []
        self.bridge = Bridge(
            client, Route(lsl.Options(source=source, **options), self.beds[1], model), say=self.said.append
        )
        self.thread = threading.Thread(target=self._forward, daemon=True)
        self._server = server
        self.thread.start()
        client.attach_lsl(self.beds[0], source, model=model, wait=True, **options)

    def subscribed(self, times=1):
        """Wait until both read the outlet, for the first time or for a later one."""
        until(lambda: sum("Forwarding" in line for line in self.said) >= times and self.streams()[0]["connected"])
        return self

    def streams(self):
        return [self._server.stream(bed) for bed in self.beds]

    def reach(self, count):
        """Return both streams, each as it was when it had received so many samples."""
        reached = {}

        def have_both():
            for stream in self.streams():
                if stream["counts"]["received"] >= count:
                    reached.setdefault(stream["id"], stream)
            return len(reached) == 2

        until(have_both)
        return [reached[bed] for bed in self.beds]

    def complain_of(self, text):
        """Wait until both have warned of something."""
        until(lambda: text in " ".join(self.said) and text in " ".join(self.streams()[0]["warnings"]))

    def alerts(self, **filters):
        """Return each bed's first alert of a kind, once it has one."""
        return [until(lambda bed=bed: self._server.alerts(stream=bed, **filters))[0] for bed in self.beds]

    def marks(self):
        """Return each bed's onsets and durations, once it has some."""
        listed = (until(lambda bed=bed: self._server.get(f"/v1/streams/{bed}/marks")["items"]) for bed in self.beds)
        return [[(mark["onset_s"], mark["duration_s"]) for mark in marks] for marks in listed]

    def epochs(self, events, end_s):
        """Return each bed's epochs up to a time, from a listener to every stream."""
        for bed in self.beds:
            events.having(stream=bed, type="epoch", end_s=end_s) or events.next(stream=bed, type="epoch", end_s=end_s)
        return [events.having(stream=bed, type="epoch") for bed in self.beds]

    def _forward(self):
        with contextlib.suppress(IctusError):
            self.bridge.run(wait=True)


@contextlib.contextmanager
def reader_of(server):
    """Give a function that starts a `Reading`, and returns at once."""
    readings = []

    def start(source, *, model="patient", **options):
        readings.append(Reading(server, client, source, model, options))
        return readings[-1]

    with ictus.Client(server.url) as client:
        try:
            yield start
        finally:
            for reading in readings:
                reading.bridge.stop(IctusError("the test is over"))
            for reading in readings:
                reading.thread.join()
                for bed in reading.beds:
                    server.http.delete(f"/v1/streams/{bed}")
