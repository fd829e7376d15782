"""Writers of the intracranial formats. NWB and MEF3 are written by their libraries, the others from their layouts."""

import datetime
import struct

import numpy as np

START_US = 1_700_000_000_000_000
NCS_RECORD = np.dtype([("stamp", "<u8"), ("input", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("counts", "<i2", 512)])


def ncs_records(counts, rate_hz, start_s=0.0):
    """Pack a contiguous stretch. A short last record is padded with a value that must never be read."""
    records = np.zeros(-(-len(counts) // 512), NCS_RECORD)
    firsts = 512 * np.arange(len(records))
    records["stamp"] = START_US + np.round((start_s + firsts / rate_hz) * 1e6).astype(np.int64)
    records["rate"], records["valid"] = rate_hz, np.minimum(len(counts) - firsts, 512)
    records["counts"] = np.append(counts, np.full(-len(counts) % 512, 9999)).reshape(-1, 512)
    return records


def _neuralynx_header(*lines):
    common = [
        "-TimeCreated 2023/11/14 22:13:20",
        "-TimeClosed 2023/11/14 23:13:20",
        '-ApplicationName Pegasus "2.1.3 "',
    ]
    return "\r\n".join(["######## Neuralynx Data File Header", *lines, *common]).encode().ljust(1 << 14, b"\0")


def write_ncs(path, label, rate_hz, *records, number=0):
    """Write a channel with inverted input and 0.25 µV to a count."""
    header = _neuralynx_header(
        *("-FileType NCS", "-FileVersion 3.4", "-RecordSize 1044", "-AcquisitionSystem AcqSystem1 ATLAS"),
        *(f"-SamplingFrequency {rate_hz:g}", "-ADMaxValue 32767", "-ADBitVolts 0.00000025", f"-AcqEntName {label}"),
        *("-NumADChannels 1", f"-ADChannel {number}", "-InputRange 8192", "-InputInverted True"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + b"".join(each.tobytes() for each in records))
    return path


def write_neuralynx(folder, pieces, labels, rate_hz, notes=()):
    """Write a session. `pieces` are (start_s, microvolts), and `notes` are (time_s, text)."""
    for number, label in enumerate(labels):
        records = [ncs_records(np.round(samples[:, number] * -4), rate_hz, start_s) for start_s, samples in pieces]
        write_ncs(folder / f"{label}.ncs", label, rate_hz, *records, number=number)
    events = [struct.pack("<6xQ42x128s", START_US + round(time_s * 1e6), text.encode()) for time_s, text in notes]
    if events:
        header = _neuralynx_header("-FileType Event", "-RecordSize 184", "-AcqEntName Events", "-ADChannel 0")
        (folder / "Events.nev").write_bytes(header + b"".join(events))
    return folder


def write_blackrock(path, pieces, labels, rate_hz):
    """Write NSx 2.3, with a packet for each piece."""
    size, period = 314 + 66 * len(labels), round(30_000 / rate_hz)
    began = (2023, 11, 2, 14, 22, 13, 20, 0)
    data = struct.pack("<8s2BI16s256x2I8HI", b"NEURALCD", 2, 3, size, b"raw", period, 30_000, *began, len(labels))
    for number, label in enumerate(labels, 1):
        ranges = (-32764, 32764, -8191, 8191)
        data += struct.pack("<2sH16s2B4h16s20x", b"CC", number, label.encode(), 1, number, *ranges, b"uV")
    for start_s, samples in pieces:
        data += struct.pack("<B2I", 1, round(start_s * 30_000), len(samples)) + (samples * 4).astype("<i2").tobytes()
    path.write_bytes(data)
    return path


def write_blackrock_comments(path, notes):
    """Write NEV 2.3 with one electrode, no spike, and a comment for each (time_s, text)."""
    began = (2023, 11, 2, 14, 22, 13, 20, 0)
    data = struct.pack("<8s2BH4I8H288xI", b"NEURALEV", 2, 3, 1, 336 + 32, 104, 30_000, 30_000, *began, 1)
    data += struct.pack("<8sH2B2H2h2BH8x", b"NEUEVWAV", 1, 1, 1, 250, 0, 0, 0, 0, 2, 48)
    data += b"".join(struct.pack("<IH6x92s", round(time_s * 30_000), 0xFFFF, text.encode()) for time_s, text in notes)
    path.write_bytes(data)


def write_micromed(path, pieces, labels, rate_hz, notes=()):
    """Write TRC with a header of type 4. `notes` are (stored sample, text)."""
    stored = np.cumsum([0, *(len(samples) for _, samples in pieces)])
    electrodes = [
        struct.pack("<2x6s6s5ih8xH", label.encode(), b"G2", 0, 65535, 32768, -8192, 8192, 0, 1).ljust(128, b"\0")
        for label in labels
    ]
    parts = [struct.pack("<2I", round(t * rate_hz), first) for (t, _), first in zip(pieces, stored, strict=False)]
    contents = {
        "ORDER": np.arange(len(labels), dtype="<u2").tobytes(),
        "LABCOD": b"".join(electrodes),
        "NOTE": b"".join(struct.pack("<I40s", sample, text.encode()) for sample, text in notes),
        "TRONCA": b"".join(parts),
    }
    names = (
        "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    )
    zones, body = b"", b""
    for name in names.split(","):
        content = contents.get(name, b"") + bytes(48)
        zones += struct.pack("<8s2I", name.ljust(8).encode(), 640 + len(body), len(content))
        body += content
    began = (14, 11, 123, 22, 13, 20)
    layout = (640 + len(body), len(labels), 2 * len(labels), round(rate_hz), 2)
    header = struct.pack("<64x22s42x6b4xI4H25xb", b"Secret", *began, *layout, 4) + zones
    counts = np.vstack([samples for _, samples in pieces]) * 4 + 32768
    path.write_bytes(header.ljust(640, b"\0") + body + counts.astype("<u2").tobytes())
    return path


def nwb_content(columns):
    """Return an empty file with electrodes in one group, LA, and a function that makes a series of them."""
    import pynwb

    began = datetime.datetime(2023, 11, 14, 22, 13, 20, tzinfo=datetime.timezone(datetime.timedelta(hours=-5)))
    content = pynwb.NWBFile("simulated", "test", began)
    group = content.create_electrode_group("LA", "depth", "amygdala", content.create_device(name="amplifier"))
    for name in columns:
        content.add_electrode_column(name=name, description=name)
    count = len(next(iter(columns.values())))
    for row in range(count):
        content.add_electrode(group=group, location="amygdala", **{name: each[row] for name, each in columns.items()})

    def series(name, data, rows=range(count), **how):
        region = content.create_electrode_table_region(list(rows), "contacts")
        return pynwb.ecephys.ElectricalSeries(name=name, data=data, electrodes=region, **how)

    return content, series


def save_nwb(path, content):
    import pynwb

    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(content)
    return path


def write_nwb(path, pieces, labels, rate_hz, notes=()):
    """Write compressed counts, with time stamps if there are gaps. `notes` are (onset_s, end_s, text)."""
    import pynwb

    content, series = nwb_content({"label": labels})
    counts = (np.vstack([samples for _, samples in pieces]) * 4).astype(np.int16)
    timing = {"rate": rate_hz, "starting_time": 100.0 + pieces[0][0]}
    if len(pieces) > 1:
        timing = {"timestamps": np.concatenate([100 + t + np.arange(len(each)) / rate_hz for t, each in pieces])}
    data = pynwb.H5DataIO(counts, compression="gzip", chunks=(min(300, len(counts)), 1))
    content.add_acquisition(series("ieeg", data, conversion=0.25e-6, **timing))
    for onset_s, end_s, text in notes:
        content.add_epoch(100.0 + onset_s, 100.0 + end_s, [text, "checked"])
    return save_nwb(path, content)


def write_mef(path, pieces, labels, rate_hz, notes=(), **how):
    """Write a session. `notes` are (time_s, text)."""
    import mef3io

    with mef3io.Writer(str(path), units="uV", n_threads=1, **how) as writer:
        for number, label in enumerate(labels):
            for start_s, samples in pieces:
                counts = (samples[:, number] * 4).astype(np.int32)
                writer.write_int32(label, counts, 0.25, START_US + round(start_s * 1e6), rate_hz)
        if notes:
            writer.write_annotations([{"time": START_US + round(t * 1e6), "text": text} for t, text in notes])
    return path
