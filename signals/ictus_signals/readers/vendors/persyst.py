"""Persyst through MNE, with the pauses that MNE closes and the comments that it then drops."""

from pathlib import Path, PureWindowsPath
from typing import Any

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import check_rate
from ictus_signals.readers.companions import linked, named_or_namesake
from ictus_signals.readers.pieces import join_pieces
from ictus_signals.readers.text import parse_clock
from ictus_signals.readers.vendors.persyst_layout import Layout
from ictus_signals.readers.vendors.through_mne import MneSource
from ictus_signals.recording import Annotation, Channel

_SAMPLE_BYTES = {0: 2, 7: 4}
_DRIFT = 1e-4
"""`[SampleTimes]` also gives the time now and then in a recording with no pause, by a clock that drifts."""
_NOBODY = ("[Patient]", "Sex=", "Hand=", "BirthDate=-", "TestDate=01/01/2000", "TestTime=00:00:00")


class PersystSource(MneSource):
    """A `.lay` file and its `.dat`.

    MNE is given a plain copy of the layout, as it fails on other encodings, on Windows paths and on a patient whose
    details were removed.
    """

    def _open(self) -> Any:
        self._layout = layout = Layout(self.path, self.options, self.warnings)
        rate_hz, self._labels = check_rate(self.path, layout.number("SamplingRate")), layout.labels()
        data_type = int(layout.number("DataType"))
        if data_type not in _SAMPLE_BYTES or layout.settings.get("filetype", "interleaved").lower() != "interleaved":
            raise NotImplementedError("only FileType=Interleaved with DataType 0 or 7 is")
        data = self._find_samples(len(self._labels) * _SAMPLE_BYTES[data_type])
        lines = [
            *("[FileInfo]", "File=plain.dat", f"SamplingRate={rate_hz}", f"DataType={data_type}"),
            *(f"Calibration={layout.number('Calibration')}", f"WaveformCount={len(self._labels)}"),
            *("[ChannelMap]", *(f"ch{number}={number}" for number in range(1, len(self._labels) + 1))),
            *_NOBODY,
        ]
        with linked({"plain.dat": data}) as folder:
            (folder / "plain.lay").write_text("\n".join(lines), "ascii")
            raw = self._read(folder / "plain.lay")
            raw.filenames = [data.absolute()]
        return raw

    def _find_samples(self, row_bytes: int) -> Path:
        named = self._layout.settings.get("file", "")
        data = named_or_namesake(self.path, named, (".dat",), self.warnings)
        if data is None:
            name = PureWindowsPath(named).name or f"{self.path.stem}.dat"
            raise RecordingError(f"the samples of {self.path} are in {name}, which is missing; put it beside it")
        # MNE takes a header for samples, which can be passed over only if it is as long as some are.
        self._header_rows, odd = divmod(max(int(self._layout.number("HeaderLength", "0")), 0), row_bytes)
        if odd:
            raise NotImplementedError("its samples follow a header, by HeaderLength")
        n_rows, rest = divmod(data.stat().st_size, row_bytes)
        if n_rows <= self._header_rows:
            raise RecordingError(f"{data} holds no samples; copy or export it again")
        if rest:
            self.cut_short = True
            self.warnings.append(f"{data.name} ends within a sample; what is whole is read")
        return data

    def _channels(self) -> list[Channel]:
        return [Channel(label, self.rate_hz, "V") for label in self._labels]

    def _place(self, notes: list[Annotation], n_samples: int) -> None:
        self._stored, self._firsts = [0], [self._header_rows]
        pieces = self._layout.pieces(n_samples - self._header_rows, self.rate_hz)
        self.spans = join_pieces(pieces, self.rate_hz, self.warnings, drift=_DRIFT)
        self.annotations = self._layout.comments()
        clock = parse_clock(self._layout.settings.get("testtime", ""))
        self.start_clock_s = clock and clock.of_day_s
