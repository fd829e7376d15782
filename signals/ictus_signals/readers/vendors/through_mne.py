"""Whatever MNE reads, from a file or from a `Raw` that the caller has open."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path, PureWindowsPath
from typing import Any

from numpy.typing import NDArray

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import StoredRecording, check_rate
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.companions import beside, named_or_namesake, under_names
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.options import DEFAULTS, ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces, true_time
from ictus_signals.readers.vendors.adapter import Format, Source
from ictus_signals.recording import Annotation, Channel, Recording, position_of

_JOINTS = ("boundary", "bad boundary", "edge boundary")
_SKIP = "bad_acq_skip"


class MneSource(Source):
    """A file that one of MNE's `read_raw_*` functions opens without loading it."""

    def __init__(
        self, path: Path, format: Format, options: ReadOptions, warnings: list[str], *, raw: Any = None
    ) -> None:
        super().__init__(path, format, options, warnings)
        self._marks: Any = None
        self.raw = raw = self._open() if raw is None else raw
        self.rate_hz = check_rate(path, float(raw.info["sfreq"]))
        if began := raw.info["meas_date"]:
            self.start_clock_s = (began.timestamp() + raw.first_time) % 86_400
        self.channels = self._channels()
        notes = [
            Annotation(float(note["onset"] - raw.first_time), float(note["duration"]), str(note["description"]))
            for note in self._marks or raw.annotations
        ]
        self._place(notes, int(raw.n_times))

    def read(self, picks: list[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's unit."""
        index = bisect.bisect_right(self._stored, start) - 1
        start, stop = (sample - self._stored[index] + self._firsts[index] for sample in (start, stop))
        values: NDArray[Any] = self.raw.get_data(start=start, stop=stop, verbose="critical")[picks].T
        return values

    def _open(self) -> Any:
        files = {self.path.stem + self._own_suffix(): self.path, **self._companions()}
        with under_names(files) as folder:
            raw = self._read(folder / next(iter(files)))
            if folder != self.path.parent:
                raw.filenames = [name and files[Path(name).name].absolute() for name in raw.filenames]
        return raw

    def _read(self, path: Path) -> Any:
        import mne

        read = getattr(mne.io, self.format.reader)
        return read(path, preload=False, verbose="warning", **self._arguments(read))

    def _own_suffix(self) -> str:
        return self.path.suffix.lower()

    def _arguments(self, read: Any) -> dict[str, object]:
        return {}

    def _companions(self) -> dict[str, Path]:
        """Return the files that belong to this one, by the names under which MNE looks for them."""
        names = [self.path.stem + suffix for suffix in self.format.companions]
        return {name: file for name in names if (file := beside(self.path, name))}

    def _channels(self) -> list[Channel]:
        import mne

        info, volts = self.raw.info, mne.io.constants.FIFF.FIFF_UNIT_V
        channels = [
            Channel(
                entry["ch_name"],
                self.rate_hz,
                "V" if entry["unit"] == volts else "",
                position=position_of(entry["loc"][:3]) if entry["loc"][:3].any() else None,
            )
            for entry in info["chs"]
        ]
        return [
            replace(each, unused="marked bad") if each.label in info["bads"] and not each.unused else each
            for each in with_types(channels, self.raw.get_channel_types())
        ]

    def _pauses_s(self, notes: Sequence[Annotation]) -> dict[int, float | None]:
        """Return the samples at which MNE has joined pieces, and the time lost at each, where that is known."""
        pauses: dict[int, float | None] = {}
        for onset_s, duration_s, text in notes:
            if text.lower() in _JOINTS:
                # EEGLAB puts a boundary between two samples, and gives it the length of what was cut out.
                sample = round(onset_s * self.rate_hz + 0.25)
                last = (onset_s + (duration_s or 0)) * self.rate_hz
                clipped = self._marks is None and last > self.raw.n_times - 1.5  # MNE cuts marks at the last sample
                known = text == "boundary" and last - sample > 1.5 and not clipped
                pauses[sample] = duration_s if known else pauses.get(sample)
        return pauses

    def _place(self, notes: list[Annotation], n_samples: int) -> None:
        rate_hz = self.rate_hz
        pauses = {sample: lost_s for sample, lost_s in self._pauses_s(notes).items() if 0 < sample < n_samples}
        if unknown := sum(lost_s is None for lost_s in pauses.values()):
            self.warnings.append(f"the file joins {unknown + 1} pieces; the time between them is unknown")
        skips = [
            (round(onset_s * rate_hz), round((onset_s + (duration_s or 0)) * rate_hz))
            for onset_s, duration_s, text in notes
            if text.lower() == _SKIP  # MNE fills what was not recorded with zeros
        ]
        edges = sorted({0, n_samples, *pauses, *(edge for skip in skips for edge in skip if 0 < edge < n_samples)})
        pieces, self._firsts, mne_segments_s, lost = [], [], [], 0
        for start, stop in pairwise(edges):
            lost += max(round((pauses[start] or 0) * rate_hz), 1) if start in pauses else 0
            mne_segments_s.append(((start + lost) / rate_hz, (stop + lost) / rate_hz))
            if not any(first <= start < last for first, last in skips):
                pieces.append(Piece((start + lost) / rate_hz, stop - start))
                self._firsts.append(start)
        self._stored = [0, *accumulate(piece.n_samples for piece in pieces)]
        self.spans = join_pieces(pieces, rate_hz, self.warnings)
        origin_s = pieces[0].start_s if pieces else 0.0
        if self.start_clock_s is not None:
            self.start_clock_s = (self.start_clock_s + origin_s) % 86_400
        self.annotations = [_moved(note, mne_segments_s, origin_s) for note in notes] if pieces else []


def _moved(note: Annotation, segments_s: Sequence[tuple[float, float]], origin_s: float) -> Annotation:
    onset_s = true_time(segments_s, note.onset_s)
    end_s = true_time(segments_s, note.onset_s + note.duration_s - 1e-7) + 1e-7 if note.duration_s else onset_s
    return Annotation(round(onset_s - origin_s, 9), round(end_s - onset_s, 9), note.text)


class EeglabSource(MneSource):
    """An EEGLAB set, whose samples may be in a file that it names."""

    def _companions(self) -> dict[str, Path]:
        variables = read_matlab(self.path, only="data")
        named = variables.get("EEG.data") or variables.get("data")
        if not isinstance(named, list) or not named:
            return {}
        name = PureWindowsPath(named[0]).name
        if not (data := named_or_namesake(self.path, name, (".fdt",), self.warnings)):
            raise RecordingError(f"the samples of {self.path} are in {name}, which is missing; put it beside it")
        return {name if name == named[0] and name.endswith(".fdt") else f"{self.path.stem}.fdt": data}

    def _read(self, path: Path) -> Any:
        import mne

        try:
            raw = super()._read(path)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            raise NotImplementedError("it is cut into epochs") from error
        if "boundary" in raw.annotations.description:
            self._marks = mne.read_annotations(path)  # with the whole length of each
        return raw


class CurrySource(MneSource):
    """Curry 8 and later: samples in `.cdt`, and their parameters beside them."""

    def _companions(self) -> dict[str, Path]:
        found = super()._companions()
        if not any(name.endswith((".dpa", ".dpo")) for name in found):
            raise RecordingError(f"{self.path} needs {self.path.name}.dpa or .dpo, which is missing; put it beside it")
        return found


class _RawRecording(StoredRecording):
    format = "MNE Raw"
    on_disk = False

    def __init__(self, raw: Any, options: ReadOptions, path: Path) -> None:
        super().__init__(path, options)
        format = Format(self.format, (), MneSource, "mne", ("mne",))
        self._source = source = MneSource(path, format, options, self.warnings, raw=raw)
        if not source.spans:
            raise RecordingError(f"{path} holds no samples")
        self.annotations, self.start_clock_s = source.annotations, source.start_clock_s
        self.describe(source.channels, source.spans)

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        return self._source.read(list(picks), start, stop)


def from_raw(raw: Any, options: ReadOptions = DEFAULTS, *, name: str | None = None) -> Recording:
    """Return a recording that reads from an `mne.io.Raw`, which it neither loads, changes nor closes.

    Its labels are the annotations, or `options.labels`. Nothing is looked for beside its file: it may be cropped.
    """
    return _RawRecording(raw, options, Path(name or next(iter(raw.filenames), None) or "raw"))
