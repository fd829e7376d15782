"""Rewriting a graph's forests for ONNX's newer tree operator, just before ONNX Runtime opens it.

The older operator has a string for every node, and a session keeps half as much again for it. The newer one has
only arrays, but one number for each leaf; so here that number is the leaf's row in a table of votes.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_models.graph_check import onnx

_DOMAIN, _VERSION, _IR_VERSION = "ai.onnx.ml", 5, 10
_LEAST_NODES = 30_000
"""A smaller forest runs faster as it is."""
_MOST_LEAVES = 2**24
"""What float32 can count."""
_TREES_AT_ONCE = 250
"""In one operator. The time to open one grows with its trees times its nodes."""
_MISSING = "nodes_missing_value_tracks_true"
_ENDINGS = {b"NONE": "Identity", b"SOFTMAX": "Softmax", b"LOGISTIC": "Sigmoid"}
_TYPES = {"float32": onnx.TensorProto.FLOAT, "int64": onnx.TensorProto.INT64, "uint8": onnx.TensorProto.UINT8}


class _Nodes(NamedTuple):
    """Of whole trees, in order. `rows` are in the table of votes, and children are numbered within their tree."""

    trees: NDArray[Any]
    is_leaf: NDArray[Any]
    rows: NDArray[Any]
    features: NDArray[Any]
    splits: NDArray[Any]
    left: NDArray[Any]
    right: NDArray[Any]
    missing_goes_left: NDArray[Any]


def lean(graph: bytes) -> bytes:
    """Return a checked graph in a form that gives the same probabilities, to float32's rounding."""
    model = onnx.ModelProto.FromString(graph)
    forests = [node for node in model.graph.node if node.op_type == "TreeEnsembleClassifier"]
    read = {name for node in model.graph.node for name in node.input} | {each.name for each in model.graph.output}
    size = sum(len(each.ints) for node in forests for each in node.attribute if each.name == "nodes_treeids")
    if size < _LEAST_NODES or any(len(node.output) != 2 or node.output[0] in read for node in forests):
        return graph
    result = onnx.ModelProto(ir_version=max(model.ir_version, _IR_VERSION))
    for part in ("input", "output", "initializer"):
        getattr(result.graph, part).extend(getattr(model.graph, part))
    result.opset_import.extend(each for each in model.opset_import if each.domain != _DOMAIN)
    result.opset_import.add(domain=_DOMAIN, version=_VERSION)
    try:
        for node in model.graph.node:
            if node.op_type == "TreeEnsembleClassifier":
                _add_forest(result.graph, node)
            else:
                result.graph.node.append(node)
    except (KeyError, IndexError, ValueError):  # not as Ictus writes them, so ONNX Runtime may judge
        return graph
    lean_graph: bytes = result.SerializeToString()
    return lean_graph


def _add_forest(graph: Any, old: Any) -> None:
    attributes = {each.name: each for each in old.attribute}

    def numbers(name: str) -> NDArray[Any]:
        field = attributes[name].ints or attributes[name].floats
        return np.fromiter(field, np.int32 if attributes[name].ints else np.float32, len(field))

    trees, modes = numbers("nodes_treeids"), np.array(attributes["nodes_modes"].strings, "S10")
    is_leaf = modes == b"LEAF"
    roots = np.flatnonzero(np.diff(trees, prepend=-1))
    in_order = np.array_equal(roots[trees] + numbers("nodes_nodeids"), np.arange(len(trees)))
    if not in_order or (modes[~is_leaf] != b"BRANCH_LEQ").any() or is_leaf.sum() > _MOST_LEAVES:
        raise ValueError
    leaf_of, name = np.cumsum(is_leaf) - 1, old.output[1]
    missing = numbers(_MISSING) if _MISSING in attributes else np.zeros(0)
    nodes = _Nodes(
        trees,
        is_leaf,
        leaf_of,
        numbers("nodes_featureids"),
        numbers("nodes_values"),
        numbers("nodes_truenodeids"),
        numbers("nodes_falsenodeids"),
        missing if missing.any() else np.zeros_like(is_leaf),
    )
    spans = list(pairwise([*roots[::_TREES_AT_ONCE].tolist(), len(trees)]))
    parts = [f"{name}/leaves"] if len(spans) == 1 else [f"{name}/leaves {start}" for start, _ in spans]
    for part, (start, stop) in zip(parts, spans, strict=True):
        node = graph.node.add(op_type="TreeEnsemble", domain=_DOMAIN, input=old.input, output=[part])
        _set_trees(node, _Nodes(*(column[start:stop] for column in nodes)))
    if len(parts) > 1:
        _set(graph.node.add(op_type="Concat", input=parts, output=[f"{name}/leaves"]), axis=1)

    n_classes, classes = len(attributes["classlabels_int64s"].ints), numbers("class_ids")
    votes, base = np.zeros((is_leaf.sum(), n_classes), np.float32), np.zeros(n_classes, np.float32)
    np.add.at(
        votes, (leaf_of[roots[numbers("class_treeids")] + numbers("class_nodeids")], classes), numbers("class_weights")
    )
    ending = _ENDINGS[attributes["post_transform"].s]
    if "base_values" in attributes:
        base += numbers("base_values")
    if n_classes == 2 and not classes.any():  # of two classes, only the second's score is kept
        if ending == "Softmax" or (ending == "Identity" and votes.min() < 0):
            raise ValueError
        votes = np.hstack([-votes[:, :1], votes[:, :1]])
        base[0] = (ending == "Identity") - base[1]
    steps: list[tuple[str, list[str], dict[str, int]]] = [
        ("Cast", [f"{name}/leaves"], {"to": onnx.TensorProto.INT32}),
        ("Gather", [f"{name}/votes", f"{name}/Cast"], {}),
        ("ReduceSum", [f"{name}/Gather", f"{name}/axis"], {"keepdims": 0}),
    ]
    votes[trees[is_leaf] == 0] += base  # one leaf of the first tree always counts
    for suffix, array in (("votes", votes), ("axis", np.array([1], np.int64))):
        _fill(graph.initializer.add(name=f"{name}/{suffix}"), array)
    for operator, inputs, options in steps:
        _set(graph.node.add(op_type=operator, input=inputs, output=[f"{name}/{operator}"]), **options)
    graph.node.add(op_type=ending, input=[f"{name}/ReduceSum"], output=[name])


def _set_trees(node: Any, nodes: _Nodes) -> None:
    trees, is_leaf = nodes.trees - nodes.trees[0], nodes.is_leaf
    roots = np.flatnonzero(np.diff(trees, prepend=-1))
    is_branch = ~is_leaf
    is_branch[roots] = True  # a tree of one leaf needs a branch that leads to it both ways
    leaf_of, branch_of = np.cumsum(is_leaf) - 1, np.cumsum(is_branch) - 1
    _set(node, n_targets=len(roots), tree_roots=branch_of[roots].tolist(), leaf_targetids=trees[is_leaf].tolist())
    _set(node, nodes_featureids=nodes.features[is_branch].tolist())
    _set(node, nodes_splits=nodes.splits[is_branch], nodes_modes=np.zeros(is_branch.sum(), np.uint8))
    _set(node, leaf_weights=nodes.rows[is_leaf].astype(np.float32))
    for side, children in (("true", nodes.left), ("false", nodes.right)):
        child = np.where(is_leaf, np.arange(len(trees)), roots[trees] + children)[is_branch]
        places = np.where(is_leaf[child], leaf_of[child], branch_of[child])
        _set(node, **{f"nodes_{side}nodeids": places.tolist(), f"nodes_{side}leafs": is_leaf[child].tolist()})
    if nodes.missing_goes_left.any():
        _set(node, **{_MISSING: nodes.missing_goes_left[is_branch].tolist()})


def _set(node: Any, **values: int | list[int] | NDArray[Any]) -> None:
    for name, value in values.items():
        if isinstance(value, int):
            node.attribute.add(name=name, type=onnx.AttributeProto.INT, i=value)
        elif isinstance(value, list):
            node.attribute.add(name=name, type=onnx.AttributeProto.INTS, ints=map(int, value))
        else:
            _fill(node.attribute.add(name=name, type=onnx.AttributeProto.TENSOR).t, value)


def _fill(tensor: Any, array: NDArray[Any]) -> None:
    tensor.data_type, tensor.raw_data = _TYPES[array.dtype.name], array.tobytes()
    tensor.dims.extend(array.shape)
