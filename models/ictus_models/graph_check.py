"""What an ONNX graph may contain. Models arrive by upload, so one must not read files, load code or loop."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ictus_models.errors import ModelError


def _onnx_messages() -> ModuleType:
    """Load only ONNX's protobuf classes, if possible: the whole package adds 0.6 s to the start of a service."""
    package = None if "onnx" in sys.modules else importlib.util.find_spec("onnx")
    if package and package.origin and (path := Path(package.origin).with_name("onnx_ml_pb2.py")).is_file():
        spec = importlib.util.spec_from_file_location("onnx.onnx_ml_pb2", path)
        if spec and spec.loader:
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
    return importlib.import_module("onnx")


if TYPE_CHECKING:
    import onnx as onnx
else:
    onnx = _onnx_messages()

_OPERATORS = {
    "": {
        *("Abs", "Add", "ArgMax", "ArgMin", "Cast", "Clip", "Concat", "Div", "Equal", "Exp", "Flatten", "Gather"),
        *("Gemm", "Identity", "Log", "MatMul", "Max", "Min", "Mul", "Neg", "Pow", "Reciprocal", "ReduceLogSumExp"),
        *("ReduceMax", "ReduceMean", "ReduceSum", "ReduceSumSquare", "Relu", "Reshape", "Sigmoid", "Sign", "Slice"),
        *("Softmax", "Sqrt", "Squeeze", "Sub", "Sum", "Tanh", "TopK", "Transpose", "Unsqueeze", "Where"),
    },
    "ai.onnx.ml": {"TreeEnsembleClassifier"},
}


def check_graph(graph: bytes) -> None:
    """Raise a `ModelError`, continuing "the model …", unless the graph is plain arithmetic on its own data."""
    try:
        model = onnx.ModelProto.FromString(graph)
    except Exception as error:  # protobuf's back ends share no error class
        raise ModelError(f"holds no ONNX graph ({error}); train it again") from None
    tensors = list(model.graph.initializer)
    for node in model.graph.node:
        if node.op_type not in _OPERATORS.get("" if node.domain == "ai.onnx" else node.domain, ()):
            operator = f"{node.domain}.{node.op_type}".lstrip(".")
            raise ModelError(f"uses the operator {operator!r:.80}; Ictus runs no custom operators or control flow")
        tensors += [tensor for attribute in node.attribute for tensor in (attribute.t, *attribute.tensors)]
        if node.op_type == "TreeEnsembleClassifier":
            _check_trees(node)
    if model.functions or model.graph.sparse_initializer:
        raise ModelError("defines custom operators or sparse tensors, which Ictus does not run")
    if any(tensor.data_location == onnx.TensorProto.EXTERNAL or tensor.external_data for tensor in tensors):
        raise ModelError("refers to external data; a model must hold all its weights itself")


def _check_trees(node: onnx.NodeProto) -> None:
    attributes = {attribute.name: attribute for attribute in node.attribute}
    try:
        own, left, right, feature = (
            np.array(attributes[f"nodes_{name}ids"].ints) for name in ("node", "truenode", "falsenode", "feature")
        )
        branch = np.array([mode != b"LEAF" for mode in attributes["nodes_modes"].strings], bool)
        sound = bool(np.all(((left > own) & (right > own) & (feature >= 0))[branch]))
    except (KeyError, ValueError, IndexError):
        sound = False
    if not sound:
        raise ModelError("has a malformed forest: every branch must lead to later nodes; train it again")
