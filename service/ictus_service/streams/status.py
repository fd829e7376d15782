"""Describing a stream to the outside."""

from ictus_service.schemas.streams import Counts, Stream, StreamState
from ictus_service.streams.live import LiveStream
from ictus_service.streams.meters import summarise
from ictus_signals.channels import format_labels


def state_of(stream: LiveStream) -> StreamState:
    """Put a stream into a word. It is `quiet` only if its latest epoch was judged, beyond doubt, and not long ago."""
    latest = stream.latest
    if stream.record.stay.pause is not None:
        return "paused"
    if stream.record.ended:
        return "ended"
    if "signal_lost" in stream.faults.active:
        return "no_signal"
    if stream.seizures.active:
        return "seizure"
    if latest is None:
        return "waiting"
    if stream.doubt:
        return "unjudged"
    if latest.reason:
        return "learning" if latest.reason == "learning" else "unjudged"
    return "quiet"


def status_of(stream: LiveStream, *, node: str) -> Stream:
    """Return all that the API tells of a stream."""
    record, signal, detector = stream.record, stream.record.signal, stream.detector
    state, stay = state_of(stream), record.stay
    latest = None if state == "no_signal" else stream.latest
    dead = detector.inputs.dead_labels if detector and detector.inputs else []
    set_aside = dead and f"Set aside as unused, with no signal in this stay: {format_labels(dead, most=32)}"
    warnings = [stream.trouble, signal and stream.arrival.rate.warning(signal.rate_hz), set_aside, *stream.notes]
    return Stream(
        id=record.id,
        state=state,
        transport="lsl" if record.lsl else "websocket",
        connected=stream.feed is not None and stream.feed.connected,
        node=node,
        run=record.run,
        model=record.model,
        threshold=detector.threshold if detector else stay.threshold,
        rate_hz=signal.rate_hz if signal else None,
        measured_rate_hz=stream.arrival.rate.rate_hz,
        channels=signal.channels if signal else [],
        used_channels=[label for label in detector.channels if label not in dead] if detector else [],
        started_at=record.started_at,
        next_sample=stream.next_sample,
        end_s=stream.latest.end_s if stream.latest else None,
        p_ictal=latest.p_ictal if latest else None,
        p_early=latest.p_early if latest else None,
        score=latest.score if latest else None,
        alarm=stream.seizures.active,
        reason=(latest.reason or stream.doubt) if latest else None,
        faults=dict(latest.faults) if latest else {},
        problems=list(stream.faults.active),
        warnings=[warning for warning in warnings if isinstance(warning, str)],
        lag_s=round(stream.arrival.lag_s, 3),
        latency_ms=summarise(stream.arrival.latencies_s),
        counts=Counts(**vars(stream.tally)),
        delays=stream.delays,
        lsl=None if record.ended else record.lsl,
        admission=stay.admission.id,
        patient=stay.admission.patient,
        admitted_at=stay.admission.admitted_at,
        pause=stay.pause,
        custom_threshold=stay.threshold is not None,
        release_s=detector.release_s if detector else stay.release_s,
        custom_release=stay.release_s is not None,
        lsl_origin=None if record.ended else record.origin,
    )
