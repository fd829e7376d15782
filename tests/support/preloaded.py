"""What every service loads before it reads its settings. `Forked` processes find it done."""

import gc

import ictus.cli  # noqa: F401
import ictus_service.server  # noqa: F401
from ictus_service.node.kernels import compile_kernels

compile_kernels()
gc.freeze()
