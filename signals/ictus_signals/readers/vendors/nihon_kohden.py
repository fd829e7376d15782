"""Nihon Kohden through MNE, with what MNE guesses or leaves out put right."""

import inspect
import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import read_exactly
from ictus_signals.readers.vendors.through_mne import MneSource
from ictus_signals.recording import Annotation, Channel

_SIGNATURE = re.compile(rb"(?:EEG|QI|DAE)-\w{4,5}")
_POLYGRAPHIC_INPUTS = range(26, 37)
_TIME_AT, _INPUTS_AT, _INPUT_BYTES = 0x14, 0x27, 10  # within a block of samples


class NihonKohdenSource(MneSource):
    """An `.EEG` file, with its names in `.21E`, its notes in `.LOG` and its date in `.PNT`."""

    def _open(self) -> Any:
        with self.path.open("rb") as file:
            signature = _SIGNATURE.match(file.read(16))
        if not signature:
            raise RecordingError(
                f"{self.path} is not a Nihon Kohden file, and has no BrainVision header, {self.path.stem}.vhdr, "
                "beside it; put that there, or export it as EDF"
            )
        variant = signature[0].decode()
        if variant.startswith("EEG-1200"):  # its samples are in blocks that MNE passes over, to read a stub instead
            raise NotImplementedError(variant)
        try:
            raw = super()._open()
        except ValueError as error:
            if re.search(r"valid Nihon Kohden EEG file \((?!control|waveform)|datablock", str(error)):
                raise NotImplementedError(variant if "valid" in str(error) else "its montage changes") from error
            raise
        if self.path.stat().st_size > 4 * int(raw.n_times) * (len(raw.ch_names) + 1) + (1 << 20):
            raise NotImplementedError(f"{variant} with most of its samples in extended blocks")
        self._blocks = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
        self.start_clock_s = _seconds_of_day(began) if (began := self._began(self._blocks[0])) else None
        return raw

    def _own_suffix(self) -> str:
        return self.path.suffix

    def _arguments(self, read: Any) -> dict[str, object]:
        # As UTF-8, which it is not, a note with an accent is dropped.
        known = "encoding" in inspect.signature(read).parameters
        return {"encoding": self.options.encoding or "latin-1"} if known else {}

    def _companions(self) -> dict[str, Path]:
        found = super()._companions()
        if f"{self.path.stem}.21E" not in found:
            self.warnings.append(
                f"{self.path.stem}.21E is missing, so the channels have default names, which may put an electrode on "
                "the wrong side; put it beside the recording"
            )
        return found

    def _channels(self) -> list[Channel]:
        """The file states no types, and MNE takes any name with an X, a Z, `NA` or `DC` in it for something else."""
        names = self.raw.ch_names
        inputs = read_exactly(self.path, int(self._blocks[0]["address"]) + _INPUTS_AT, len(names) * _INPUT_BYTES)
        return [
            Channel(name, self.rate_hz, "V", "a spare input" if _is_spare(name, number) else None)
            for name, number in zip(names, inputs[::_INPUT_BYTES], strict=True)
        ]

    def _pauses_s(self, notes: Sequence[Annotation]) -> dict[int, float | None]:
        pauses: dict[int, float | None] = {}
        sample = 0
        for block, following in pairwise(self._blocks):
            sample += int(block["n_samples"])
            began, resumed = self._began(block), self._began(following)
            lost_s = (resumed - began).total_seconds() - block["n_samples"] / self.rate_hz if began and resumed else -1
            pauses[sample] = max(float(lost_s), 0.0) if lost_s > -1 else None  # its clock has whole seconds
        return pauses

    def _began(self, block: dict[str, Any]) -> datetime | None:
        digits = read_exactly(self.path, int(block["address"]) + _TIME_AT, 6).hex()
        try:
            return datetime.strptime(digits, "%y%m%d%H%M%S")
        except ValueError:
            return None


def _is_spare(name: str, number: int) -> bool:
    """Tell whether an input that is not meant for EEG still has its default name."""
    polygraphic = number in _POLYGRAPHIC_INPUTS and name == f"X{number - _POLYGRAPHIC_INPUTS.start + 1}"
    return polygraphic or bool(re.fullmatch(r"X1\d/BP\d|UNK(?:-\d+)?|Z", name))


def _seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600.0 + moment.minute * 60 + moment.second
