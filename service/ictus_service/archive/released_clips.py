"""The clip files of state folder format 1, read once to become part of the recording."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ictus_service.archive.blocks import FILE_S, Block, Layout, file_name
from ictus_service.storage.state import write_whole
from ictus_signals.stream import Samples


def move_clip(path: Path, folder: Path, *, start_s: float, written_at: float) -> bool:
    """Write a clip into a run's folder, and only then delete it. Tell whether it could be read. It blocks.

    Doing it again writes the same files.
    """
    try:
        layout, samples = _read_spool(path) if path.suffix == ".spool" else _read_edf(path)
    except (ValueError, KeyError, IndexError, ZeroDivisionError, UserWarning):
        return False
    minutes: dict[int, list[Block]] = {}
    for block in _blocks(layout, round(start_s * layout.rate_hz), samples):
        minutes.setdefault(int(block.start_s // FILE_S), []).append(block)
    folder.mkdir(parents=True, exist_ok=True)
    for blocks in minutes.values():
        data = b"".join([layout.line(), *(block.stored() for block in blocks)])
        write_whole(folder / file_name(blocks[0].start_s, written_at), data)
    path.unlink()
    return True


def _blocks(layout: Layout, first: int, samples: Samples) -> Iterator[Block]:
    second = max(1, int(layout.rate_hz))
    edges = np.flatnonzero(np.diff(~np.isnan(samples).all(axis=1), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        for at in range(start, stop, second):
            yield Block.of(layout, first + at, samples[at : min(at + second, stop)])


def _read_spool(path: Path) -> tuple[Layout, Samples]:
    """A clip that was still growing: one line of JSON, then float32 samples × channels."""
    line, _, data = path.read_bytes().partition(b"\n")
    layout = Layout.model_validate(json.loads(line))
    width = len(layout.channels)
    return layout, np.frombuffer(data, "<f4", len(data) // (4 * width) * width).reshape(-1, width)


def _read_edf(path: Path) -> tuple[Layout, Samples]:
    import edfio

    edf = edfio.read_edf(path.read_bytes())
    rate_hz = edf.signals[0].sampling_frequency
    samples = np.stack([signal.data.astype(np.float32) for signal in edf.signals], axis=1)
    for note in edf.annotations:
        if note.text == "gap":
            samples[round(note.onset * rate_hz) : round((note.onset + (note.duration or 0)) * rate_hz)] = np.nan
    units = tuple(signal.physical_dimension for signal in edf.signals)
    return Layout(rate_hz=rate_hz, channels=edf.labels, units=units), samples
