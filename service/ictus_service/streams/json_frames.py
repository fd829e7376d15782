"""Samples that arrive as JSON."""

import asyncio
import contextlib
import json
import math
import re
from typing import Any

import numpy as np
import orjson

from ictus_service.errors import TooLargeError
from ictus_service.settings import MEGABYTE
from ictus_signals.frames import MAX_SAMPLE_INDEX, Frame, FrameError
from ictus_signals.stream import Samples

_PIECE = 32 * 1024
"""Characters that are read in one turn, which takes a few milliseconds at worst."""
_SAMPLES_BEGIN = re.compile(r'"samples"\s*:\s*\[(?=\s*\[)')
_SAMPLES_END = re.compile(r"\]\s*\]")
_AFTER_SAMPLE = re.compile(r"\s*([,\]])")


async def read_message(text: str, n_channels: int) -> dict[str, Any]:
    """Parse a text message. The `samples` of a long one are read in turns, and come as an array.

    They are a live bed's, so they must neither hold up the other beds nor queue for a worker process.
    """
    if len(text) <= _PIECE or (begin := _SAMPLES_BEGIN.search(text, 0, MEGABYTE)) is None:
        return _read_object(text)
    pieces, at, more = [], begin.end(), True
    while more:
        stop = text.find("]", at + _PIECE) + 1 or len(text)
        if end := _SAMPLES_END.search(text, at, stop):
            stop = end.start() + 1
        if stop - at > MEGABYTE or (after := _AFTER_SAMPLE.match(text, stop)) is None:
            raise _not_samples(n_channels)
        pieces.append(as_samples(_loads(f"[{text[at:stop]}]"), n_channels))
        at, more = after.end(), after[1] == ","
        await asyncio.sleep(0)
    message = _read_object(f"{text[: begin.end()]}]{text[at:]}")
    if message.get("samples") != []:
        raise _not_samples(n_channels)
    return {**message, "samples": np.concatenate(pieces)}


def json_frame(message: dict[str, Any], n_channels: int, *, next_sample: int) -> Frame:
    """Return the frame that a JSON message stands for."""
    first, sent_at = message.get("first_sample"), message.get("sent_at")
    first = next_sample if first is None else first
    if type(first) is not int or not 0 <= first <= MAX_SAMPLE_INDEX:
        raise FrameError("'first_sample' must be a whole number from 0 to 2^48")
    if sent_at is not None and (type(sent_at) not in (int, float) or abs(sent_at) > 1e18):
        raise FrameError("'sent_at' must be a Unix time in seconds, or null")
    return Frame(first, math.nan if sent_at is None else float(sent_at), as_samples(message["samples"], n_channels))


def as_samples(rows: object, n_channels: int) -> Samples:
    """Turn lists of numbers into samples × channels. None becomes NaN."""
    with contextlib.suppress(ValueError, TypeError, OverflowError), np.errstate(over="ignore"):
        samples = np.asarray(rows, np.float32)
        if samples.shape == (0,) or (samples.ndim == 2 and samples.shape[1] == n_channels):
            return samples.reshape(-1, n_channels)
    raise _not_samples(n_channels)


def _not_samples(n_channels: int) -> FrameError:
    return FrameError(f"'samples' must be a list of samples, each a list of {n_channels} numbers, one for each channel")


def _read_object(text: str) -> dict[str, Any]:
    if len(text) > MEGABYTE:
        raise TooLargeError("a text message may hold 1 MB besides its 'samples', which are a list of lists of numbers")
    if not isinstance(message := _loads(text), dict):
        raise FrameError("a text message must be a JSON object; send raw samples in a binary message")
    return message


def _loads(text: str) -> object:
    with contextlib.suppress(orjson.JSONDecodeError):
        return orjson.loads(text)
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)  # Python's clients write NaN, which strict JSON lacks
    return None
