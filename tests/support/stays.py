"""Reading a stay back."""

import io
from datetime import datetime

import numpy as np
import pytest


def exact(client, bed, *span, **options):
    """Return a span of the recording as it arrived."""
    with np.load(io.BytesIO(client.recording(bed, *span, format="npz", **options))) as file:
        return dict(file)


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def assert_adds_up(report):
    """Every second is in it once."""
    spans = [(unix(span["start_at"]), unix(span["end_at"])) for span in report["unmonitored"]]
    edges = [unix(report["since"]), *np.ravel(spans), unix(report["until"])]
    assert edges == sorted(edges)
    assert sum(span["duration_s"] for span in report["unmonitored"]) == pytest.approx(report["unmonitored_s"])
    whole_s = edges[-1] - edges[0] + report["ahead_s"]
    assert report["judged_s"] + report["unmonitored_s"] == pytest.approx(whole_s, abs=1e-3)
