"""For the viewer: reading a page, and writing a stay of any date and length straight into a state folder."""

import contextlib
import json
import sqlite3
import struct
import time
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
from scipy import signal

from ictus_service.archive import spectra, trends
from ictus_service.archive.blocks import Block, Layout, file_name
from ictus_service.ledger import table
from ictus_service.ledger.documents import Entry, Run, Spell, StoredMark
from ictus_service.schemas.stays import Admission, StayEvent
from ictus_service.storage.state import StateFolder


def decode_page(body):
    """Return a page's head, and its least and greatest values as rows × steps. It follows the manual alone."""
    (length,) = struct.unpack_from("<I", body)
    head = json.loads(body[4 : 4 + length])
    lows, highs = np.frombuffer(body, "<f4", offset=4 + length).reshape(2, len(head["rows"]), head["steps"])
    return head, lows, highs


def filtered(samples, rate_hz, *, highpass_hz=None, lowpass_hz=None, notch_hz=None):
    """The viewer's filters by SciPy, over the whole signal, starting settled."""
    sections = [
        *([signal.butter(2, highpass_hz, "highpass", fs=rate_hz, output="sos")] if highpass_hz else []),
        *([signal.butter(2, lowpass_hz, fs=rate_hz, output="sos")] if lowpass_hz else []),
        *([signal.tf2sos(*signal.iirnotch(notch_hz, 30, fs=rate_hz))] if notch_hz else []),
    ]
    if not sections:
        return samples
    sos = np.concatenate(sections)
    return signal.sosfilt(sos, samples, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * samples[0])[0]


def write_stay(state, bed, info, samples, *, start_at, minutes, first_s=0, marks=(), breaks=()):
    """Store a stay whose signal is `samples`, a whole number of minutes, over and over. Its id is the bed's name.

    `marks` are (onset, duration), and `breaks` are (start, end, reason), all in seconds from its start.
    """
    folder, run_id, rate = StateFolder(state), f"{bed}-run", int(info.rate_hz)
    first_minute, length_s, now = first_s // 60, 60 * minutes, time.time()
    layout = Layout(rate_hz=rate, channels=info.channels, units=["uV"] * len(info.channels))
    blocks = [Block.of(layout, 0, samples[first : first + rate]) for first in range(0, len(samples), rate)]
    (files := folder.recording / bed / run_id).mkdir(parents=True)
    for start_s in range(0, length_s, 60):
        moved = (blocks[s % len(blocks)]._replace(first=(first_s + s) * rate) for s in range(start_s, start_s + 60))
        (files / file_name(first_s + start_s, now)).write_bytes(layout.line() + b"".join(b.stored() for b in moved))

    spectrograph = spectra.Spectrograph(rate, range(len(info.channels)), np.ones(len(info.channels), np.float32))
    spectrograph.push(0, samples)
    taken = spectrograph.take()
    judged = [s for s in range(1, length_s + 1) if not any(start < s <= end for start, end, _ in breaks)]
    ictal = [any(onset < s <= onset + length for onset, length in marks) for s in judged]
    with contextlib.closing(sqlite3.connect(folder.trends)) as connection, connection:
        connection.executescript(trends.SCHEMA)
        spectra.write(connection, run_id, {first_minute + at: taken[at % len(taken)] for at in range(minutes)})
        rows = [(first_s + s, 0.4 if up else 0.05, 0.0, 0.0, False) for s, up in zip(judged, ictal, strict=True)]
        trends.write(connection, [(bed, run_id, rows)])

    began, ended = (datetime.fromtimestamp(start_at + each, UTC) for each in (0, length_s))
    place = {"admission": bed, "run_id": run_id}
    edges = sorted({0, length_s, *(each for start, end, _ in breaks for each in (start, end))})
    reasons = {start: reason for start, _, reason in breaks}
    run = {"start_s": first_s, "end_s": first_s + length_s, "clock": [(first_s, start_at)]}
    documents = [
        Admission(id=bed, stream=bed, patient=f"P-{bed}", admitted_at=began, discharged_at=ended),
        Run(id=run_id, admission=bed, stream=bed, name="run", nodes=[(folder.node, first_s)], **run),
        StayEvent(id=f"{bed}-in", at=began, kind="admitted", by="", model="adaptive", threshold=0.7, at_s=0, **place),
    ]
    for start, end in pairwise(edges):
        times = {"start_at": start_at + start, "end_at": start_at + end, "start_s": first_s + start}
        documents.append(Spell(id=f"{bed}-{start}", reason=reasons.get(start), end_s=first_s + end, **times, **place))
    for onset, length in marks:
        onset_s = first_s + onset
        times = {"onset_s": onset_s, "duration_s": length, "clip_start_s": onset_s - 120, "clip_end_s": onset_s + 140}
        documents.append(StoredMark(id=f"{bed}-mark-{onset}", stream=bed, run="run", marked_at=ended, **times, **place))
    with contextlib.closing(sqlite3.connect(folder.record)) as connection, connection:
        connection.executescript(table.SCHEMA)
        versions = [round(1e6 * getattr(each, "end_at", now)) for each in documents]
        table.write(connection, [(Entry.of(*each), None) for each in zip(documents, versions, strict=True)])
