"""The calls that train on a stay. `Client` has them all."""

import math
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Literal

from ictus.sdk.address import segment
from ictus.sdk.errors import RefusedError
from ictus.sdk.stays import StayCalls, query_of, verdict_of
from ictus.sdk.uplink import Document

_POLL_S = 0.25
_PIECE_BYTES = 2**20


class TeachingCalls(StayCalls):
    """`job` is a training, or its id."""

    def train(
        self,
        stream_id: str,
        *,
        recipe: str = "default",
        earlier_stays: bool = False,
        assume_seizure_free: bool = False,
        by: str | None = None,
    ) -> Document:
        """Start training on a bed's stay, and return the job at once. Nothing is adopted by itself."""
        body = {"recipe": recipe, "earlier_stays": earlier_stays, "assume_seizure_free": assume_seizure_free, "by": by}
        return self._call("POST", stream_id, "trainings", json=body)

    def training(
        self,
        stream_id: str,
        job: Document | str,
        *,
        wait_s: float = math.inf,
        on_progress: Callable[[Document], None] | None = None,
    ) -> Document:
        """Return a job once it is `done` or `failed`, or as it stands after `wait_s`."""
        deadline = time.monotonic() + wait_s
        while (found := self._call("GET", stream_id, _route(job)))["state"] in ("queued", "running"):
            if on_progress and found["progress"]:
                on_progress(found["progress"])
            if time.monotonic() >= deadline:
                break
            time.sleep(_POLL_S)
        return found

    def trainings(self, stream_id: str, *, admission: str | None = None) -> Document:
        """Return a stay's latest jobs as `items`, and `advice` on whether to train again."""
        return self._call("GET", stream_id, "trainings", params=query_of(admission=admission))

    def cancel_training(self, stream_id: str, job: Document | str) -> Document:
        """End a job that is queued or running, and return it."""
        return self._call("DELETE", stream_id, _route(job))

    def adopt(
        self, stream_id: str, job: Document | str, *, threshold: float | None = None, by: str | None = None
    ) -> Document:
        """Let a job's candidate take over, with no gap. Return the stream."""
        return self._call("POST", stream_id, f"{_route(job)}/adopt", json={"threshold": threshold, "by": by})

    def stay_models(self, stream_id: str, *, admission: str | None = None) -> list[Document]:
        """Return a stay's models and thresholds, oldest first. `set_model` goes back to any of them."""
        return list(self._call("GET", stream_id, "models", params=query_of(admission=admission))["items"])

    def set_shadow(
        self, stream_id: str, model: str | None, *, threshold: float | None = None, by: str | None = None
    ) -> None:
        """Have a model judge a bed beside its own and page nobody; or with None, none."""
        if model is None:
            self._call("DELETE", stream_id, "shadow")
        else:
            self._call("PUT", stream_id, "shadow", json={"model": model, "threshold": threshold, "by": by})

    def shadow(self, stream_id: str) -> Document | None:
        """Return the model in shadow, with its judged seconds and its count of alarms, if there is one."""
        try:
            return self._call("GET", stream_id, "shadow")
        except RefusedError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
        self._call("GET", stream_id, "admission")  # a misspelt bed is an error
        return None

    def detections(
        self,
        stream_id: str,
        *,
        source: Literal["shadow", "background"] | None = None,
        origin: str | None = None,
        admission: str | None = None,
    ) -> list[Document]:
        """Return what models saw without raising an alert. `origin` is the id of a training or a shadow."""
        query = query_of(source=source, origin=origin, admission=admission)
        return list(self._call("GET", stream_id, "detections", params=query)["items"])

    def review_detection(
        self,
        stream_id: str,
        detection_id: str,
        verdict: Literal["confirmed", "rejected"],
        *,
        onset_s: float | None = None,
        offset_s: float | None = None,
        note: str = "",
        by: str | None = None,
    ) -> Document:
        """Confirm or reject a detection, which makes a reviewed mark. Return the detection."""
        body = verdict_of(verdict, onset_s, offset_s, note, by)
        return self._call("POST", stream_id, f"detections/{segment(detection_id)}/review", json=body)

    def add_file(self, stream_id: str, path: Path | str) -> None:
        """Add a recording from before the stay, or a file of its labels, for training to use."""
        path = Path(path)
        size, route = path.stat().st_size, f"files/{segment(path.name)}"
        with path.open("rb") as file:
            for offset in range(0, max(size, 1), _PIECE_BYTES):
                query = query_of(offset=offset, size=size or None)
                self._call("PUT", stream_id, route, params=query, content=file.read(_PIECE_BYTES))

    def added_files(self, stream_id: str) -> list[Document]:
        """Return the files that were added to a bed's stay."""
        return list(self._call("GET", stream_id, "files")["items"])

    def delete_file(self, stream_id: str, name: str) -> None:
        """Delete an added file."""
        self._call("DELETE", stream_id, f"files/{segment(name)}")


def _route(job: Document | str) -> str:
    return f"trainings/{segment(job if isinstance(job, str) else job['id'])}"
