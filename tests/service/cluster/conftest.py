import contextlib

import pytest

from tests.support.server import Server
from tests.support.server_broker import Broker
from tests.support.server_webhooks import SECRET, Receiver


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def receiver():
    with Receiver() as listening:
        yield listening


@pytest.fixture
def start_nodes(tmp_path, model_path, receiver):
    """Start a node on each broker URL. Only the first is given the model."""
    with contextlib.ExitStack() as stack:

        def start(*urls):
            hook = {"webhooks": receiver.url, "webhook_secret": SECRET}
            nodes = [Server(tmp_path / f"node-{n}", "--nats", url, **hook) for n, url in enumerate(urls)]
            nodes[0].flags += ["--model", str(model_path)]
            for node in nodes:
                stack.callback(lambda node=node: _end(node))
                node.launch()
            return [node.start() for node in nodes]

        yield start


def _end(node):
    node.kill()
    assert "Traceback" not in node.log, node.log
