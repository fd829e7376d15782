"""Long work that stays on the event loop, and gives the live streams turns."""

import asyncio
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_service.api.bodies import respond
from ictus_service.errors import TooLargeError
from ictus_service.jobs.blocks import BLOCK_BYTES, in_blocks
from ictus_service.schemas.streams import Signal
from ictus_service.streams.history import History
from ictus_service.streams.json_frames import as_samples, read_message
from ictus_signals.frames import FrameError


def in_turns(work, between=lambda: None):
    """Return a coroutine's result, and how many turns others had meanwhile."""

    async def run():
        task, turns = asyncio.create_task(work), 0
        while not task.done():
            await asyncio.sleep(0)
            between()
            turns += 1
        return task.result(), turns

    return asyncio.run(run())


@given(st.integers(0, 2**32), st.sampled_from([None, 0, 2]), st.permutations(["note", "samples", "first_sample"]))
def test_long_json_frame_reads_as_it_would_whole(seed, indent, order):
    random = np.random.default_rng(seed)
    width = int(random.integers(1, 40))
    rows = random.normal(0, 50, (int(random.integers(1, 12_000 // width)), width)).tolist()
    rows[-1][0], rows[0][-1] = None, float("nan")
    values = {"note": '"samples": [[1]] ]]', "samples": rows, "first_sample": 7}
    text = json.dumps({name: values[name] for name in order}, indent=indent)
    message, turns = in_turns(read_message(text, width))
    np.testing.assert_array_equal(as_samples(message.pop("samples"), width), np.array(rows, np.float32))
    assert message == {"note": values["note"], "first_sample": 7}
    assert turns >= len(text) // 40_000


@pytest.mark.parametrize("end", ["", "[1]", "[1],]}", "[1, 2]]}", "[1] [1]]}", "[[1]]]}", "[1]]", '["a"]]}', "1]}"])
def test_long_json_frame_that_goes_wrong_late_is_refused(end):
    with pytest.raises(FrameError):
        in_turns(read_message('{"samples": [' + "[1]," * 20_000 + end, 1))


def test_long_message_without_samples_is_refused_unread():
    with pytest.raises(TooLargeError, match="1 MB"):
        in_turns(read_message(json.dumps({"type": "sync", "more": [0] * 2**20}), 1))


@pytest.mark.parametrize(("seconds_a_turn", "whole"), [(1, True), (5, False)])
def test_history_read_in_turns_never_passes_newer_samples_off_as_older(seconds_a_turn, whole):
    history = History(Signal(model="m", rate_hz=1000, channels=[f"c{n}" for n in range(256)]))

    def write(seconds):
        for _ in range(seconds):
            history.write(history.stop, np.arange(history.stop, history.stop + 1000, dtype=np.float32)[:, None])

    write(40)
    start, stop = history.start, history.stop
    samples, turns = in_turns(history.read_in_turns(start, stop), lambda: write(seconds_a_turn))
    kept = np.isfinite(samples[:, 0])
    assert (turns > 30, kept.all(), kept[0]) == (True, whole, True)
    np.testing.assert_array_equal(samples[kept, -1], np.arange(start, stop)[kept])


def test_long_answer_goes_out_whole_and_each_block_is_let_go_as_it_is_sent():
    answer = np.random.default_rng(0).bytes(2 * BLOCK_BYTES + 7)
    blocks = in_blocks(answer)
    response = respond(blocks, "text/csv")

    async def receive():
        return [(piece, len(blocks)) async for piece in response.body_iterator]

    pieces, still_held = zip(*asyncio.run(receive()), strict=True)
    assert (b"".join(pieces) == answer, response.headers["content-length"]) == (True, str(len(answer)))
    assert list(dict.fromkeys(still_held)) == [2, 1, 0]
