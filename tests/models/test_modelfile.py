import contextlib
import hashlib
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ictus
from ictus_models.errors import ModelError
from ictus_models.loading import parse_model


@pytest.fixture(scope="module")
def model_path(patient_folder, tmp_path_factory):
    """Of few trees, since these tests open it hundreds of times."""
    recipe = ictus.load_recipe("default").changed(channels={"method": "all"}, classifier={"n_estimators": 4})
    ictus.train(patient_folder, recipe=recipe, out=(path := tmp_path_factory.mktemp("small") / "patient.ictus"))
    return path


@pytest.fixture(scope="module")
def members(model_path):
    with zipfile.ZipFile(model_path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(members, *, manifest=None, graph=None, sign=True):
    files = dict(members)
    if manifest is not None:
        files["manifest.json"] = json.dumps(manifest).encode()
    if graph is not None:
        files["model.onnx"] = graph.SerializeToString()
    if sign:
        sums = {name: "sha256:" + hashlib.sha256(files[name]).hexdigest() for name in ("manifest.json", "model.onnx")}
        files["checksums.json"] = json.dumps(sums).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_it_is_a_versioned_manifest_and_a_graph_that_name_no_patient(members):
    assert set(members) == {"manifest.json", "model.onnx", "checksums.json"}
    assert json.loads(members["manifest.json"])["format_version"] == 2
    assert not any(word in content for content in members.values() for word in (b"sub-sim", b"pytest"))


def test_its_name_is_its_files_stem(model_path, tmp_path):
    (tmp_path / "bed 7.ictus").write_bytes(model_path.read_bytes())
    assert ictus.load_model(tmp_path / "bed 7.ictus").name == "bed 7"


def test_a_changed_threshold_fails_the_checksum(members):
    manifest = json.loads(members["manifest.json"]) | {"threshold": 0.1}
    with pytest.raises(ModelError, match="checksums"):
        parse_model(repack(members, manifest=manifest, sign=False), name="m")


def test_a_newer_format_asks_for_an_upgrade(members):
    with pytest.raises(ModelError, match=r"format version 3.*upgrade Ictus"):
        parse_model(repack(members, manifest={"format_version": 3}), name="m")


def test_the_unpacked_size_is_limited(members):
    with pytest.raises(ModelError, match="over the limit of 5,000,000"):
        parse_model(repack(members | {"padding": bytes(6_000_000)}), name="m", max_unpacked_bytes=5_000_000)


def add_custom_operator(graph):
    graph.graph.node.append(onnx.helper.make_node("Mine", ["features"], ["x"], domain="example"))


def add_external_data(graph):
    tensor = graph.graph.initializer.add(name="w", data_type=1, dims=[1], data_location=onnx.TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value="weights.bin")


def loop_a_tree(graph):
    forest = next(node for node in graph.graph.node if node.op_type == "TreeEnsembleClassifier")
    next(each for each in forest.attribute if each.name == "nodes_truenodeids").ints[0] = 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(add_custom_operator, "no custom operators"), (add_external_data, "external data"), (loop_a_tree, "malformed")],
)
def test_a_graph_that_could_do_more_than_arithmetic_is_refused(members, spoil, message):
    graph = onnx.ModelProto.FromString(members["model.onnx"])
    spoil(graph)
    with pytest.raises(ModelError, match=message):
        parse_model(repack(members, graph=graph), name="m")


def test_a_missing_file_names_the_cure(tmp_path):
    with pytest.raises(ModelError, match="ictus train, or 'adaptive'"):
        ictus.load_model(tmp_path / "none.ictus")


@settings(max_examples=200)
@given(st.integers(-400, 400), st.binary(min_size=1, max_size=4), st.booleans())
def test_damage_gives_a_model_error_or_the_same_model(model_path, position, noise, cut):
    data = bytearray(model_path.read_bytes())
    position %= len(data)
    data[position : None if cut else position + len(noise)] = noise
    with contextlib.suppress(ModelError):
        assert parse_model(bytes(data), name="patient").card() == ictus.load_model(model_path).card()


def leaves(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node[:2]) if isinstance(node, list) else ()
    return [path, *(leaf for key, child in children for leaf in leaves(child, (*path, key)))]


@settings(max_examples=200)
@given(st.data(), st.sampled_from([None, -1, 0, 1e-9, 3, 59.9, 4999, 1e300, "", "LA1", [], {}, True, [0, 0]]))
def test_any_signed_manifest_gives_a_model_error_or_a_model_that_runs(members, data, value):
    node = manifest = json.loads(members["manifest.json"])
    *parents, key = data.draw(st.sampled_from(leaves(manifest)[1:]))
    for parent in parents:
        node = node[parent]
    node[key] = value
    with contextlib.suppress(ModelError):
        model = parse_model(repack(members, manifest=manifest), name="m")
        card = model.card()
        noise = np.random.default_rng(0).normal(0, 40, (1000, len(card.channels)))
        results = model.detector(rate_hz=card.rate_hz, channels=card.channels).push(noise)
        assert all(each.reason or 0 <= each.p_early <= each.p_ictal <= 1 for each in results)


def test_telemetry_is_switched_off_before_onnx_runtime_is_imported():
    # The stand-in reports the variable and stops the import, so the real library never runs without it.
    script = """
import os, sys
del os.environ["ORT_DISABLE_TELEMETRY"]
class Watch:
    def find_spec(self, name, *rest):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)
sys.meta_path.insert(0, Watch())
import ictus
ictus.train
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "1\n"
