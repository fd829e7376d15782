"""The one adapter between another library's reader and a `Recording`."""

import contextlib
import importlib
import io
import os
import re
import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ictus_signals.channels import looks_like_eeg
from ictus_signals.errors import MissingExtraError, RateError, RecordingError
from ictus_signals.readers.base import Span, StoredRecording
from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import Annotation, Channel

_PERSONAL = re.compile(r"birth|patient|subject|\bdate\b|meas_date|\bsex\b|\bname of", re.IGNORECASE)
_NOISE = re.compile(
    r"naming conventions|deprecated|No PNT file|montage|digitization|fiducial|head radius|positions?\b", re.I
)


class Source(ABC):
    """What a library makes of one file. It holds no open file between reads, and can be pickled."""

    channels: list[Channel]
    spans: list[Span]
    rate_hz: float
    """The rate of the channels that can be read."""
    annotations: Sequence[Annotation] = ()
    start_clock_s: float | None = None
    cut_short = False

    def __init__(self, path: Path, format: "Format", options: ReadOptions, warnings: list[str]) -> None:
        self.path, self.format, self.options, self.warnings = path, format, options, warnings

    @abstractmethod
    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's unit. The range counts stored samples, and lies in one span."""


@dataclass(frozen=True)
class Format:
    """A line in the table of formats."""

    name: str
    suffixes: tuple[str, ...]
    source: type[Source]
    extra: str
    """The extra of Ictus that brings the libraries."""
    modules: tuple[str, ...]
    """What must be installed."""
    reader: str = ""
    """The library's function or class for this format."""
    companions: tuple[str, ...] = ()
    """Suffixes of the files that the library looks for beside it, in the letter case that it expects."""
    opening: tuple[bytes, ...] = ()
    """How its files begin, where another format has the same suffix."""


class VendorRecording(StoredRecording):
    """A recording that another library reads."""

    def __init__(self, path: Path, options: ReadOptions, format: Format) -> None:
        super().__init__(path, options)
        self.format = format.name
        with _overheard(format, path, self.warnings):
            for module in format.modules:
                importlib.import_module(module)
            self._source = source = format.source(path, format, options, self.warnings)
        if not source.spans:
            raise RecordingError(f"{path} holds no samples; copy or export it again")
        self.annotations, self.start_clock_s = source.annotations, source.start_clock_s
        self.cut_short = source.cut_short
        self.describe(source.channels, source.spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        if (rate_hz := self.channels[picks[0]].rate_hz) != self._source.rate_hz:
            raise RateError(f"{self.path} is opened at {self._source.rate_hz:g} Hz; give --rate {rate_hz:g}")
        values = self._source.read(list(picks), start, stop)
        if len(values) < stop - start:
            raise RecordingError(f"{self.path} has fewer samples than it had or says it has; copy it again")
        return values


def choose_rate(channels: Sequence[Channel], options: ReadOptions) -> tuple[float, list[Channel]]:
    """Return the user's rate if some channels have it, or else that of most EEG channels, and mark the others."""
    counts = Counter(c.rate_hz for c in channels if looks_like_eeg(c.label)) or Counter(c.rate_hz for c in channels)
    asked = [rate_hz for rate_hz in counts if options.rate_hz and abs(rate_hz / options.rate_hz - 1) < 1e-4]
    main_hz = asked[0] if asked else max(counts, key=lambda rate_hz: (counts[rate_hz], -rate_hz))
    reason = f"not at the main rate of {main_hz:g} Hz, which --rate can change"
    return main_hz, [each if each.rate_hz == main_hz else replace(each, unused=reason) for each in channels]


@contextlib.contextmanager
def _overheard(format: Format, path: Path, heard: list[str]) -> Iterator[None]:
    """Pass on a library's warnings, and name what it lacks. What it prints is dropped, as that quotes headers."""
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("always")
        try:
            yield
        except ImportError as error:
            lacking = f", which takes the module {error.name}," if error.name not in (None, format.extra) else ""
            raise MissingExtraError(f"reading {path.name} as {format.name}{lacking}", extra=format.extra) from None
        except NotImplementedError as error:
            raise RecordingError(
                f"{path} is a variant of {format.name} that is not supported ({_fit_to_show(error, path)}); "
                "export it as EDF"
            ) from error
    library = {"mne": "MNE", "neo": "Neo"}.get(format.modules[0], format.modules[0])
    for warning in caught:
        about_the_file = issubclass(warning.category, RuntimeWarning | UserWarning)
        text = f"{library} warns: {_fit_to_show(warning.message, path)}"
        if about_the_file and not _NOISE.search(text.replace(path.stem, "")) and text not in heard:
            heard.append(text)


def _fit_to_show(message: object, path: Path) -> str:
    text = " ".join(str(message).replace(f"{path.absolute().parent}{os.sep}", "").split())
    personal = _PERSONAL.search(text.replace(path.stem, ""))
    return "a field about the patient or the date is malformed" if personal else text[:300]
