"""Telling apart the MATLAB files of the field's toolboxes and corpora: FieldTrip, Brainstorm and SWEC-ETHZ."""

from pathlib import Path

import numpy as np

from ictus_signals.errors import RecordingError
from ictus_signals.readers import brainstorm, fieldtrip, swec
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.matrix import Matrix, in_memory
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.variables import ArrayRecording, Variables
from ictus_signals.recording import Recording


def open_matlab(path: Path, options: ReadOptions) -> Recording:
    """Open a MATLAB file as the toolbox that saved it means it, or else as a plain array."""
    variables = read_matlab(path)
    samples = variables.get("Samples")
    if isinstance(samples, Matrix) and samples.shape[0] == 512 and {"Timestamps", "Header"} & set(variables):
        raise RecordingError(
            f"{path} is one Neuralynx channel in {samples.shape[1]} records, as Nlx2MatCSC exports it; "
            "open the .ncs file that it was made from"
        )
    if fields := fieldtrip.find_struct(path, variables, options):
        return fieldtrip.FieldTripRecording(path, options, fields)
    if "F.filename" in variables:
        raise RecordingError(f"{path} is Brainstorm's link to a raw file, and holds no samples; open that file")
    if options.variable in (None, "F") and all(isinstance(variables.get(name), Matrix) for name in ("F", "Time")):
        return brainstorm.BrainstormRecording(path, options, variables)
    if rate_hz := swec.rate_of(path, options.labels):
        described: Variables = {"fs": in_memory(np.array([[rate_hz]])), "unit": ["uV"]}
        return ArrayRecording(path, options, described | variables, format="SWEC-ETHZ")
    return ArrayRecording(path, options, variables, format="MATLAB")


def is_toolbox_companion(path: Path) -> bool:
    """Tell whether a `.mat` file is about the recordings beside it."""
    if info := swec.INFO_FILE.fullmatch(path.name):
        hours = (swec.HOUR_FILE.fullmatch(file.name) for file in path.parent.iterdir())
        return any(hour and hour["patient"].lower() == info["patient"].lower() for hour in hours)
    return brainstorm.is_companion(path)
