"""The largest inputs that the default limits allow, written as files."""

import contextlib
import sqlite3
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import onnx
import orjson

from ictus_models.modelfile import pack, unpack
from ictus_service.alerts import changes, store
from ictus_service.archive import trends
from ictus_service.archive.blocks import Block, Layout
from ictus_service.ledger import table
from ictus_service.ledger.documents import Entry, Run
from ictus_service.schemas.common import released_id
from ictus_service.schemas.stays import Admission
from ictus_service.settings import MEGABYTE, Settings
from ictus_signals.simulator import SimulatedPatient

LIMITS = Settings.model_construct()
CLIP_ID = "0" * 32
STAY, RUN = released_id("earlier"), released_id("earlier", "long")
TREND_S = int(LIMITS.trend_days * 86_400)
_SHORTEST_CLIP_S = 40


def write_prediction(path: Path, patient: SimulatedPatient, *, model: str, n_channels: int) -> None:
    """Whole microvolts take the fewest characters, so a body of them holds the most signal."""
    hello = {"model": model, "rate_hz": patient.info.rate_hz, "channels": patient.info.channels[:n_channels]}
    minute = orjson.dumps(patient.record(60, [], take=7)[:, :n_channels].round().astype(int).tolist())[1:-1] + b","
    head = orjson.dumps({**hello, "unit": "uV"})[:-1] + b',"samples":['
    room = int(LIMITS.max_request_mb * MEGABYTE) - len(head) - 2
    rows = (minute * (room // len(minute) + 1))[:room]
    path.write_bytes(head + rows[: rows.rindex(b"]") + 1].ljust(room) + b"]}")


def write_model(path: Path, small: Path) -> None:
    """A model's trees, repeated up to the limit on unpacked size, and padded to the limit on an upload."""
    manifest, graph = unpack(small.read_bytes())
    room = LIMITS.max_unpacked_model_mb * MEGABYTE - len(manifest.model_dump_json(indent=2)) - 1024
    copies = int(room / len(graph))
    while len(large := _repeat_trees(graph, copies)) > room:  # the trees' numbers get longer
        copies = int(copies * room / len(large)) - 1
    # A zip is read from its end.
    path.write_bytes(pack(manifest, large).rjust(int(LIMITS.max_model_mb * MEGABYTE), b"\0"))


def _repeat_trees(graph: bytes, copies: int) -> bytes:
    model = onnx.load_from_string(graph)
    forests = (node for node in model.graph.node if node.op_type == "TreeEnsembleClassifier")
    for attribute in (attribute for forest in forests for attribute in forest.attribute):
        if attribute.name.startswith(("nodes_", "class_")):
            field = attribute.ints or attribute.floats or attribute.strings
            values = list(field)
            if attribute.name == "class_weights":
                field[:] = values = [weight / copies for weight in values]
            n_trees = max(values) + 1 if attribute.name.endswith("treeids") else 0
            for copy in range(1, copies):
                field.extend((np.array(values) + copy * n_trees).tolist() if n_trees else values)
    return model.SerializeToString()


def write_alerts(path: Path, count: int) -> None:
    """Reviewed seizures, each with a note of the greatest length. The first is the one with the clip."""
    review = {"verdict": "confirmed", "note": "Rhythmic. " * 400, "clip_start_s": 0.0, "active": False}
    times = {"run": "long", "alarm_s": 30.0, "end_s": 30.0}
    alert = changes.raised(kind="seizure", stream="earlier", message="Seizure detected", **review, **times).alert
    alert = changes.acknowledged(alert, "nurse").alert
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(store.SCHEMA)
        for seq in range(1, count + 1):
            each = alert.model_copy(update={"seq": seq, "id": f"{seq - 1:032x}"})
            event = changes.Event(seq, f"{each.id}-raised", each.stream, each.node, changes.event_text(each))
            store.append(connection, [store.Entry(event, each, False, None)])


def write_trends(path: Path) -> None:
    """Every second that is kept of the run `long` of the stream `earlier`."""
    chances = np.random.default_rng(0).random(TREND_S).tolist()
    rows = [(second + 1.0, p, p / 2, p, p > 0.9) for second, p in enumerate(chances)]
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(trends.SCHEMA)
        trends.write(connection, [("earlier", RUN, rows)])


def write_record(path: Path) -> None:
    """The stay of the stream `earlier`, and its run `long`."""
    stay = Admission(id=STAY, stream="earlier", admitted_at=datetime.now(UTC), discharged_at=datetime.now(UTC))
    place = {"id": RUN, "admission": STAY, "stream": "earlier", "name": "long", "nodes": [("here", 0.0)]}
    run = Run(**place, start_s=0.0, end_s=TREND_S, clock=[(0.0, time.time())])
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(table.SCHEMA)
        table.write(connection, [(Entry.of(document, 1), None) for document in (stay, run)])


def write_signal(path: Path) -> None:
    """The clip of the densest stream, which passes `max_clip_mb` before it has its least length."""
    n_channels = 1000
    rate_hz = LIMITS.max_values_per_s // n_channels
    layout = Layout(rate_hz=rate_hz, channels=[f"E{number}" for number in range(n_channels)], units=["uV"] * n_channels)
    second = Block.of(layout, 0, 50 * np.random.default_rng(0).standard_normal((rate_hz, n_channels), np.float32))
    with path.open("wb") as file:
        file.write(layout.line())
        file.writelines(second._replace(first=number * rate_hz).stored() for number in range(_SHORTEST_CLIP_S))
