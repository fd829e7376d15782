"""FieldTrip's structs of raw data."""

from itertools import accumulate, pairwise
from pathlib import Path

from ictus_signals.channels import format_labels, is_eeg_type, vouches_for_eeg
from ictus_signals.errors import RecordingError
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.matrix import Matrix
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece
from ictus_signals.readers.trials import TrialRecording, ends_of, pieces_within
from ictus_signals.readers.variables import Variables, items_of, texts_of
from ictus_signals.recording import Channel


def find_struct(path: Path, variables: Variables, options: ReadOptions) -> Variables | None:
    """Return the fields of the file's FieldTrip struct, or of the one that was asked for, if there is one."""
    structs = [name.removesuffix("label") for name in variables if name.rpartition(".")[2] == "label"]
    timed = [each for each in structs if items_of(variables, f"{each}time")]
    structs = [each for each in timed if items_of(variables, f"{each}trial") or items_of(variables, f"{each}avg")]
    if not structs and any(texts_of(variables, f"{each}dimord") == ["rpt_chan_time"] for each in timed):
        raise RecordingError(
            f"{path} holds FieldTrip's trials as one three-dimensional array; "
            "save what ft_checkdata(data, 'datatype', 'raw') returns"
        )
    if options.variable is not None:
        structs = [
            each for each in structs if options.variable in (each[:-1], f"{each}trial", "trial", f"{each}avg", "avg")
        ]
    if len(structs) > 1:
        listed = format_labels([repr(each[:-1]) for each in structs])
        raise RecordingError(f"{path} holds the FieldTrip structs {listed}; name the EEG with --variable")
    if not structs:
        return None
    return {name.removeprefix(structs[0]): value for name, value in variables.items() if name.startswith(structs[0])}


class FieldTripRecording(TrialRecording):
    """A raw data struct. Its `hdr` describes the file that it came from, so only units and types are taken there."""

    format = "FieldTrip"

    def __init__(self, path: Path, options: ReadOptions, fields: Variables) -> None:
        super().__init__(path, options)
        labels, times = texts_of(fields, "label"), items_of(fields, "time")
        trials = items_of(fields, "trial") or items_of(fields, "avg")
        if len(times) != len(trials) or any(trial.shape[0] != len(labels) for trial in trials):
            raise RecordingError(f"{path}: each trial must have a row for each of its {len(labels)} labels, and times")
        stated = items_of(fields, "fsample")
        rate_hz = self._rate_of(times[0], trials[0].shape[1], ends_of(stated[0])[0] if stated else None)
        units, kinds = (
            _by_label(fields, "hdr.", name) | _by_label(fields, "", name) for name in ("chanunit", "chantype")
        )
        bad = {
            label for name in ("badchannel", "badchannels", "bad", "cfg.badchannel") for label in texts_of(fields, name)
        }
        channels = [
            Channel(label, rate_hz, units.get(label, ""), "marked bad" if label in bad else None) for label in labels
        ]
        # FieldTrip guesses a plain `eeg` from the name.
        types = [kinds.get(label, "") for label in labels]
        types = [kind if vouches_for_eeg(kind) or not is_eeg_type(kind) else "" for kind in types]
        within = [pieces_within(each, trial.shape[1], rate_hz) for each, trial in zip(times, trials, strict=True)]
        pieces = [
            Piece(start_s + piece.start_s, piece.n_samples)
            for start_s, own in zip(self._starts_s(fields, within, times, rate_hz), within, strict=True)
            for piece in own
        ]
        self._lay_out(trials, pieces, with_types(channels, types))

    def _starts_s(
        self, fields: Variables, trials: list[list[Piece]], times: list[Matrix], rate_hz: float
    ) -> list[float]:
        lengths = [round(pieces[-1].start_s * rate_hz) + pieces[-1].n_samples for pieces in trials]
        candidates = [[ends_of(each)[0] for each in times]]
        for table in items_of(fields, "sampleinfo"):
            rows = table.rows(0, table.shape[0]).astype(float)
            if table.shape[1] == 2 and (rows[:, 1] - rows[:, 0] + 1).tolist() == lengths:  # or it is stale
                candidates.insert(0, (rows[:, 0] / rate_hz).tolist())
        for starts_s in candidates:
            if all((b - a) * rate_hz > n - 0.5 for (a, b), n in zip(pairwise(starts_s), lengths, strict=False)):
                return starts_s
        self.warnings.append(f"the file has {len(trials)} trials; the time between them is unknown")
        return [first / rate_hz for first in accumulate([0, *(length + 1 for length in lengths[:-1])])]


def _by_label(fields: Variables, struct: str, name: str) -> dict[str, str]:
    labels, values = texts_of(fields, f"{struct}label"), texts_of(fields, f"{struct}{name}")
    pairs = zip(labels, values, strict=True) if len(labels) == len(values) else ()
    return {label: value for label, value in pairs if value != "unknown"}
