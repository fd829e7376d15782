import json
import ssl
import subprocess
import sys

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from ictus_service.tokens import create_token, revoke_token
from tests.support.server import Server, bearer, self_signed, until

ROLES = ("ingest", "view", "admin")
ALLOWED = {
    "": ["GET /healthz", "GET /readyz", "POST /v1/session", "DELETE /v1/session"],
    "ingest view admin": [
        "GET /v1/session",
        "GET /v1/models",
        "GET /v1/models/{name}",
        "POST /v1/predict",
        "POST /v1/streams/{id}/marks",
    ],
    "ingest admin": ["PUT /v1/streams/{id}/blanking", "DELETE /v1/streams/{id}/blanking"],
    "view admin": [
        "GET /metrics",
        "GET /v1/nodes",
        "GET /v1/alerts",
        "GET /v1/alerts.csv",
        "GET /v1/alerts.tsv",
        "GET /v1/alerts/{id}",
        "GET /v1/alerts/{id}/events",
        "GET /v1/alerts/{id}/clip.edf",
        "GET /v1/alerts/{id}/traces",
        "POST /v1/alerts/{id}/ack",
        "POST /v1/alerts/{id}/review",
        "GET /v1/streams",
        "GET /v1/streams/{id}",
        "GET /v1/streams/{id}/traces",
        "GET /v1/streams/{id}/trend",
        "GET /v1/streams/{id}/page",
        "GET /v1/streams/{id}/timeline",
        "GET /v1/streams/{id}/overview",
        "GET /v1/streams/{id}/involvement",
        "DELETE /v1/streams/{id}/marks",
        "GET /v1/streams/{id}/marks",
        "GET /v1/streams/{id}/marks/{mark}",
        "DELETE /v1/streams/{id}/marks/{mark}",
        "POST /v1/streams/{id}/marks/{mark}/review",
        "GET /v1/streams/{id}/marks/{mark}/clip.edf",
        "GET /v1/streams/{id}/marks/{mark}/traces",
        "GET /v1/admissions",
        "GET /v1/streams/{id}/trainings",
        "GET /v1/streams/{id}/trainings/{job}",
        "GET /v1/streams/{id}/models",
        "GET /v1/streams/{id}/shadow",
        "GET /v1/streams/{id}/detections",
        "POST /v1/streams/{id}/detections/{detection}/review",
        "GET /v1/streams/{id}/admission",
        "POST /v1/streams/{id}/admission/confirm",
        "PUT /v1/streams/{id}/pause",
        "DELETE /v1/streams/{id}/pause",
        "GET /v1/streams/{id}/history",
        "GET /v1/streams/{id}/report",
        "GET /v1/streams/{id}/recording",
        "GET /v1/streams/{id}/recording.edf",
        "GET /v1/streams/{id}/recording.bdf",
        "GET /v1/streams/{id}/recording.npz",
    ],
    "admin": [
        "DELETE /v1/streams/{id}",
        "PUT /v1/streams/{id}/model",
        "POST /v1/streams/{id}/trainings",
        "DELETE /v1/streams/{id}/trainings/{job}",
        "POST /v1/streams/{id}/trainings/{job}/adopt",
        "PUT /v1/streams/{id}/shadow",
        "DELETE /v1/streams/{id}/shadow",
        "GET /v1/streams/{id}/files",
        "PUT /v1/streams/{id}/files/{name}",
        "DELETE /v1/streams/{id}/files/{name}",
        "PUT /v1/streams/{id}/threshold",
        "PUT /v1/streams/{id}/release",
        "POST /v1/streams/{id}/admission",
        "DELETE /v1/streams/{id}/admission",
        "DELETE /v1/admissions/{id}",
        "PUT /v1/streams/{id}/lsl",
        "DELETE /v1/streams/{id}/lsl",
        "GET /v1/lsl",
        "DELETE /v1/nodes/{name}",
        "PUT /v1/models/{name}",
        "POST /v1/models/{name}",
        "POST /v1/models",
        "DELETE /v1/models/{name}",
    ],
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, model_path):
    state = tmp_path_factory.mktemp("guarded")
    tokens = {role: create_token(state / "tokens.json", role, [role]) for role in ROLES}
    limits = {"max_streams": 2, "max_subscribers": 2, "max_model_mb": 2, "max_request_mb": 2}
    with Server(state, "--model", model_path, token=tokens["admin"], log_level="debug", **limits) as server:
        server.tokens = tokens
        yield server


def test_table_of_roles_covers_every_route(guarded):
    paths = guarded.get("/openapi.json")["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert routes == {route for listed in ALLOWED.values() for route in listed}


@pytest.mark.parametrize("role", [*ROLES, "nobody", "impostor"])
def test_every_role_on_every_route(guarded, role):
    headers = bearer({"nobody": None, "impostor": "ictus_wrong", **guarded.tokens}[role])
    with httpx.Client(base_url=guarded.url, headers=headers, trust_env=False) as client:
        for roles, routes in ALLOWED.items():
            for method, path in map(str.split, routes):
                status = client.request(
                    method, path.format(id="x", name="x", mark="x", job="x", detection="x"), params={"wait_s": 0.1}
                ).status_code
                if not roles or role in roles.split():
                    assert status in (200, 204, 404, 422), (method, path)
                else:
                    assert status == (403 if role in ROLES else 401), (method, path)
    for path, needed in {"/v1/events": "view", "/v1/streams/x/ingest": "ingest"}.items():
        try:
            with guarded.socket(path, additional_headers=headers):
                status = 101
        except InvalidStatus as refusal:
            status = refusal.response.status_code
        assert status == (101 if role in (needed, "admin") else 403 if role in ROLES else 401)


def test_browser_signs_in_with_a_cookie_and_no_token_or_note_reaches_the_log(guarded, patient, minute):
    token = guarded.tokens["view"]
    with guarded.ingest("bed", patient.info) as sender:
        sender.send(minute).end()
    with httpx.Client(base_url=guarded.url, headers={"Origin": guarded.url}, trust_env=False) as browser:
        assert browser.get("/v1/session", params={"token": token}).status_code == 401
        assert browser.post("/v1/session", json={"token": "wrong"}).status_code == 401
        cookie = browser.post("/v1/session", json={"token": token}).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert "SameSite=strict" in cookie
        assert browser.get("/v1/session").json() == {"name": "view", "roles": ["view"], "tokens_required": True}
        with guarded.socket("/v1/events?after=0", additional_headers={"Cookie": cookie.partition(";")[0]}) as socket:
            alert = json.loads(socket.recv(30))
        review = {"verdict": "confirmed", "note": "private remark", "by": "private name"}
        assert (
            browser.post(f"/v1/alerts/{alert['id']}/review", json=review).json()["reviewed_by"] == "private name (view)"
        )
        browser.delete("/v1/session")
        assert browser.get("/v1/session").status_code == 401
    with guarded.socket("/v1/events", additional_headers={}, subprotocols=["ictus", f"bearer.{token}"]) as socket:
        assert socket.subprotocol == "ictus"
    until(lambda: '"reviewed"' in guarded.log)
    on_disk = (guarded.state / "tokens.json").read_text()
    assert not any(secret in guarded.log + on_disk for secret in [*guarded.tokens.values(), "private"])


def test_new_token_works_without_a_restart_and_a_revoked_one_loses_its_sockets(guarded, patient, minute):
    token = create_token(guarded.state / "tokens.json", "locum", ["view", "ingest"])
    until(lambda: guarded.http.get("/v1/alerts", headers=bearer(token)).status_code == 200)
    admin, guarded.token = guarded.token, token
    try:
        with guarded.events() as events, guarded.ingest("bed", patient.info) as sender:
            revoke_token(guarded.state / "tokens.json", "locum")
            assert "no longer valid" in events.next(type="error")["detail"]
            assert "no longer valid" in sender.send(minute, 0, 40).next()["detail"]
    finally:
        guarded.token = admin


def test_limits_on_streams_and_subscribers_are_refused_clearly(guarded, patient):
    with guarded.ingest("a", patient.info), guarded.ingest("b", patient.info) as second:
        with guarded.ingest("c", patient.info) as third:
            assert "max_streams" in third.ready["detail"]
        second.end()
        with guarded.ingest("c", patient.info) as third:
            assert third.ready["type"] == "ready"
    until(lambda: "ictus_subscribers 0" in guarded.http.get("/metrics").text)
    with guarded.events(), guarded.events(), guarded.events() as third:
        assert "max_subscribers" in third.next()["detail"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("method", "path", "limit"),
    [
        ("PUT", "/v1/models/big", "max_model_mb"),
        ("POST", "/v1/predict", "max_request_mb"),
        ("POST", "/v1/session", "1 MB"),
    ],
)
def test_oversized_bodies_are_refused(guarded, method, path, limit, chunked):
    body = bytes(2 * 2**20 + 1)
    response = guarded.http.request(method, path, content=iter([body]) if chunked else body)
    assert (response.status_code, limit in response.json()["detail"]) == (413, True)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "rebound.invalid"}, 403),
        ({"Host": "localhost.invalid"}, 403),
        ({"Origin": "https://foreign.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
    ],
)
def test_foreign_pages_are_kept_out_of_the_loopback_default(server, headers, status):
    assert server.http.get("/v1/alerts", headers=headers).status_code == status


def test_foreign_page_cannot_open_a_socket(server):
    with pytest.raises(InvalidStatus, match="403"), server.socket("/v1/events", origin="https://foreign.invalid"):
        pass


def test_token_command_creates_lists_and_revokes(tmp_path):
    def token(*arguments):
        command = [sys.executable, "-m", "ictus", "token", *arguments, "--state", str(tmp_path)]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)

    assert token("create", "ward 3", "--role", "view").stdout.startswith("ictus_")
    assert "ingest, view, admin" in token("create", "other", "--role", "root").stderr
    assert [(item["name"], item["roles"]) for item in json.loads(token("list", "--json").stdout)["items"]] == [
        ("ward 3", ["view"])
    ]
    assert token("revoke", "ward 3").returncode == 0
    assert json.loads((tmp_path / "tokens.json").read_text())["tokens"] == []


def test_tls_and_allowed_origins(tmp_path):
    cert, key = self_signed(tmp_path)
    trust = ssl.create_default_context(cafile=cert)
    flags = ("--tls-cert", cert, "--tls-key", key)
    with Server(tmp_path / "state", *flags, verify=trust, allowed_origins="https://portal.invalid") as server:
        assert server.url.startswith("https://")
        response = server.http.get("/v1/alerts", headers={"Origin": "https://portal.invalid"})
        assert response.headers["access-control-allow-origin"] == "https://portal.invalid"
        with server.socket("/v1/events?heartbeat=true", ssl=trust) as socket:
            assert json.loads(socket.recv(30))["type"] == "heartbeat"
