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
from ictus_signals.readers.companions import linked
from ictus_signals.readers.vendors.through_mne import MneSource
from ictus_signals.recording import Annotation, Channel

_SIGNATURE = re.compile(rb"(?:EEG|QI|DAE)-\w{4,5}")
_POLYGRAPHIC = re.compile(r"X(?:[1-9]|1[01])")
_SPARE = re.compile(r"X1\d/BP\d|UNK|Z")
_TIME_AT = 0x14  # within a block of samples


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
        self._labels, self._marks = raw.ch_names, raw.annotations
        return self._with_default_names().set_meas_date(raw.info["meas_date"])

    def _with_default_names(self) -> Any:
        """Open it again away from its `.21E`, so that each name tells its input.

        This one gives the samples, as MNE finds an input's gain by its name, and errs where a name stands twice.
        """
        import mne

        with linked({"unnamed.EEG": self.path}) as folder:
            raw = mne.io.read_raw_nihon(folder / "unnamed.EEG", verbose="error")
            raw.filenames = [self.path.absolute()]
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
        # X1 is an unused polygraphic input where that is its default name, and a contact of shaft X anywhere else.
        written = self._blocks[0]["channels"]  # before MNE numbers the names that stand twice
        channels = []
        for label, name, default in zip(self._labels, written, self.raw.ch_names, strict=True):
            if _SPARE.fullmatch(name) or (name == default and _POLYGRAPHIC.fullmatch(name)):
                channels.append(Channel(label, self.rate_hz, "V", "a spare input"))
            else:
                channels.append(Channel(name if _POLYGRAPHIC.fullmatch(name) else label, self.rate_hz, "V"))
        return channels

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
        """Read a block's time of day. MNE finds the blocks but skips this field, so it knows no pause's length."""
        digits = read_exactly(self.path, int(block["address"]) + _TIME_AT, 6).hex()
        try:
            return datetime.strptime(digits, "%y%m%d%H%M%S")
        except ValueError:
            return None


def _seconds_of_day(moment: datetime) -> float:
    return moment.hour * 3600.0 + moment.minute * 60 + moment.second
