import struct

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ictus_signals.frames import FrameError, decode_frame, encode_frame


def test_layout_is_index_time_and_interleaved_floats_all_little_endian():
    assert encode_frame(7, [[1, 2], [3, 4]], sent_at=0.5) == struct.pack("<Qd4f", 7, 0.5, 1, 2, 3, 4)


@given(st.integers(0, 2**48), st.floats(), arrays(np.float32, array_shapes(min_dims=2, max_dims=2)))
def test_frame_comes_back_as_it_was_sent(first_sample, sent_at, samples):
    frame = decode_frame(encode_frame(first_sample, samples, sent_at=sent_at), n_channels=samples.shape[1])
    np.testing.assert_equal(tuple(frame), (first_sample, sent_at, samples))


@settings(max_examples=300)
@given(st.binary(max_size=80), st.integers(1, 4))
@example(bytes(16), 3)
@example(bytes(12), 1)
def test_any_bytes_are_a_frame_or_a_clear_error(data, n_channels):
    try:
        frame = decode_frame(data, n_channels=n_channels)
    except FrameError:
        assert len(data) < 16 or (len(data) - 16) % (4 * n_channels) or int.from_bytes(data[:8], "little") > 2**48
    else:
        assert frame.samples.tobytes() == data[16:]
