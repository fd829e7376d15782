import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictus.teaching.recorded import RecordedRun
from ictus_service.archive.blocks import PACK_SUFFIX, Block, Layout, pack
from ictus_service.schemas.streams import Signal

LAYOUT = Layout(rate_hz=10.0, channels=("A1", "ECG", "A2"), units=("mV", "uV", "uV"))
pieces = st.lists(st.tuples(st.integers(0, 900), st.integers(1, 15), st.booleans()), min_size=1, max_size=6)


@given(pieces, st.integers(0, 500), st.integers(1, 900))
def test_each_sample_comes_once_and_in_order_however_files_overlap(tmp_path_factory, pieces, start, length):
    folder, files, written = tmp_path_factory.mktemp("run"), [], set()
    for number, (first, n_blocks, is_pack) in enumerate(pieces):
        indexes = np.arange(first, first + 10 * n_blocks, dtype=np.float32).reshape(-1, 10, 1)
        blocks = [Block.of(LAYOUT, int(each[0, 0]), np.tile(each, 3)) for each in indexes]
        files.append(folder / f"{number}{PACK_SUFFIX if is_pack else '.blocks'}")
        files[-1].write_bytes(pack(blocks) if is_pack else LAYOUT.line() + b"".join(each.stored() for each in blocks))
        written |= set(range(first, first + 10 * n_blocks))
    run, read = RecordedRun("run", files, None), []
    assert run.eeg == [0, 2]
    for first, samples in run.chunks([2, 0], start_s=start / 10, stop_s=(start + length) / 10):
        read += range(first, first + len(samples))
        np.testing.assert_array_equal(samples, np.outer(read[-len(samples) :], [1, 1000]))
    assert read == sorted(written & set(range(start, start + length)))


def test_channels_are_those_that_a_model_on_the_bed_would_get(tmp_path):
    (tmp_path / "0.blocks").write_bytes(LAYOUT.line() + Block.of(LAYOUT, 0, np.ones((10, 3), np.float32)).stored())
    signal = Signal(model="any", rate_hz=10, channels=LAYOUT.channels, rename={"ECG": "B1"}, exclude=["A1"])
    run = RecordedRun("run", [tmp_path / "0.blocks"], signal)
    assert [run.channels[index].label for index in run.eeg] == ["B1", "A2"]
