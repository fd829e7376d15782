"""Giving a stream a detector, and changing it under a running stream."""

import asyncio

from ictus_models.adaptive.sensing import left_out
from ictus_models.detector import Detector
from ictus_models.frontend import Source
from ictus_models.model import Model
from ictus_service.errors import ConflictError, RefusalError
from ictus_service.models.registry import BUILT_IN, Registry
from ictus_service.schemas.streams import Signal
from ictus_service.settings import Settings
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.live import LiveStream
from ictus_signals.errors import ChannelError, IctusError
from ictus_signals.stream import Samples, StreamInfo

_LOWEST_RATE_HZ = 1.0


def check_limits(rate_hz: float, n_channels: int, settings: Settings) -> None:
    """Refuse a signal that is too large to be taken."""
    if n_channels > settings.max_channels:
        raise RefusalError(f"{n_channels} channels are over the limit of {settings.max_channels} (max_channels)")
    if not _LOWEST_RATE_HZ <= rate_hz <= settings.max_rate_hz:
        raise RefusalError(
            f"a rate of {rate_hz:g} Hz is outside the limits of {_LOWEST_RATE_HZ:g} to {settings.max_rate_hz:g} Hz "
            "(max_rate_hz)"
        )
    if rate_hz * n_channels > settings.max_values_per_s:
        raise RefusalError(
            f"{n_channels} channels at {rate_hz:g} Hz are over the limit of {settings.max_values_per_s} values a "
            "second (max_values_per_s); send fewer channels"
        )


def make_detector(model: Model, signal: Signal, settings: Settings) -> Detector:
    """Check a signal, and return a detector for it. Designing its filters can block for some milliseconds."""
    check_limits(signal.rate_hz, len(signal.channels), settings)
    for name, given in (("units", signal.unit), ("types", signal.types or "")):
        if isinstance(given, list) and len(given) != len(signal.channels):
            raise RefusalError(f"there are {len(given)} {name} for {len(signal.channels)} channels; give one for each")
    try:
        return model.detector_for(_source(signal))
    except ChannelError as error:
        hint = " (in the API: the field 'rename')" if "--rename" in str(error) else ""
        raise ChannelError(f"{error}{hint}") from None


def left_out_of(signal: Signal) -> list[str]:
    """Return the labels that are excluded, or no EEG by their type."""
    return [signal.channels[index] for index in sorted(left_out(_source(signal)))]


async def fit(registry: Registry, name: str, signal: Signal, settings: Settings, *, strict: bool) -> Fitted:
    """`make_detector`. Unless `strict`, `adaptive` stands in for a model that is gone or does not fit the signal.

    A sender cannot mend what the ward chose, and refusing it would leave the bed unwatched.
    """
    try:
        model = await registry.open(name)
        return Fitted.of(model, await asyncio.to_thread(make_detector, model, signal, settings))
    except IctusError as error:
        if strict or name == BUILT_IN:
            raise
        return (await fit(registry, BUILT_IN, signal, settings, strict=True))._replace(misfit=str(error))


async def change_model(stream: LiveStream, model: Model, settings: Settings, *, threshold: float | None) -> None:
    """Run a new detector over the recent samples, and let it take over between two frames."""
    record, fitted = stream.record, None
    signal, history = record.signal, stream.history
    if signal is not None:
        fitted = Fitted.of(model, await asyncio.to_thread(make_detector, model, signal, settings))
        fitted.tune(record)
        fitted.detector.threshold = threshold or fitted.own_threshold
    if signal is not None and fitted is not None and history is not None:
        start, stop = max(history.start, history.unbroken_from, record.blind_until), history.stop
        if stop > start:
            await asyncio.to_thread(_replay, fitted.detector, await history.read_in_turns(start, stop), start, signal)
        _catch_up(fitted.detector, history, max(stop, record.blind_until))
    if stream.history is not history or record.signal is not signal:
        raise ConflictError(f"stream {stream.id!r} was started afresh meanwhile; try again")
    record.stay.choose(model.name, by_ward=True)
    record.stay.threshold = threshold
    stream.use(fitted if history is not None else None)


def _source(signal: Signal) -> Source:
    info = StreamInfo(signal.rate_hz, tuple(signal.channels))
    return Source(info, signal.unit, signal.rename, exclude=signal.exclude, types=signal.types)


def _replay(detector: Detector, samples: Samples, first: int, signal: Signal) -> None:
    """Push a second at a time, since a kernel holds the interpreter while it runs."""
    second = int(signal.rate_hz)
    for start in range(0, len(samples), second):
        detector.push(samples[start : start + second], first_sample=first + start)


def _catch_up(detector: Detector, history: History, done: int) -> None:
    start = max(done, history.start, history.unbroken_from)
    if history.stop > start:
        detector.push(history.read(start, history.stop), first_sample=start)
