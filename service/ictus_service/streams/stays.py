"""The ward's decisions on a bed: who lies in it, what judges them, and when nothing is to."""

import asyncio
import logging
import uuid
from datetime import UTC, datetime, timedelta
from types import EllipsisType

from ictus_service.errors import ConflictError, RefusalError
from ictus_service.models.registry import BUILT_IN, Registry
from ictus_service.runtime.logs import fields
from ictus_service.schemas.stays import Admission, Pause, Pausing
from ictus_service.schemas.trainings import Shadow, Shadowing
from ictus_service.streams import course
from ictus_service.streams.context import Context
from ictus_service.streams.detectors import change_model, fit
from ictus_service.streams.history import History
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.live import LiveStream
from ictus_service.streams.stay import Stay, new_admission
from ictus_service.streams.ward import Ward
from ictus_service.streams.watching import give_up_detector
from ictus_signals.errors import IctusError

_log = logging.getLogger(__name__)


class Stays:
    """Each decision takes its turn on the bed, is entered in the stay's history, and returns the bed.

    Nothing that a person has typed is logged.
    """

    def __init__(self, ward: Ward, context: Context, registry: Registry, keeper: Keeper) -> None:
        self._ward = ward
        self._settings = context.settings
        self._ledger = context.ledger
        self._registry = registry
        self._keeper = keeper

    async def admit(self, stream_id: str, patient: str, *, model: str | None, by: str) -> LiveStream:
        """Begin a patient's stay, and end the one before. The bed need not have a sender yet."""
        async with self._ward.turn(stream_id):
            if model is not None:
                await self._ward.peers.fetch_model(model)
                await self._registry.open(model)
            stay = Stay(admission=new_admission(stream_id, patient), model=model or BUILT_IN, chosen=model is not None)
            stream = await self._ward.bed_for(stay)
            # A second click, or a request that was sent again, must not cost the patient their stay.
            if stream.record.stay.admission.patient != patient:
                await self._turn_over(stream, stay, by=by)
            elif stream.record.stay is not stay:
                raise ConflictError("this patient is in this bed already; to begin another stay, discharge them first")
            stream.note("admitted", by=by)
            return stream

    async def discharge(self, stream_id: str, *, by: str) -> tuple[LiveStream, Admission]:
        """End a stay, and return it too. The bed goes on, on `adaptive`, with nobody's name."""
        async with self._ward.turn(stream_id):
            stream = self._ward.get(stream_id)
            stay = Stay(admission=new_admission(stream_id), model=BUILT_IN, vacant=True)
            return stream, await self._turn_over(stream, stay, by=by)

    async def confirm(self, stream_id: str, *, by: str) -> LiveStream:
        """Answer that the signal which has come back is the same patient's."""
        async with self._ward.turn(stream_id):
            stream = self._ward.get(stream_id)
            if stream.record.stay.unconfirmed:
                stream.record.stay.unconfirmed = False
                stream.faults.clear("identity", at_s=stream.now_s)
                stream.note("confirmed", by=by)
            return stream

    async def set_model(
        self,
        stream_id: str,
        name: str,
        *,
        threshold: float | EllipsisType | None = ...,
        admission: str | None = None,
        by: str,
    ) -> LiveStream:
        """Change the model and its threshold in one step, with no gap in the epochs. It is meant for `admission`.

        With no `threshold`, the same model keeps the ward's and another starts at its own.
        """
        async with self._ward.turn(stream_id):
            await self._ward.peers.fetch_model(name)
            stream = self._ward.get(stream_id)
            if admission not in (None, stream.record.stay.admission.id):
                raise ConflictError(f"the model {name!r} was trained for a stay that has ended; train on this one")
            if threshold is ...:
                threshold = stream.record.stay.threshold if name == stream.record.stay.model else None
            else:
                self._check_threshold(threshold)
            await change_model(stream, await self._registry.open(name), self._settings, threshold=threshold)
            if (shadow := stream.record.stay.shadow) and shadow.model == name:
                _put_in_shadow(stream, None)
            stream.note("model", by=by)
            _log.info("model changed", extra=fields(stream=stream_id, model=name))
            return stream

    async def shadow(self, stream_id: str, wish: Shadowing | None, *, by: str) -> LiveStream:
        """Have a model judge the bed beside its own, in place of any that does; or with None, none."""
        async with self._ward.turn(stream_id):
            stream, shadow = self._ward.get(stream_id), None
            if wish is not None:
                self._check_threshold(wish.threshold)
                await self._ward.peers.fetch_model(wish.model)
                await self._registry.card(wish.model)
                if (signal := stream.record.signal) is not None:
                    await fit(self._registry, wish.model, signal, self._settings, strict=True)
                now = datetime.now(UTC)
                shadow = Shadow(id=uuid.uuid4().hex, model=wish.model, threshold=wish.threshold, by=by, since=now)
            _put_in_shadow(stream, shadow)
            _log.info("shadow changed", extra=fields(stream=stream_id, model=wish and wish.model))
            return stream

    async def set_threshold(self, stream_id: str, threshold: float | None, *, by: str) -> LiveStream:
        """Move the alarm's threshold, or with None put it back to the model's own."""
        self._check_threshold(threshold)
        async with self._ward.turn(stream_id):
            stream = self._ward.get(stream_id)
            stream.record.stay.threshold = threshold
            stream.tune_detector()
            stream.note("threshold", by=by)
            _log.info("threshold changed", extra=fields(stream=stream_id, threshold=threshold))
            return stream

    async def set_release(self, stream_id: str, release_s: float | None, *, by: str) -> LiveStream:
        """Set how long the alarm takes to fall, or with None put that back to the model's own."""
        async with self._ward.turn(stream_id):
            stream = self._ward.get(stream_id)
            stream.record.stay.release_s = release_s
            stream.tune_detector()
            stream.note("release", by=by)
            _log.info("release changed", extra=fields(stream=stream_id, release_s=release_s))
            return stream

    async def pause(self, stream_id: str, pausing: Pausing, *, by: str) -> LiveStream:
        """Have a bed raise nothing for a while. A second pause takes the place of the first."""
        if pausing.duration_s > (most_s := self._settings.max_pause_s):
            raise RefusalError(
                f"a pause of {pausing.duration_s:g} s is over the limit of {most_s:g} s (max_pause_s); "
                "ask for less, and renew it if need be"
            )
        async with self._ward.turn(stream_id):
            stream, now = self._ward.get(stream_id), datetime.now(UTC)
            ends_at = now + timedelta(seconds=pausing.duration_s)
            course.begin_pause(stream, Pause(started_at=now, ends_at=ends_at, reason=pausing.reason, by=by))
            _log.warning("bed paused", extra=fields(stream=stream_id, duration_s=pausing.duration_s))
            return stream

    async def resume(self, stream_id: str, *, by: str) -> LiveStream:
        """End a pause, if there is one."""
        async with self._ward.turn(stream_id):
            stream = self._ward.get(stream_id)
            course.end_pause(stream, by=by)
            return stream

    def _check_threshold(self, threshold: float | None) -> None:
        least, most = self._settings.min_threshold, self._settings.max_threshold
        if threshold is not None and not least <= threshold <= most:
            raise RefusalError(
                f"a threshold of {threshold:g} is outside the bounds of {least:g} to {most:g} (min_threshold, "
                "max_threshold); give one within them, or null for the model's own"
            )

    async def _turn_over(self, stream: LiveStream, stay: Stay, *, by: str) -> Admission:
        """Give the bed to another stay between two frames, and return the one that has ended."""
        signal, fitted, history, trouble = stream.record.signal, None, None, None
        if signal is not None and stream.history is not None:
            history = await asyncio.to_thread(History, signal)
            try:
                fitted = await fit(self._registry, stay.model, signal, self._settings, strict=True)
            except IctusError as error:
                if stay.chosen:
                    raise
                trouble = str(error)  # the last patient's model has to go all the same
        if self._ward.streams.get(stream.id) is not stream or stream.record.signal is not signal:
            raise ConflictError(f"stream {stream.id!r} was started afresh meanwhile; try again")
        stream.note("discharged", by=by)
        self._keeper.save_trends([stream])
        ended = course.change_stay(stream, stay, history, fitted)
        if trouble:
            give_up_detector(stream, trouble)
        _log.info("stay ended", extra=fields(stream=stream.id, admission=ended.id))
        return ended


def _put_in_shadow(stream: LiveStream, shadow: Shadow | None) -> None:
    stream.shadow.stop()
    stream.record.stay.shadow, stream.changed = shadow, True
