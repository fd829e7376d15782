import pytest

from ictus.sdk import Client, RefusedError, ServiceError, UnreachableError
from ictus_service.tokens import create_token
from tests.support.clients import invoke
from tests.support.server import Server, free_port, self_signed


@pytest.mark.parametrize(
    ("given", "urls"),
    [
        ("ws://host:1/", ["http://host:1"]),
        ("host:1", ["http://host:1"]),
        ("WSS://host/ictus/v1/events", ["https://host/ictus"]),
        ("http://a, http://[::1]:2", ["http://a", "http://[::1]:2"]),
        (["http://a", "b"], ["http://a", "http://b"]),
    ],
)
def test_addresses_are_taken_in_any_usual_spelling(given, urls):
    assert Client(given).address.urls == urls


@pytest.mark.parametrize("given", ["ftp://host", "http://", "http://host:port", "a b", "http://me:secret@host"])
def test_bad_address_is_refused_without_showing_a_password(given):
    with pytest.raises(ServiceError, match="address") as refusal:
        Client(given)
    assert "secret" not in str(refusal.value)


def test_calls_go_to_the_node_that_answers(service):
    dead = f"127.0.0.1:{free_port()}"
    assert Client([dead, service.url]).request("GET", "/healthz")["status"] == "ok"
    with pytest.raises(UnreachableError, match="nothing listens there"):
        Client(dead).streams()


def test_refusal_has_the_services_reason(client):
    with pytest.raises(RefusedError, match="nobody") as refusal:
        client.set_model("nobody", "adaptive")
    assert refusal.value.status == 404


def test_text_of_an_error_cannot_steer_a_terminal():
    assert str(ServiceError("a\x1b[2J\nb\u202e é")) == r"a\x1b[2J\nb\u202e é"


def test_tokens_and_a_private_authority_serve_every_kind_of_connection(tmp_path, held_out):
    (certificate, key), state = self_signed(tmp_path), tmp_path / "state"
    state.mkdir()
    ingest, view = (create_token(state / "tokens.json", role, [role]) for role in ("ingest", "view"))
    with Server(state, tls_cert=certificate, tls_key=key) as server:
        stream = {"stream_id": "bed", "model": "adaptive", "rate_hz": 400, "channels": ["C3"]}
        uses = [Client.streams, Client.subscribe, lambda client: client.stream(**stream)]
        for use in uses:
            with pytest.raises(RefusedError, match=r"not trusted.*--ca-file"):
                use(Client(server.url, token=view))
            with pytest.raises(RefusedError, match="ICTUS_TOKEN") as refusal:
                use(Client(server.url, token="wrong", ca_file=certificate))
            assert refusal.value.status == 401

        replay = ["replay", held_out, "--model=adaptive", "--url", server.url, "--ca-file", certificate]
        with Client(server.url, token=view, ca_file=certificate).subscribe() as events:
            invoke(*replay, "--token", ingest, "--speed=0")
            assert events.get(timeout_s=30)["kind"] == "seizure"
        assert "0 of 800" in invoke(*replay, "--token", ingest, "--copies=2", "--duration=1", "--speed=10")
        with pytest.raises(RefusedError, match="ingest"):
            invoke(*replay, "--token", view, "--copies=2")
