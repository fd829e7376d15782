import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from tests.support.server import Server


def test_model_is_uploaded_used_and_deleted(server, bed, model_path, patient, minute):
    others = set((server.state / "models").iterdir())
    card = server.http.put("/v1/models/bed 7.ictus", content=model_path.read_bytes()).json()
    assert card == {**server.get("/v1/models/patient"), "name": "bed 7"}
    assert card in server.get("/v1/models")["items"]
    with server.ingest(bed, patient.info, model="bed 7") as sender:
        assert bed in server.http.delete("/v1/models/bed 7").json()["detail"]
        sender.send(minute, 0, 400).end()
    assert server.http.delete("/v1/models/bed 7").status_code == 204
    assert server.http.get("/v1/models/bed 7").status_code == 404
    assert set((server.state / "models").iterdir()) == others


@pytest.mark.parametrize(
    ("method", "path", "form", "filename"),
    [
        ("POST", "/v1/models/guessed", None, None),
        ("POST", "/v1/models?name=guessed", None, None),
        ("POST", "/v1/models", None, "models/guessed.ictus"),
        ("POST", "/v1/models", {"name": "guessed"}, "other.ictus"),
        ("PUT", "/v1/models/guessed", None, "other.ictus"),
    ],
)
def test_model_is_taken_as_a_body_or_in_a_form(server, model_path, method, path, form, filename):
    data = model_path.read_bytes()
    body = {"data": form, "files": {"file": (filename, data)}} if filename else {"content": data}
    assert server.http.request(method, path, **body).json()["name"] == "guessed"
    assert (server.state / "models" / "guessed.ictus").read_bytes() == data
    server.http.delete("/v1/models/guessed").raise_for_status()


def test_slips_in_a_request_are_told_their_cure(server, bed, patient, minute):
    hello = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels}
    post, marks = server.http.post, f"/v1/streams/{bed}/marks"
    with server.ingest(bed, patient.info) as sender:
        answers = {
            "?name=": post("/v1/models", content=b"PK"),
            "0 files": post("/v1/models", content=b"", headers={"content-type": "multipart/form-data"}),
            "'onset_s'": post(marks, json={"onset": 30}),
            "Content-Type": post(marks, content='{"onset_s": 30}'),
            "spelling": server.http.put(f"/v1/streams/{bed}/model", json={"model": "patient", "modle": "x"}),
            "no epoch": post("/v1/predict", json={**hello, "samples": minute[:399].tolist()}),
            "websockets": server.http.get("/v1/events"),
        }
        sender.say(type="mark", at_s=30)
        assert "'onset_s'" in sender.next(type="error")["detail"]
        assert sender.end()["delays"]["marks"] == []
    for cure, answer in answers.items():
        assert answer.is_client_error, cure
        assert cure in answer.json()["detail"]


def test_alerts_take_next_by_its_own_name_blank_filters_and_any_limit(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute).send(minute, offset=len(minute)).end()
    first = server.get("/v1/alerts", stream=bed, limit=1, cursor=None, kind=None)
    rest = server.get("/v1/alerts", stream=bed, limit=10**6, next=first["next"])
    assert [*first["items"], *rest["items"]] == server.alerts(stream=bed)[::-1]
    assert (len(rest["items"]), rest["next"]) == (1, None)


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_monitors_may_ask_with_head(server, path):
    assert server.http.head(path).status_code == 200


@pytest.mark.parametrize(("name", "status"), [("adaptive", 409), ("patient", 409), (".hidden", 422), ("a%5Cb", 422)])
def test_model_cannot_take_a_fixed_or_unsafe_name(server, model_path, name, status):
    assert server.http.put(f"/v1/models/{name}", content=model_path.read_bytes()).status_code == status


@pytest.mark.parametrize("name", ["NUL", "nul", "Com1", "LPT²", "aux.v2", "con .x"])
def test_model_cannot_take_the_name_of_a_device(server, model_path, name):
    answer = server.http.put(f"/v1/models/{name}", content=model_path.read_bytes())
    assert (answer.status_code, "device" in answer.json()["detail"]) == (422, True)


@pytest.mark.parametrize(("name", "twin"), [("P07", "p07"), ("Łóżko", "ŁÓŻKO"), ("\u212b", "å"), ("null", "NULL")])
def test_model_cannot_share_its_file_with_another(server, model_path, name, twin):
    def put(name):
        return server.http.put(f"/v1/models/{name}", content=model_path.read_bytes())

    assert [put(each).status_code for each in (name, twin, name)] == [200, 409, 200]
    server.http.delete(f"/v1/models/{name}").raise_for_status()
    assert put(twin).status_code == 200
    server.http.delete(f"/v1/models/{twin}").raise_for_status()


def test_damaged_and_bloated_models_are_refused_and_not_kept(server, model_path):
    bloated = io.BytesIO()
    with (
        zipfile.ZipFile(model_path) as source,
        zipfile.ZipFile(bloated, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            target.writestr(name, bytes(20 * 2**20) if name.endswith(".onnx") else source.read(name))
    answers = [
        server.http.put("/v1/models/bad", content=data)
        for data in (b"", model_path.read_bytes()[:-99], bloated.getvalue())
    ]
    assert [answer.status_code for answer in answers] == [422] * 3
    assert "unpack" in answers[-1].json()["detail"]
    assert not list((server.state / "models").glob("bad*"))


def test_metrics_health_and_structured_logs(server, bed, seizure_alert):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    values = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    assert values["ictus_samples_received_total", bed] == 32_000
    assert values["ictus_alert_events_total", "seizure", "raised"] >= 1
    assert values[("ictus_latency_seconds_count",)] >= 80
    assert server.get("/readyz")["node"] == server.get("/healthz")["node"] == seizure_alert["node"]
    assert 0 <= server.stream(bed)["latency_ms"]["p50"] <= server.stream(bed)["latency_ms"]["max"]
    plain = re.compile(r"Ictus is listening|.* \w+\.cpp:\d+ +\w+\| ")  # the second is liblsl's, after a test of LSL
    lines = [json.loads(line) for line in server.log.splitlines() if not plain.match(line)]
    assert any(line["event"] == "alert" and line["id"] == seizure_alert["id"] for line in lines)


def test_counters_are_there_at_zero_before_their_first_count(tmp_path):
    with Server(tmp_path) as fresh:
        lines = fresh.http.get("/metrics").text.splitlines()
        assert fresh.get("/v1/nodes")["items"] == [{"name": fresh.get("/healthz")["node"], "state": "alive"}]
    assert {
        'ictus_alert_events_total{kind="seizure",state="raised"} 0.0',
        'ictus_alert_events_total{kind="technical",state="ended"} 0.0',
        *(f'ictus_webhook_posts_total{{outcome="{outcome}"}} 0.0' for outcome in ("delivered", "failed", "skipped")),
    } <= set(lines)


def test_api_page_lists_every_route_and_loads_nothing(server):
    page = server.http.get("/docs")
    assert all(path in page.text for path in server.get("/openapi.json")["paths"])
    assert not re.search(r"https?://|<script", page.text)
    assert page.headers["content-security-policy"].startswith("default-src 'self'")


def test_manual_lists_every_route(server):
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "api.md").read_text()
    routes = [
        f"`{method.upper()} {path}" for path, item in server.get("/openapi.json")["paths"].items() for method in item
    ]
    assert [route for route in routes if route not in manual] == []


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.lists(st.lists(st.floats(), min_size=8, max_size=8), max_size=2),
    max_leaves=4,
)
MESSAGES = st.one_of(
    st.binary(max_size=80),
    st.builds(
        lambda index, rest: index.to_bytes(8, "little") + rest,
        st.integers(0, 2**48),
        st.binary(min_size=40, max_size=40),
    ),
    st.text(max_size=8),
    st.fixed_dictionaries(
        {},
        optional={"type": st.sampled_from(["mark", "x"]) | JSON}
        | dict.fromkeys(["samples", "first_sample", "sent_at", "onset_s", "duration_s"], JSON),
    ).map(json.dumps),
)


@settings(max_examples=60)
@given(st.lists(MESSAGES, max_size=6), st.uuids())
def test_no_message_breaks_the_ingest_socket(server, patient, minute, messages, run):
    with server.ingest("fuzzed", patient.info, run=run.hex) as sender:
        for message in messages:
            sender.socket.send(message)
        sender.sync()
        assert server.http.get("/v1/streams/fuzzed/trend").status_code == 200
        sender.end()
    assert not sender.having(fatal=True)


def test_schemathesis_finds_no_fault(tmp_path, model_path, patient, minute):
    with Server(tmp_path / "state", "--model", model_path) as server:
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute).end()
        # Most calls get real ids, so that they reach further than a 404. Discovery only waits, and is tested elsewhere.
        (tmp_path / "schemathesis.toml").write_text(
            f"""
            [[operations]]
            include-path-regex = "^/v1/alerts/"
            parameters = {{ "path.id" = "{server.alerts()[0]["id"]}" }}
            [[operations]]
            include-path-regex = "^/v1/streams/.*(marks|model|traces|trend|pause|threshold|report|history|recording.*)$"
            parameters = {{ "path.id" = "bed" }}
            [[operations]]
            include-path-regex = "^/v1/streams/.*(page|timeline|overview|involvement)$"
            parameters = {{ "path.id" = "bed" }}
            [[operations]]
            include-name = "PUT /v1/streams/{{id}}/lsl"
            parameters = {{ "query.wait" = true }}
            [[operations]]
            include-path = "/v1/lsl"
            parameters = {{ "query.wait_s" = 0.1 }}
            generation = {{ max-examples = 1 }}
            """
        )
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            checks,
        ]
        options = ["--max-examples", "7", "--seed", "1", "--phases", "fuzzing", "--generation-database", "none"]
        result = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stdout[-4000:] + result.stderr
        assert re.search(r"Tested: +([4-9]|\d\d)\d", result.stdout), result.stdout
        assert "Traceback" not in server.log
