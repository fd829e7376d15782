"""Keeps LSL discovery and ONNX Runtime's telemetry on this machine, in child processes too."""

import os
from pathlib import Path


def confine():
    """Call before anything imports pylsl or onnxruntime."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    os.environ["LSLAPICFG"] = str(Path(__file__).with_name("loopback.cfg").resolve())
