"""Webhooks and NATS behind a site's own certificate authority."""

import asyncio
import ssl
import subprocess
import sys
from urllib.parse import quote

import httpx
import pytest

from ictus_service.cluster.broker import Session, addresses
from ictus_service.errors import SettingsError
from ictus_service.runtime.trust import network_failure, tls_context
from ictus_service.settings import settings_from
from tests.support.server import Server, until
from tests.support.server_broker import Broker
from tests.support.server_webhooks import SECRET, Receiver

PASSWORD = "a/b@c:d?e#f"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with `ca.pem`, and the `server.pem` and `server.key` that it has signed for 127.0.0.1."""
    folder = tmp_path_factory.mktemp("site")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    leaf = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for name, more in (("ca", ""), ("server", leaf)):
        command = f"{new} -subj /CN={name} -out {name}.pem -keyout {name}.key {more}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def receiver(site):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(site / "server.pem", site / "server.key")
    with Receiver(context) as listening:
        yield listening


@pytest.fixture(scope="module")
def broker(site):
    tls = ("--tls", "--tlscert", site / "server.pem", "--tlskey", site / "server.key")
    with Broker(site / "broker", *tls, "--user", "ward", "--pass", PASSWORD) as running:
        yield running


def test_node_says_what_it_does_not_trust_and_gets_through_with_the_ca_file(tmp_path, site, receiver, broker):
    nats = f"tls://ward:{PASSWORD}@127.0.0.1:{broker.port}"
    with Server(tmp_path, "--nats", nats, webhooks=receiver.url, webhook_secret=SECRET) as server:
        (problem,) = until(lambda: server.get("/healthz")["problems"])
        assert "certificate is not trusted" in problem
        assert "ca_file" in problem
        line = until(lambda: [line for line in server.log.splitlines() if "webhook failed" in line])[0]
        assert "certificate is not trusted (unable to get local issuer certificate)" in line
        assert server.stop() == 0
        server.flags += ["--ca-file", str(site / "ca.pem")]
        server.start()
        until(lambda: [payload["type"] for payload in receiver.taken] == ["alert.raised", "alert.ended"])
        assert server.get("/healthz")["status"] == "ok"
        assert PASSWORD not in server.log
        assert "Traceback" not in server.log


def why_not(url, ca_file):
    """Return why each reading of a URL could not connect, or None where it did."""
    settings = settings_from(nats=[url], ca_file=ca_file)

    async def attempt(address):
        session = Session(node="n", replicas=1, trust=settings.trust())
        await session.call(session.connect(address))
        reason = session.broken.result() if session.broken.done() else None
        await session.close()
        return reason

    return [asyncio.run(attempt(address)) for address in addresses(settings.nats)]


def test_broker_is_reached_with_the_systems_store_an_escaped_password_or_a_plain_url(site, broker, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(site / "ca.pem"))
    literal, escaped = why_not(f"tls://ward:{quote(PASSWORD, safe='')}@127.0.0.1:{broker.port}", None)
    assert ("authorization" in literal.lower(), escaped) == (True, None)
    monkeypatch.delenv("SSL_CERT_FILE")
    assert why_not(f"ward:{PASSWORD}@127.0.0.1:{broker.port}", site / "ca.pem") == [None]
    (reason,) = why_not(f"tls://ward:{PASSWORD}@localhost:{broker.port}", site / "ca.pem")
    assert "mismatch" in reason


def test_broker_without_tls_takes_a_token_but_not_a_tls_url(tmp_path, site):
    with Broker(tmp_path, "--auth", "to/ken") as plain:
        assert why_not(f"nats://to/ken@127.0.0.1:{plain.port}", site / "ca.pem") == [None]
        assert "offers no TLS" in why_not(f"tls://to/ken@127.0.0.1:{plain.port}", None)[0]
    assert why_not(plain.url, None) == ["the broker is out of reach"]


def failure(url, context):
    async def call():
        async with httpx.AsyncClient(verify=context, trust_env=False) as client:
            await client.get(url)

    try:
        asyncio.run(call())
    except httpx.HTTPError as error:
        return network_failure(error)
    return None


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_each_kind_of_context_adds_the_ca_file(site, receiver, monkeypatch, platform):
    import truststore  # noqa: F401, so that it has chosen this system's way of checking

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        without, with_file = tls_context(None), tls_context(site / "ca.pem")
    assert "not trusted" in failure(receiver.url, without)
    assert failure(receiver.url, with_file) is None


@pytest.mark.parametrize("form", ["der", "utf-16", "utf-8-sig"])
def test_ca_file_is_read_as_windows_saves_it(site, receiver, tmp_path, form):
    pem = (site / "ca.pem").read_text()
    saved = ssl.PEM_cert_to_DER_cert(pem) if form == "der" else pem.replace("\n", "\r\n").encode(form)
    (tmp_path / "ca.cer").write_bytes(saved)
    assert failure(receiver.url, tls_context(tmp_path / "ca.cer")) is None


def test_other_failures_of_a_webhook_have_their_reasons():
    plain = Receiver()
    assert failure(plain.url, tls_context(None)) == "connection refused"
    with plain:
        assert failure(plain.url.replace("http", "https"), tls_context(None)).startswith("TLS failed")


@pytest.mark.parametrize(
    ("name", "words"), [("absent.pem", "No such file"), ("ca.key", "no certificate"), ("empty", "no certificate")]
)
def test_bad_ca_file_is_named(site, name, words):
    (site / "empty").touch()
    with pytest.raises(SettingsError, match=f"{name} cannot be used .*{words}"):
        settings_from(ca_file=site / name).trust()


@pytest.mark.parametrize("url", ["http://a:b@host", "nats://host/path", "nats://user:pass@", "tls://"])
def test_bad_nats_url_is_refused(url):
    with pytest.raises(SettingsError, match="NATS URL"):
        settings_from(nats=[url])
