"""Prometheus metrics. All but latency are read off the parts when they are asked for, and cost them nothing."""

import asyncio
import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sized
from typing import Protocol, get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from ictus_service.alerts.log import AlertLog
from ictus_service.archive.recordings import Recordings
from ictus_service.outputs.webhooks import OUTCOMES
from ictus_service.schemas.alerts import Kind, State
from ictus_service.schemas.common import Health, Node, NodeState
from ictus_service.schemas.streams import StreamState
from ictus_service.streams.epochs import EpochHub
from ictus_service.streams.live import LiveStream
from ictus_service.streams.status import state_of

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Jobs(Protocol):
    """The counts of the worker pool."""

    running: int
    waiting: int
    refused: int


class Latencies:
    """A histogram. The library's own takes locks, which cost a busy service several percent."""

    def __init__(self) -> None:
        self._counts = [0] * (len(_BUCKETS_S) + 1)
        self._sum_s = 0.0

    def observe(self, latency_s: float) -> None:
        """Count one result."""
        self._counts[bisect.bisect_left(_BUCKETS_S, latency_s)] += 1
        self._sum_s += latency_s

    def read(self) -> Metric:
        """Return the counts so far."""
        buckets = list(zip([*map(str, _BUCKETS_S), "+Inf"], itertools.accumulate(self._counts), strict=True))
        return HistogramMetricFamily(
            "ictus_latency_seconds", "From sending an epoch's last sample to its result", buckets, self._sum_s
        )


class Metrics(Collector):
    """The metrics of one service."""

    def __init__(
        self,
        *,
        streams: Mapping[str, LiveStream],
        log: AlertLog,
        hub: EpochHub,
        latencies: Latencies,
        jobs: Jobs,
        recordings: Recordings,
        models: Sized,
        webhook_posts: Mapping[str, int],
        health: Callable[[], Health],
        nodes: Callable[[], list[Node]],
    ) -> None:
        self._live = streams
        self._log = log
        self._hub = hub
        self._latencies = latencies
        self._jobs = jobs
        self._recordings = recordings
        self._models = models
        self._webhook_posts = webhook_posts
        self._health = health
        self._nodes = nodes
        self._families: list[Metric] = []
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    async def render(self) -> bytes:
        """Return the text that Prometheus scrapes. Formatting it takes a while on a large ward, so a thread does."""
        self._families = list(self._read())
        return await asyncio.to_thread(generate_latest, self._registry)

    def collect(self) -> list[Metric]:
        """Return the latest reading."""
        return self._families

    def _read(self) -> Iterator[Metric]:
        yield from self._streams()
        yield self._latencies.read()
        events = CounterMetricFamily("ictus_alert_events", "Changes of alerts", labels=["kind", "state"])
        # Every series is there from the start, or `increase()` would miss its first count.
        for kind, state in itertools.product(get_args(Kind), get_args(State)):
            events.add_metric([kind, state], self._log.counts[kind, state])
        yield events
        webhooks = CounterMetricFamily("ictus_webhook_posts", "Attempts to post an event", labels=["outcome"])
        for outcome in OUTCOMES:
            webhooks.add_metric([outcome], self._webhook_posts.get(outcome, 0))
        yield webhooks
        nodes = GaugeMetricFamily(
            "ictus_nodes", "Nodes of the cluster by state, as this one sees them", labels=["state"]
        )
        counts = Counter(node.state for node in self._nodes())
        for state in get_args(NodeState):
            nodes.add_metric([state], counts[state])
        yield nodes
        yield GaugeMetricFamily("ictus_jobs_running", "Requests that hold a worker process", self._jobs.running)
        yield GaugeMetricFamily("ictus_jobs_waiting", "Requests that wait for one", self._jobs.waiting)
        yield CounterMetricFamily("ictus_jobs_refused", "Requests that found the queue full", self._jobs.refused)
        yield GaugeMetricFamily("ictus_recording_bytes", "The recording on this node's disk", self._recordings.size)
        yield CounterMetricFamily("ictus_unrecorded_seconds", "Signal that the disk lost", self._recordings.lost_s)
        yield GaugeMetricFamily("ictus_loaded_models", "Model files that beds hold in memory", len(self._models))
        yield GaugeMetricFamily("ictus_open_alerts", "Alerts that are in view", len(self._log.open))
        yield GaugeMetricFamily("ictus_problems", "Faults of this node", len(self._health().problems))
        yield GaugeMetricFamily("ictus_storage_failing", "1 while alerts cannot be stored", self._log.failing)
        yield GaugeMetricFamily("ictus_subscribers", "Open event sockets", self._hub.sockets)
        yield CounterMetricFamily("ictus_dropped_epochs", "Epochs that slow subscribers missed", self._hub.dropped)

    def _streams(self) -> Iterator[Metric]:
        streams = list(self._live.values())
        counts = Counter(map(state_of, streams))
        states = GaugeMetricFamily("ictus_streams", "Streams by state", labels=["state"])
        for state in get_args(StreamState):
            states.add_metric([state], counts[state])
        received = CounterMetricFamily("ictus_samples_received", "Samples of this run", labels=["stream"])
        lost = CounterMetricFamily("ictus_samples_lost", "Samples missing from this run", labels=["stream"])
        lag = GaugeMetricFamily("ictus_lag_seconds", "How far processing is behind", labels=["stream"])
        silence = GaugeMetricFamily("ictus_silence_seconds", "Time since the last new sample", labels=["stream"])
        for stream in streams:
            received.add_metric([stream.id], stream.tally.received)
            lost.add_metric([stream.id], stream.tally.lost)
            if not stream.record.ended:
                lag.add_metric([stream.id], stream.arrival.lag_s)
                silence.add_metric([stream.id], stream.arrival.silent_s)
        yield from (states, received, lost, lag, silence)
