import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.events import Decoder
from ictus_signals.lsl.clocks import Dates, SignalClock, date_of
from ictus_signals.lsl.meanings import Vocabulary

NOW, UNIX_AHEAD_S = 5000.0, 1.8e9
CLOCKS = {"this machine's": (0, 0), "another's": (777, -777), "Unix": (UNIX_AHEAD_S, -40)}
"""How far each is ahead of this machine's LSL clock, and the offset that LSL measures for its machine."""


def live_signal(ahead_s, offset_s):
    clock = SignalClock()
    clock.offset_s = offset_s
    for now in np.linspace(NOW - 5, NOW, 51):
        clock.push(now + ahead_s, now)
    return clock


@pytest.mark.parametrize("signal", [*CLOCKS.values(), (-4000, 0), (UNIX_AHEAD_S + 30, 0)])
@pytest.mark.parametrize("marker", CLOCKS.values(), ids=CLOCKS)
def test_marker_is_placed_whatever_the_two_clocks(signal, marker):
    placed = live_signal(*signal).translate(
        NOW + marker[0], offset_s=marker[1], arrived_at=NOW, unix_ahead_s=UNIX_AHEAD_S
    )
    assert placed == pytest.approx(NOW + signal[0], abs=1e-3, rel=0)


@pytest.mark.parametrize(("off_s", "is_placed"), [(-100, True), (30, True), (-130, False), (70, False), (1e7, False)])
def test_marker_far_from_the_present_is_refused(off_s, is_placed):
    placed = live_signal(0, 0).translate(NOW + off_s, offset_s=0, arrived_at=NOW, unix_ahead_s=UNIX_AHEAD_S)
    assert placed == (NOW + off_s if is_placed else None)


def test_lost_sample_is_dated_from_its_neighbours():
    known = [Dates(10, np.array([1.0, 1.1]), 100.0), Dates(20, np.array([2.5]), 100.0)]
    dates = [date_of(sample, known, rate_hz=10) for sample in (9, 11, 13, 20)]
    assert dates == pytest.approx([100.9, 101.1, 101.3, 102.5])


@given(st.lists(st.sampled_from([-1, 0, 17]), min_size=2, max_size=40), st.integers(1, 10))
def test_trigger_channel_gives_one_event_for_each_change_however_it_is_cut(values, size):
    decoder, column = Decoder("", (), is_sampled=True), np.array(values, np.float32)[:, None]
    events = [
        (at + row, code) for at in range(0, len(values), size) for row, code, _ in decoder.push(column[at:][:size])
    ]
    assert events == [(row, str(values[row])) for row in range(1, len(values)) if values[row] != values[row - 1]]


@pytest.mark.parametrize(
    ("text", "action"),
    [
        *((text, "seizure") for text in ("017", "17.0", "s 3", "ictal start")),
        *((text, "ignore") for text in ("170", "1", "Onset", "stimulus onset", "stim on", "photic stimulation", "")),
        ("Stimulation", "stimulation"),
        ("stimulation_start", "stimulation_start"),
        ("StimulationOff 2", "stimulation_end"),
    ],
)
def test_codes_come_before_the_vocabulary(text, action):
    assert Vocabulary({"17": "seizure", "S  3": "seizure", "onset": "ignore"}).action_of(text) == action
