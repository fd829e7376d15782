"""The binary frame that carries samples over a websocket."""

import math
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ictus_signals.errors import IctusError
from ictus_signals.stream import Samples

_HEADER = struct.Struct("<Qd")
_VALUE = np.dtype("<f4")
HEADER_BYTES = _HEADER.size
MAX_SAMPLE_INDEX = 2**48
"""Centuries at any rate, and small enough to stay exact in JSON and in seconds."""


class FrameError(IctusError, ValueError):
    """A frame does not fit the format or its stream."""


class Frame(NamedTuple):
    """Contiguous samples in the stream's own unit. `sent_at` is Unix time, or NaN."""

    first_sample: int
    sent_at: float
    samples: Samples


def encode_frame(first_sample: int, samples: ArrayLike, *, sent_at: float = math.nan) -> bytes:
    """Pack samples × channels, the first of which has the index `first_sample`."""
    return b"".join(frame_parts(first_sample, samples, sent_at=sent_at))


def frame_parts(first_sample: int, samples: ArrayLike, *, sent_at: float) -> tuple[bytes, memoryview]:
    """Return a frame's header, and its values with no copy if they need none."""
    return _HEADER.pack(first_sample, sent_at), np.ascontiguousarray(samples, _VALUE).data


def decode_frame(data: bytes, *, n_channels: int) -> Frame:
    """Unpack a frame. The samples are a read-only view of `data`."""
    n_samples, rest = divmod(len(data) - HEADER_BYTES, _VALUE.itemsize * n_channels)
    if n_samples < 0 or rest:
        raise FrameError(
            f"a frame of {len(data)} bytes does not fit {n_channels} channels; "
            f"send a {HEADER_BYTES}-byte header, then {_VALUE.itemsize * n_channels} bytes of float32 for each sample"
        )
    first_sample, sent_at = _HEADER.unpack_from(data)
    if first_sample > MAX_SAMPLE_INDEX:
        raise FrameError(f"the sample index {first_sample} is beyond 2^48; send it as a little-endian uint64")
    return Frame(first_sample, sent_at, np.ndarray((n_samples, n_channels), _VALUE, data, HEADER_BYTES))
