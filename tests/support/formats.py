"""One small signal, written in every format that Ictus reads, by other libraries wherever one can write it."""

import datetime
import struct

import edfio
import h5py
import numpy as np
import scipy.io

from ictus_signals.readers import ReadOptions
from tests.support import native_formats as native

RATE_HZ = 200.0
LABELS = ["Fp1", "C3", "O2"]
SAMPLES = np.random.default_rng(0).integers(-2000, 2000, (1000, 3)) / 4
"""Five seconds in microvolts, in steps that every format holds exactly."""


def everything(recording, picks=None, **limits):
    """Return the index of every sample of a recording, and the samples."""
    chunks = list(recording.chunks(recording.eeg if picks is None else picks, **limits))
    indices = np.concatenate([np.arange(chunk.first_sample, chunk.stop_sample) for chunk in chunks])
    return indices, np.concatenate([chunk.samples for chunk in chunks])


def write_edf(path, samples=SAMPLES, *, labels=LABELS, rate_hz=RATE_HZ, unit="uV", notes=None, **header):
    """Write EDF or BDF, by the path's suffix. `notes` are (onset, duration, text)."""
    bdf = path.suffix == ".bdf"
    file, signal, top = (edfio.Bdf, edfio.BdfSignal, 32000) if bdf else (edfio.Edf, edfio.EdfSignal, 4000)
    signals = [
        signal(
            column,
            rate_hz,
            label=label,
            physical_dimension=unit,
            physical_range=(-1000, 1000),
            digital_range=(-top, top),
        )
        for label, column in zip(labels, samples.T, strict=True)
    ]
    annotations = None if notes is None else [edfio.EdfAnnotation(*note) for note in notes]
    path.parent.mkdir(parents=True, exist_ok=True)
    file(signals, annotations=annotations, **header).write(path)
    return path


def write_blank_edf(path, duration_s=600, *, start=(10, 0, 0), notes=None):
    """Write a long, slow and tiny recording for labels to be about."""
    samples = np.zeros((duration_s, 1))
    header = {"starttime": datetime.time(*start), "data_record_duration": duration_s}
    return write_edf(path, samples, labels=["C3"], rate_hz=1, notes=notes, **header)


def write_brainvision(path, *, vectorized=False, form="INT_16", markers=()):
    values = (SAMPLES * 4).T if vectorized else SAMPLES * 4
    if form == "ASCII":
        np.savetxt(path.with_suffix(".eeg"), values, fmt="%.1f")
    else:
        values.astype({"INT_16": "<i2", "IEEE_FLOAT_32": "<f4"}[form]).tofile(path.with_suffix(".eeg"))
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={path.stem}.eeg",
        f"MarkerFile={path.stem}.vmrk",
        f"DataFormat={'ASCII' if form == 'ASCII' else 'BINARY'}",
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}",
        "NumberOfChannels=3",
        "SamplingInterval=5000",
        "[Binary Infos]",
        f"BinaryFormat={form}",
        "[Channel Infos]",
        *(f"Ch{number}={label},,0.25,µV" for number, label in enumerate(LABELS, 1)),
    ]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    entries = [f"Mk{number}={marker}" for number, marker in enumerate(markers, 1)]
    path.with_suffix(".vmrk").write_text("\n".join(["[Marker Infos]", *entries]) + "\n", "utf-8")
    return path


def xdf_chunk(tag, content):
    return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content


def xdf_stream(number, name, values, stamps_s, *, kind="EEG", rate_hz=RATE_HZ, offsets=(), host="", channels=None):
    """Return a stream's chunks. `values` are samples × channels, or texts; a NaN stamp is left out."""
    texts = isinstance(values, list)
    described = [{"label": label, "unit": "microvolts"} for label in LABELS] if channels is None else channels
    fields = ("".join(f"<{name}>{text}</{name}>" for name, text in each.items()) for each in described)
    channels = "".join(f"<channel>{each}</channel>" for each in fields)
    form, dtype = ("int16", "<i2") if not texts and values.dtype == np.int16 else ("float32", "<f4")
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{1 if texts else values.shape[1]}</channel_count>"
        f"<hostname>{host}</hostname>"
        f"<nominal_srate>{0 if texts else rate_hz}</nominal_srate>"
        f"<channel_format>{'string' if texts else form}</channel_format>"
        f"<desc><channels>{'' if texts else channels}</channels></desc></info>"
    )
    owner = struct.pack("<I", number)
    samples = [
        (b"\0" if np.isnan(stamp_s) else struct.pack("<Bd", 8, stamp_s))
        + (bytes([1, len(value)]) + value.encode() if texts else value.astype(dtype).tobytes())
        for stamp_s, value in zip(stamps_s, values, strict=True)
    ]
    chunks = [xdf_chunk(2, owner + header.encode())]
    for start in range(0, len(samples), 100):
        piece = samples[start : start + 100]
        chunks.append(xdf_chunk(3, owner + bytes([1, len(piece)]) + b"".join(piece)))
        chunks.append(xdf_chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")))
    return b"".join(chunks + [xdf_chunk(4, owner + struct.pack("<dd", *offset)) for offset in offsets])


def write_xdf(path, *streams):
    stamps_s = 5000 + np.arange(len(SAMPLES)) / RATE_HZ
    stamps_s[301:450] = np.nan
    streams = streams or [xdf_stream(1, "amplifier", SAMPLES, stamps_s, offsets=[(5000, -1), (5005, -1)])]
    path.write_bytes(b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams))
    return path


def write_matlab(path, variables, **how):
    scipy.io.savemat(path, variables, **how)
    return path


def write_matlab_73(path, samples):
    """Write as MATLAB does: a 512-byte preamble, arrays transposed, texts as UTF-16 and cells as references."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def text(name, value):
            node = file.create_dataset(name, data=np.array([[ord(letter)] for letter in value], np.uint16))
            node.attrs["MATLAB_class"] = np.bytes_("char")
            return node.ref

        file.create_dataset("data", data=samples.T, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
        file["fs"] = [[RATE_HZ]]
        text("unit", "uV")
        file.create_dataset("labels", data=[[text(f"#refs#/{label}", label)] for label in LABELS], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_clip(folder, kind, number, samples=SAMPLES[:200], *, latency=None, rate_hz=RATE_HZ, subject="Dog_1"):
    """Write one clip as the Kaggle sets have them."""
    folder.mkdir(parents=True, exist_ok=True)
    labels = LABELS if samples.shape[1] == 3 else [f"LA{index + 1}" for index in range(samples.shape[1])]
    variables = {"data": samples.T, "freq": rate_hz, "channels": {f"X{label}": label for label in labels}}
    extra = {} if latency is None else {"latency": float(latency)}
    return write_matlab(folder / f"{subject}_{kind}_segment_{number}.mat", variables | extra)


def csv_text(*, time=True, header=True):
    rows = np.column_stack([np.arange(len(SAMPLES)) / RATE_HZ, SAMPLES]) if time else SAMPLES
    names = ["time"] * time + [f"{label} (µV)" for label in LABELS]
    return "".join(",".join(map(str, row)) + "\n" for row in [names] * header + rows.tolist())


def _text(path, text):
    path.write_text(text, "utf-8")
    return path


def _numpy(path, save, *arrays, **named):
    save(path, *arrays, **named)
    return path


def _kaggle(folder):
    for second in range(5):
        write_clip(folder, "ictal", second + 1, SAMPLES[second * 200 : (second + 1) * 200], latency=second)
    return folder


def _bonn(folder):
    folder.mkdir()
    np.savetxt(folder / "S001.txt", SAMPLES[:, 0], fmt="%g", newline="\r\n")
    return folder


def _fif(path):
    import mne

    raw = mne.io.RawArray(SAMPLES.T * 1e-6, mne.create_info(LABELS, RATE_HZ, "seeg"), first_samp=400, verbose=False)
    raw.set_annotations(mne.Annotations([1.0], [2.0], ["seizure"])).save(path, verbose=False)
    return path


def _persyst(path):
    (SAMPLES * 4).astype("<i2").tofile(path.with_suffix(".dat"))
    channels = "".join(f"{label}={number}\n" for number, label in enumerate(LABELS, 1))
    return _text(
        path,
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\n"
        f"Calibration=0.25\nWaveformCount=3\nDataType=0\n[ChannelMap]\n{channels}"
        "[Patient]\nFirst=Secret\nLast=Name\nSex=f\nHand=r\nBirthDate=02/03/71\nTestDate=01/02/2020\nTestTime=10:00:00\n",
    )


def cells(items):
    """Return what SciPy saves as a MATLAB cell."""
    cell = np.empty(len(items), object)
    for index, item in enumerate(items):
        cell[index] = item
    return cell


def fieldtrip(trials, **more):
    times = [np.arange(len(trial)) / RATE_HZ for trial in trials]
    return {"label": cells(LABELS), "trial": cells([trial.T for trial in trials]), "time": cells(times), **more}


def write_brainstorm(path, kinds=("SEEG",) * 3, **more):
    channels = np.array(list(zip(LABELS, kinds, strict=True)), [("Name", "O"), ("Type", "O")])
    write_matlab(path.with_name("channel.mat"), {"Channel": channels})
    return write_matlab(path, {"F": SAMPLES.T * 1e-6, "Time": 30 + np.arange(1000) / RATE_HZ, **more})


def _native(write):
    return lambda path: write(path, [(0, SAMPLES)], LABELS, RATE_HZ)


_DESCRIBED = {"fs": RATE_HZ, "labels": np.array(LABELS, object), "unit": "uV"}
_EEGLAB = {"data": SAMPLES.T, "srate": RATE_HZ, "chanlocs": np.array([(label,) for label in LABELS], [("labels", "O")])}
_NPZ = {"eeg": SAMPLES.T / 1000, "sfreq": RATE_HZ, "ch_names": LABELS, "unit": "mV"}
_TOLD = ReadOptions(rate_hz=RATE_HZ, unit="uV")
_PLAIN = ReadOptions()

WRITERS = {
    "plain.edf": (write_edf, _PLAIN),
    "plus.edf": (lambda path: write_edf(path, notes=[(1, 2, "seizure")], data_record_duration=0.25), _PLAIN),
    "plain.bdf": (write_edf, _PLAIN),
    "plus.bdf": (lambda path: write_edf(path, notes=[(1, 2, "seizure")]), _PLAIN),
    "multiplexed.vhdr": (lambda path: write_brainvision(path, markers=["Comment,Seizure,201,400,0"]), _PLAIN),
    "vectorized.vhdr": (lambda path: write_brainvision(path, vectorized=True, form="IEEE_FLOAT_32"), _PLAIN),
    "ascii.vhdr": (lambda path: write_brainvision(path, form="ASCII"), _PLAIN),
    "stream.xdf": (write_xdf, _PLAIN),
    "wide.mat": (lambda path: write_matlab(path, {"data": SAMPLES.T, **_DESCRIBED}), _PLAIN),
    "packed.mat": (lambda path: write_matlab(path, {"x": SAMPLES, **_DESCRIBED}, do_compression=True), _PLAIN),
    "struct.mat": (lambda path: write_matlab(path, {"EEG": _EEGLAB}), ReadOptions(unit="uV")),
    "wide73.mat": (lambda path: write_matlab_73(path, SAMPLES.T), _PLAIN),
    "tall73.mat": (lambda path: write_matlab_73(path, SAMPLES), _PLAIN),
    "bare-tall.npy": (lambda path: _numpy(path, np.save, SAMPLES.astype(">f4")), _TOLD),
    "bare-wide.npy": (lambda path: _numpy(path, np.save, SAMPLES.T), _TOLD),
    "stored.npz": (lambda path: _numpy(path, np.savez, **_NPZ), _PLAIN),
    "packed.npz": (lambda path: _numpy(path, np.savez_compressed, **_NPZ), _PLAIN),
    "timed.csv": (lambda path: _text(path, csv_text()), _PLAIN),
    "bare-tall.txt": (lambda path: _numpy(path, np.savetxt, SAMPLES), _TOLD),
    "bare-wide.txt": (lambda path: _numpy(path, np.savetxt, SAMPLES.T), _TOLD),
    "Dog_1": (_kaggle, _PLAIN),
    "bare-bonn": (_bonn, _TOLD),
    "mne_raw.fif": (_fif, _PLAIN),
    "persyst.lay": (_persyst, _PLAIN),
    "fieldtrip.mat": (lambda path: write_matlab(path, {"data": fieldtrip([SAMPLES])}), ReadOptions(unit="uV")),
    "data_brainstorm.mat": (write_brainstorm, _PLAIN),
    "native-neuralynx": (_native(native.write_neuralynx), _PLAIN),
    "native-blackrock.ns2": (_native(native.write_blackrock), _PLAIN),
    "native-micromed.TRC": (_native(native.write_micromed), _PLAIN),
    "native.nwb": (_native(native.write_nwb), _PLAIN),
    "native.mefd": (lambda path: native.write_mef(path, [(0, SAMPLES)], sorted(LABELS), RATE_HZ), _PLAIN),
}
"""By file name: how to write the signal, and the options needed to read it. `bare` files have no channel labels."""
