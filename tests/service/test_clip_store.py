"""Turning a spool into EDF+."""

import asyncio
import resource

import numpy as np
import pytest

from ictus_service.archive.clip_files import SpoolHeader, read_spool, to_edf
from ictus_service.archive.clips import ClipStore


def finish_all(folder):
    """Return the faults of the disk."""

    async def run():
        faults = []
        await ClipStore(folder, faults.append).close()
        return faults

    return asyncio.run(run())


@pytest.mark.parametrize("short_by", [1, 10_000])
def test_spool_stays_until_the_disk_has_taken_the_last_byte(tmp_path, short_by):
    header = SpoolHeader(rate_hz=400.0, channels=["A", "B"], units=["uV"] * 2, alarm_s=1.0)
    samples = np.random.default_rng(0).standard_normal((4000, 2)).astype("<f4")
    spool = tmp_path / "clip.spool"
    spool.write_bytes(header.model_dump_json().encode() + b"\n" + samples.tobytes() + b"cut")
    np.testing.assert_array_equal(read_spool(spool)[1], samples)
    whole = to_edf(header, samples)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) - short_by, limits[1]))
    try:
        faults = finish_all(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (len(faults), list(tmp_path.iterdir())) == (1, [spool])
    assert finish_all(tmp_path) == []
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [whole]
