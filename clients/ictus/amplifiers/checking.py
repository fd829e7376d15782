"""Listening to an outlet for a few seconds, and saying whether it is fit to be judged."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_models.frontend import Source
from ictus_models.model import Model
from ictus_signals import lsl, quality
from ictus_signals.channels import format_labels, looks_like_eeg, renamed
from ictus_signals.declared import other_than_eeg
from ictus_signals.errors import IctusError
from ictus_signals.lanes import as_lanes
from ictus_signals.lsl.connection import Connection
from ictus_signals.stream import Chunk, Samples
from ictus_signals.units import is_voltage, microvolts_per

_FIRST_SAMPLE_S = 10.0
_MOST_VALUES = 50_000_000
_RATE_OFF = 0.05
_USUAL_UV = (1.0, 2000.0)
_HUMMING = 0.5

Report = dict[str, Any]


def check(options: lsl.Options, model: Model, *, duration_s: float, rename: Mapping[str, str]) -> Report:
    """Return what an outlet declares and sends. `problems` keep it from being judged, and `warnings` may."""
    source = lsl.find_source(options.source, host=options.host)
    inlet = lsl.Inlet(source, rate_hz=options.rate_hz)
    signal = lsl.describe(inlet, options)
    stream = Source(signal.info, signal.units, rename, exclude=signal.exclude, types=signal.types)
    left_out, rate_hz = _left_out(stream), signal.info.rate_hz
    chunks, arrivals, timeline = _listen(inlet, signal, options, duration_s)
    channels = _channels(signal, chunks, left_out)
    report = {
        "source": listed(source),
        "rate_hz": rate_hz,
        "measured_rate_hz": _measured_rate_hz(arrivals),
        "received": sum(len(chunk.samples) for chunk in chunks),
        "lost": timeline.lost,
        "repeated": timeline.repeated + timeline.reordered,
        "clock_jumps": timeline.clock_jumps,
        "channels": channels,
        "model": _try_model(model, stream, chunks),
    }
    return {**report, "problems": _problems(report), "warnings": [*signal.notes, *_warnings(channels)]}


def listed(source: lsl.Source) -> Report:
    """Return an outlet as `GET /v1/lsl` lists it."""
    names = ("name", "source_id", "type", "hostname", "rate_hz", "n_channels", "is_text", "is_markers")
    return {name: getattr(source, name) for name in names}


def _listen(
    inlet: lsl.Inlet, signal: lsl.Description, options: lsl.Options, duration_s: float
) -> tuple[list[Chunk], list[tuple[float, int]], lsl.Timeline]:
    """Return the samples, and when how many of them had come."""
    deliveries: list[lsl.Delivery] = []
    arrivals: list[tuple[float, int]] = []
    most = _MOST_VALUES // len(signal.info.channels)

    def deliver(delivery: lsl.Delivery) -> None:
        deliveries.append(delivery)
        count = sum(len(chunk.samples) for chunk in delivery.chunks)
        arrivals.append((time.monotonic(), count + (arrivals[-1][1] if arrivals else 0)))

    connection = Connection(inlet, signal, options, deliver=deliver, act=lambda _: None)
    with inlet:
        deadline = time.monotonic() + _FIRST_SAMPLE_S
        while time.monotonic() < deadline and not connection.pull():
            pass
        deadline = min(deadline + duration_s, time.monotonic() + duration_s)
        while time.monotonic() < deadline and (not arrivals or arrivals[-1][1] < most):
            connection.pull()
        connection.finish()
    return [chunk for delivery in deliveries for chunk in delivery.chunks], arrivals, connection.timeline


def _measured_rate_hz(arrivals: list[tuple[float, int]]) -> float | None:
    """By this machine's clock, since the stamps may be what is wrong. Medians see past a late chunk."""
    if len(arrivals) < 2 or arrivals[-1][0] - arrivals[0][0] < 0.5:
        return None
    times_s, counts = np.array(arrivals).T
    half = len(arrivals) // 2
    spans_s, gained = times_s[half : 2 * half] - times_s[:half], counts[half : 2 * half] - counts[:half]
    return round(float(np.median(gained / np.maximum(spans_s, 1e-6))), 2)


def _left_out(stream: Source) -> list[str | None]:
    excluded, others = stream.excluded(), other_than_eeg(stream.types)
    reasons: list[str | None] = []
    for index, label in enumerate(renamed(stream.info.channels, stream.rename or {})):
        tests = {
            "excluded": index in excluded,
            "its type": index in others,
            "its name": not looks_like_eeg(label),
            "its unit": not is_voltage(stream.unit[index]),
        }
        reasons.append(next((reason for reason, applies in tests.items() if applies), None))
    return reasons


def _channels(signal: lsl.Description, chunks: list[Chunk], left_out: list[str | None]) -> list[Report]:
    count = len(signal.units)
    scales = np.array([microvolts_per(unit) if is_voltage(unit) else 1.0 for unit in signal.units], np.float32)
    with np.errstate(all="ignore"):
        samples = np.concatenate([np.empty((0, count), np.float32), *(chunk.samples for chunk in chunks)]) * scales
    levels, faults = _measure(samples, signal.info.rate_hz)
    return [
        {
            "label": signal.info.channels[index],
            "type": signal.types[index] if signal.types else "",
            "unit": signal.units[index],
            "amplitude_uv": _rounded(levels[0, index]) if is_voltage(signal.units[index]) else None,
            "mains_share": _rounded(levels[2, index]),
            "fault": faults[index],
            "left_out": left_out[index],
        }
        for index in range(count)
    ]


def _measure(samples: Samples, rate_hz: float) -> tuple[NDArray[np.float32], list[str | None]]:
    """Return `QualityCheck.levels` and the faults, each as it is in most seconds."""
    count, second = samples.shape[1], max(round(rate_hz), 2)
    sources = np.column_stack([np.arange(count), np.full(count, -1)])
    judge = quality.QualityCheck(rate_hz=rate_hz, n_samples=second, sources=sources, limits=[quality.Limits()] * count)
    levels, codes = [], []
    for start in range(0, len(samples) - second + 1, second):
        judge.push(epoch := as_lanes(samples[start : start + second]), epoch)
        levels.append(judge.levels[:, :count].copy())
        codes.append(judge.codes.tolist())
    if not levels:
        return np.full((3, count), np.nan, np.float32), [None] * count
    usual = [quality.FAULTS[Counter(column).most_common(1)[0][0]] or None for column in zip(*codes, strict=True)]
    return np.median(levels, axis=0), usual


def _try_model(model: Model, stream: Source, chunks: list[Chunk]) -> Report:
    try:
        detector = model.detector_for(stream)
    except IctusError as error:
        return {"name": model.name, "fits": False, "detail": str(error), "channels": [], "epochs": 0, "unjudged": {}}
    results = [result for first, samples in chunks for result in detector.push(samples, first_sample=first)]
    unjudged = Counter(result.reason for result in results if result.reason not in (None, "learning"))
    dead = detector.inputs.dead_labels if detector.inputs else []
    used = [label for label in detector.channels if label not in dead]
    return {
        "name": model.name,
        "fits": True,
        "detail": None,
        "channels": used,
        "epochs": len(results),
        "unjudged": unjudged,
    }


def _problems(report: Report) -> list[str]:
    problems, model, measured_hz = [], report["model"], report["measured_rate_hz"]
    if not report["received"]:
        problems.append("No sample came; start the acquisition")
    if measured_hz and abs(measured_hz / report["rate_hz"] - 1) > _RATE_OFF:
        problems.append(
            f"Samples arrive at {measured_hz:.0f} Hz, not {report['rate_hz']:g} Hz; "
            "unless they are being lost, give the true rate with --rate"
        )
    breaks = {"lost": "{} samples were lost", "clock_jumps": "the clock jumped {} times"}
    if shown := [text.format(report[name]) for name, text in breaks.items() if report[name]]:
        problems.append(f"By the stamps, {' and '.join(shown)}; if the signal is whole, use --ignore-stamps")
    levels_uv = [each["amplitude_uv"] for each in report["channels"] if each["amplitude_uv"] and not each["left_out"]]
    if levels_uv and not _USUAL_UV[0] <= (usual_uv := float(np.median(levels_uv))) <= _USUAL_UV[1]:
        problems.append(f"An amplitude of {usual_uv:.3g} uV is not that of EEG; give the true unit with --unit")
    if not model["fits"]:
        problems.append(f"The model does not fit: {model['detail']}")
    elif unjudged := model["unjudged"]:
        problems.append(f"{sum(unjudged.values())} of {model['epochs']} epochs cannot be judged: {', '.join(unjudged)}")
    return problems


def _warnings(channels: list[Report]) -> list[str]:
    named: dict[str, list[str]] = {}
    for channel in channels:
        hums = (channel["mains_share"] or 0) > _HUMMING
        if not channel["left_out"] and (fault := channel["fault"] or (hums and "mains")):
            named.setdefault(fault.replace("_", " ").capitalize(), []).append(channel["label"])
    return [f"{fault}: {format_labels(labels)}" for fault, labels in named.items()]


def _rounded(value: float) -> float | None:
    return float(f"{value:.3g}") if np.isfinite(value) else None
