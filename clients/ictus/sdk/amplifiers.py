"""The calls on amplifiers and stimulation. `Client` has them all."""

from collections.abc import Mapping, Sequence

from ictus.sdk.stays import StayCalls
from ictus.sdk.uplink import Document


class AmplifierCalls(StayCalls):
    """LSL attachments, blanking, and how long an alarm takes to fall."""

    def lsl_sources(self, *, wait_s: float = 1.0) -> list[Document]:
        """Return the LSL outlets that the service can see."""
        return list(self.request("GET", "/v1/lsl", params={"wait_s": wait_s})["items"])

    def attach_lsl(
        self,
        stream_id: str,
        source: str,
        *,
        model: str = "adaptive",
        wait: bool = False,
        **options: str | float | Sequence[str] | Mapping[str, str] | Mapping[int, str] | None,
    ) -> Document:
        """Have the service read an outlet, which with `wait` need not be there yet. Return the stream.

        `options` are the attachment's other fields, such as `host`, `exclude`, `markers` and `codes`.
        """
        body = {"source": source, "model": model, **options}
        return self._call("PUT", stream_id, "lsl", json=body, params={"wait": wait})

    def detach_lsl(self, stream_id: str) -> Document:
        """Stop reading an outlet, in good order. Return the stream."""
        return self._call("DELETE", stream_id, "lsl")

    def blank(self, stream_id: str, duration_s: float | None = None, *, start_s: float | None = None) -> Document:
        """Say that stimulation is under way, from now or from a stream time. Return its `start_s` and `end_s`.

        Without a duration it lasts until `end_blanking`, or for the service's `max_blank_s`.
        """
        return self._call("PUT", stream_id, "blanking", json={"duration_s": duration_s, "start_s": start_s})

    def end_blanking(self, stream_id: str) -> None:
        """Say that stimulation is over."""
        self._call("DELETE", stream_id, "blanking")

    def set_release(self, stream_id: str, release_s: float | None, *, by: str | None = None) -> Document:
        """Change the seconds of calm after which the alarm falls; None is the model's own. Return the stream."""
        return self._call("PUT", stream_id, "release", json={"release_s": release_s, "by": by})
