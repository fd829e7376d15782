import mne
import numpy as np
import pytest

from ictus_signals.grids import find_rows
from ictus_signals.readers import from_raw, open_recording
from ictus_signals.recording import Channel
from tests.support import native_formats as native
from tests.support.formats import write_edf

LABELS = [f"G{number}" for number in range(1, 7)]


def grid(width, height, *, snaking=False):
    """Return positions 10 mm apart on a head of 80 mm radius, each marked about 1 mm off."""
    rows, columns = np.divmod(np.arange(width * height), width)
    columns = np.where(snaking & (rows % 2 == 1), width - 1 - columns, columns)
    up, along = (rows - height / 2) / 8, columns / 8
    exact = 80 * np.column_stack([np.cos(up) * np.cos(along), np.cos(up) * np.sin(along), np.sin(up)])
    return exact + np.random.default_rng(0).uniform(-0.5, 0.5, exact.shape)


def rows_of(positions, name="G", *, without=(), **more):
    return find_rows(
        {
            f"{name}{number}": Channel("", 1, "uV", position=None if place is None else tuple(place), **more)
            for number, place in enumerate(positions, 1)
            if number not in without
        }
    )


def ends_in(recording):
    return find_rows({channel.label: channel for channel in recording.channels}).ends


@pytest.mark.parametrize(("width", "height"), [(8, 8), (8, 2), (5, 4), (4, 5), (2, 3)])
def test_positions_give_the_ends_of_rows(width, height):
    assert rows_of(grid(width, height)) == ({f"G{row * width}" for row in range(1, height)}, [])


def test_a_rows_end_is_found_among_bad_contacts():
    assert rows_of(grid(8, 3), without=(7, 10, 17)) == ({"G8"}, [])


@pytest.mark.parametrize("positions", [grid(8, 4, snaking=True), [(3.5 * n + 11 * (n // 5), 0, 0) for n in range(20)]])
def test_a_grid_numbered_to_and_fro_and_a_shaft_with_spacers_keep_every_pair(positions):
    assert rows_of(positions) == (set(), [])


@pytest.mark.parametrize(
    ("name", "count", "size", "expected"),
    [
        ("G", 16, (4, 4), ({"G4", "G8", "G12"}, [])),
        ("G", 16, (2, 8), (set(), ["G"])),
        ("G", 20, (1, 20), (set(), [])),
        ("G", 20, None, (set(), ["G"])),
        ("LGrid", 16, None, (set(), ["LGRID"])),
        ("LA", 18, None, (set(), [])),
    ],
)
def test_without_positions_a_square_gives_its_rows_and_any_other_grid_is_named(name, count, size, expected):
    assert rows_of([None] * count, name, grid=size) == expected


@pytest.mark.parametrize(
    ("header", "cells", "ends"),
    [
        ("name\tx\ty\tz", [f"{n % 3}\t{n // 3},5\tn/a" for n in range(6)], {"G3"}),
        ("name\tx\ty\tz\tdimension", ["n/a\tn/a\tn/a\t[2x2]"] * 4, {"G2", "G4"}),
        ("electrode\tx", ["1"] * 6, set()),
    ],
)
def test_bids_states_positions_and_sizes(tmp_path, header, cells, ends):
    rows = [f"G0{number}\t{row}" for number, row in enumerate(cells, 1)]
    (tmp_path / "sub-1_space-ACPC_electrodes.tsv").write_text("\n".join([header, *rows]))
    path = write_edf(tmp_path / "sub-1_task-rest_ieeg.edf", np.zeros((200, 6)), labels=LABELS)
    assert ends_in(open_recording(path)) == ends


def test_mne_and_nwb_state_positions(tmp_path):
    positions = grid(3, 2)
    raw = mne.io.RawArray(np.zeros((6, 10)), mne.create_info(LABELS, 200, "ecog"), verbose=False)
    for entry, position in zip(raw.info["chs"], positions, strict=True):
        entry["loc"][:3] = position / 1000
    content, series = native.nwb_content({"label": LABELS})
    for axis, values in zip("xyz", positions.T, strict=True):
        content.add_electrode_column(axis, axis, data=list(values))
    content.add_acquisition(series("ecog", np.zeros((10, 6)), rate=200.0))
    assert ends_in(from_raw(raw)) == ends_in(open_recording(native.save_nwb(tmp_path / "a.nwb", content))) == {"G3"}
