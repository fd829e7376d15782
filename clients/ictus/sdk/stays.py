"""The calls on a patient's stay. `Client` has them all."""

from abc import ABC, abstractmethod
from datetime import datetime
from typing import Any, Literal

from ictus.sdk.address import segment
from ictus.sdk.uplink import Document

_DOWNLOAD_S = 600.0


class StayCalls(ABC):
    """`by` names the person who decides, and `admission` an earlier stay. A `datetime` without a zone is local time."""

    @abstractmethod
    def request(self, method: str, path: str, **options: Any) -> Any:
        """Call an API route."""

    def admit(self, stream_id: str, patient: str, *, model: str | None = None, by: str | None = None) -> Document:
        """Begin the stay of a patient, named by a pseudonym, and end the one before. Return the admission."""
        return self._call("POST", stream_id, "admission", json={"patient": patient, "model": model, "by": by})

    def discharge(self, stream_id: str, *, by: str | None = None) -> Document:
        """End a stay, and return its admission. The bed goes back to `adaptive`."""
        return self._call("DELETE", stream_id, "admission", params=query_of(by=by))

    def confirm_patient(self, stream_id: str, *, by: str | None = None) -> Document:
        """Answer an `identity` alert: it is the same patient. Return the stream."""
        return self._call("POST", stream_id, "admission/confirm", json={"by": by})

    def admissions(self, stream_id: str | None = None, *, patient: str | None = None) -> list[Document]:
        """Return the stays of a bed, of a patient or of all, the latest first."""
        found: list[Document] = []
        query = query_of(stream=stream_id, patient=patient)
        while page := self.request("GET", "/v1/admissions", params=query)["items"]:
            found += page
            query["before"] = page[-1]["admitted_at"]
        return found

    def erase(self, admission: str) -> None:
        """Delete all of a stay that has ended, for good."""
        self.request("DELETE", f"/v1/admissions/{segment(admission)}")

    def pause(self, stream_id: str, duration_s: float, reason: str, *, by: str | None = None) -> Document:
        """Have a bed record, but raise nothing, for a while. Return the stream."""
        return self._call("PUT", stream_id, "pause", json={"duration_s": duration_s, "reason": reason, "by": by})

    def resume(self, stream_id: str, *, by: str | None = None) -> Document:
        """End a pause before its time, and return the stream."""
        return self._call("DELETE", stream_id, "pause", params=query_of(by=by))

    def set_threshold(self, stream_id: str, threshold: float | None, *, by: str | None = None) -> Document:
        """Change the score at which the alarm rises, or with None go back to the model's own. Return the stream."""
        return self._call("PUT", stream_id, "threshold", json={"threshold": threshold, "by": by})

    def mark(
        self,
        stream_id: str,
        onset: float | datetime | None = None,
        *,
        duration_s: float | None = None,
        run: str | None = None,
        note: str = "",
        by: str | None = None,
    ) -> str:
        """Mark a seizure at a stream time, at a time by the clock, or now. Return the mark's id."""
        when = {"onset_at" if isinstance(onset, datetime) else "onset_s": onset}
        body = query_of(**when, duration_s=duration_s, run=run, note=note, by=by)
        return str(self._call("POST", stream_id, "marks", json=body)["id"])

    def marks(self, stream_id: str, *, admission: str | None = None, run: str | None = None) -> list[Document]:
        """Return the marks of a stay, or of one run, each with the alarm that found it."""
        return list(self._call("GET", stream_id, "marks", params=query_of(admission=admission, run=run))["items"])

    def review_mark(
        self,
        stream_id: str,
        mark_id: str,
        verdict: Literal["confirmed", "rejected"],
        *,
        onset_s: float | None = None,
        offset_s: float | None = None,
        note: str = "",
        by: str | None = None,
    ) -> Document:
        """Confirm or reject a mark, and return it. `onset_s` and `offset_s` say when the seizure began and ended."""
        body = verdict_of(verdict, onset_s, offset_s, note, by)
        return self._call("POST", stream_id, f"marks/{segment(mark_id)}/review", json=body)

    def delete_mark(self, stream_id: str, mark_id: str) -> None:
        """Take a mark back."""
        self._call("DELETE", stream_id, f"marks/{segment(mark_id)}")

    def history(self, stream_id: str, *, admission: str | None = None) -> list[Document]:
        """Return who decided what in a stay, oldest first."""
        return list(self._call("GET", stream_id, "history", params=query_of(admission=admission))["items"])

    def report(
        self,
        stream_id: str,
        *,
        admission: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> Document:
        """Return a stay's seizures and false alarms, its judged seconds, and every unmonitored span."""
        return self._call("GET", stream_id, "report", params=query_of(admission=admission, since=since, until=until))

    def runs(self, stream_id: str, *, admission: str | None = None) -> list[Document]:
        """Return a stay's runs, each with the spans that are recorded and those that were judged."""
        query = query_of(admission=admission)
        return list(self._call("GET", stream_id, "recording", params=query, timeout=_DOWNLOAD_S)["items"])

    def recording(
        self,
        stream_id: str,
        start: float | datetime | None = None,
        end: float | datetime | None = None,
        *,
        run: str | None = None,
        admission: str | None = None,
        format: Literal["edf", "bdf", "npz"] = "edf",
        dated: bool = False,
        partial: bool = False,
    ) -> bytes:
        """Return a file of the signal between two stream times of a run, or between two times by the clock."""
        span = {
            "since" if isinstance(start, datetime) else "start_s": start,
            "until" if isinstance(end, datetime) else "end_s": end,
        }
        query = query_of(**span, run=run, admission=admission, dated=dated, partial=partial)
        route = f"/v1/streams/{segment(stream_id)}/recording.{segment(format)}"
        return bytes(self.request("GET", route, params=query, timeout=_DOWNLOAD_S))

    def _call(self, method: str, stream_id: str, route: str, **options: Any) -> Document:
        answer: Document = self.request(method, f"/v1/streams/{segment(stream_id)}/{route}", **options)
        return answer


def verdict_of(verdict: str, onset_s: float | None, offset_s: float | None, note: str, by: str | None) -> Document:
    """Return the body of a review."""
    return {"verdict": verdict, "onset_s": onset_s, "offset_s": offset_s, "note": note, "by": by}


def query_of(**values: object) -> dict[str, object]:
    """Return the values that are given, with times in the API's form."""
    given = {name: value for name, value in values.items() if value is not None}
    return {name: v.astimezone().isoformat() if isinstance(v, datetime) else v for name, v in given.items()}
