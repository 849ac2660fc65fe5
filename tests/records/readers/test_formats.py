"""Each binary format, written by its own library, and the files of real instruments."""

import datetime
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import shm_update
from shm_update import InputError
from shm_update.records import describe_file, load_record, write_record
from tests.records.record_samples import clean_samples, codes, load, noise

X = noise(600)
T = np.arange(len(X)) / 50
NAMES = ["a", "b", "c"]
VECTORS = dict(zip(NAMES, X.T, strict=True))
FRAME = pd.DataFrame({"time": T, **{f"{name} [g]": x for name, x in VECTORS.items()}})
G = 9.80665


def hdf5_matrix(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("setup/acc", data=X.T, compression="gzip")
        data.attrs.update(fs=50, units="g", channels=NAMES)


def hdf5_vectors(path):
    with h5py.File(path, "w") as file:
        file["time"] = T
        for name, values in VECTORS.items():
            file.create_dataset(f"sensors/{name}", data=values).attrs["unit"] = np.bytes_("g")


def hdf5_compound(path):
    with h5py.File(path, "w") as file:
        file["table"] = FRAME.set_axis(["time", "a [g]", "b [g]", "c [g]"], axis=1).to_records(
            False
        )


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("acc", data=X.T).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("Fs", data=[[50.0]]).attrs["MATLAB_class"] = np.bytes_("double")
        unit = file.create_dataset("unit", data=np.array([[ord("g")]], "u2"))
        unit.attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes: measured on", datetime.date(2024, 3, 4)])
    sheet = book.create_sheet("Data")
    for row in (["Office block"], [], ["Time", *NAMES], [None, "g", "g", "g"]):
        sheet.append(row)
    for time, row in zip(T, X.tolist(), strict=True):
        stamp = datetime.datetime(2024, 3, 4, 12) + datetime.timedelta(seconds=time)
        sheet.append([stamp, row[0], str(row[1]).replace(".", ","), row[2]])
    book.save(path)


def uff(path):
    pyuff = pytest.importorskip("pyuff")
    for node, (name, values) in enumerate(VECTORS.items(), 1):
        function = pyuff.prepare_58(
            binary=0,
            func_type=1,
            rsp_node=node,
            rsp_dir=1,
            ref_node=1,
            ref_dir=1,
            data=values,
            x=T,
            id1=name,
            ordinate_axis_units_lab="g",
            abscissa_spacing=1,
            abscissa_spec_data_type=17,
            ordinate_spec_data_type=12,
            orddenom_spec_data_type=0,
        )
        pyuff.UFF(str(path)).write_sets(function, mode="add")


def edited_uff(path):
    uff(path)
    path.write_bytes(path.read_text().replace("\n", " \r\n").encode("utf-16"))


def tdms(path):
    nptdms = pytest.importorskip("nptdms")
    properties = {"wf_increment": 0.02, "unit_string": "g"}
    with nptdms.TdmsWriter(str(path)) as file:
        file.write_segment([nptdms.ChannelObject("g", *c, properties) for c in VECTORS.items()])


def lvm(path):
    """Three segments, each with its own header, and no time column."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\n\n"
    for second, part in zip((10, 14, 18), np.split(X, 3), strict=True):
        header = {"Date": "2024/03/04", "Time": f"12:00:{second},5", "Y_Unit_Label": "g"}
        header |= {"X_Dimension": "Time", "X0": "0", "Delta_X": "0,020000"}
        text += "Channels\t3\n" + "".join(key + f"\t{v}" * 3 + "\n" for key, v in header.items())
        text += "***End_of_Header***\nX_Value\ta\tb\tc\tComment\n"
        text += "".join("\t{}\t{}\t{}\n".format(*row).replace(".", ",") for row in part) + "\n"
    path.write_text(text)


def seismic(path, kind="MSEED", vectors=VECTORS, start=0.0):
    obspy = pytest.importorskip("obspy")
    header = {"sampling_rate": 50, "starttime": obspy.UTCDateTime(2024, 3, 4) + start}
    traces = [obspy.Trace(x.copy(), {**header, "channel": name}) for name, x in vectors.items()]
    obspy.Stream(traces).write(str(path), format=kind)


WRITERS = {
    "own.csv": lambda path: write_record(path, X, 50, NAMES, "g"),
    "own.npz": lambda path: write_record(path, X, 50, NAMES, "g"),
    "own.h5": lambda path: write_record(path, X, 50, NAMES, "g"),
    "own.npy": lambda path: write_record(path, X, 50, NAMES, "g"),
    "wide.npy": lambda path: np.save(path, np.ascontiguousarray(X.T)),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(X.astype(">f8"))),
    "fields.npy": lambda path: np.save(path, FRAME.to_records(index=False)),
    "vectors.npz": lambda path: np.savez_compressed(path, t=T, unit="g", **VECTORS),
    "matrix.h5": hdf5_matrix,
    "vectors.h5": hdf5_vectors,
    "compound.h5": hdf5_compound,
    "matrix.mat": lambda path: scipy.io.savemat(path, {"acc": X, "dt": 0.02, "units": "g"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"r": {"t": T, "unit": "g", **VECTORS}}),
    "v73.mat": matlab_73,
    "plain.xlsx": lambda path: FRAME.to_excel(path),
    "typed.xlsx": workbook,
    "ascii.uff": uff,
    "edited.unv": edited_uff,
    "waveform.tdms": tdms,
    "segments.lvm": lvm,
    "station.mseed": seismic,
}
NO_RATE = {"own.npy", "wide.npy", "fortran.npy"}
NO_UNIT = {*NO_RATE, "station.mseed"}


@pytest.mark.parametrize("name", WRITERS)
def test_init_writes_a_job_that_reads_the_file(name, tmp_path):
    WRITERS[name](tmp_path / name)
    job = shm_update.init(tmp_path / "job", tmp_path / name)
    text = job.read_text("utf-8")
    assert ("# sampling_rate" in text, "# unit" in text) == (name in NO_RATE, name in NO_UNIT)
    text = text.replace("# sampling_rate = 100", "sampling_rate = 50")
    job.write_text(text.replace('# unit = "m/s2"', 'unit = "g"'), "utf-8")
    record = load_record(shm_update.Job.load(job).records[0])
    assert (record.sampling_rate, record.notices) == (50, ())
    np.testing.assert_allclose(clean_samples(record), G * X, rtol=1e-9)
    np.testing.assert_allclose(record.read(123, 456), G * X[123:456], rtol=1e-9)


@pytest.mark.parametrize("name", [n for n in WRITERS if n[-3:] not in ("csv", "lvm", "unv")])
def test_a_file_cut_short_is_refused(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=name):
        load(path, [1], unit="g", sampling_rate=50)


def test_init_leaves_out_what_is_no_motion(tmp_path):
    table = FRAME.assign(
        **{"p [Pa]": X[::-1, 0], "spare [g]": 0.0, "u [V]": X[::-1, 1], "z": T**2 % 1}
    )
    table.rename(columns={"a [g]": 'a "1" \\ # [g]'}).to_csv(tmp_path / "r.csv", index=False)
    job = shm_update.Job.load(shm_update.init(tmp_path, tmp_path / "r.csv"))
    assert load_record(job.records[0]).names == ('a "1" \\ #', "b", "c")
    table[["time", "p [Pa]"]].to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(InputError, match="'p' is in Pa"):
        shm_update.init(tmp_path / "other", tmp_path / "r.csv")


@pytest.mark.parametrize(("name", "key"), [("two.npz", "dataset"), ("two.xlsx", "sheet")])
def test_one_of_several_tables_must_be_named(name, key, tmp_path):
    path = tmp_path / name
    if key == "dataset":
        np.savez(path, day=X, night=-X, fs=50, unit="g", names=NAMES)
    else:
        with pd.ExcelWriter(path) as book:
            FRAME.to_excel(book, sheet_name="day", index=False)
            (FRAME * [1, -1, -1, -1]).to_excel(book, sheet_name="night", index=False)
    with pytest.raises(InputError, match=f"'day'.*'night'.*`{key}`"):
        load(path, NAMES)
    with pytest.raises(InputError, match=r"has no .* 'noon'.*'night'"):
        load(path, NAMES, **{key: "noon"})
    np.testing.assert_allclose(clean_samples(load(path, NAMES, **{key: "night"})), -G * X)
    job = shm_update.Job.load(shm_update.init(tmp_path, path))
    np.testing.assert_allclose(clean_samples(load_record(job.records[0])), G * X)


def test_sac_files_are_aligned_by_their_clocks(tmp_path):
    seismic(tmp_path / "a.sac", "SAC", {"a": X[:, 0]})
    seismic(tmp_path / "b.sac", "SAC", {"b": X[25:, 1]}, start=0.5)
    record = load(None, [{"column": n, "file": tmp_path / f"{n}.sac"} for n in "ab"], unit="m")
    np.testing.assert_allclose(clean_samples(record), X[25:, :2], rtol=1e-6)


def test_python_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path / "objects.npy", [1])


@pytest.mark.parametrize(("name", "library"), [("r.tdms", "nptdms"), ("r.mseed", "obspy")])
def test_a_missing_library_gives_the_install_command(name, library, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / name).write_text("x")
    with pytest.raises(InputError, match=r"pip install .*shm-update\[formats\]"):
        load(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "samples", "rate", "units"),
    [
        ("Sample_UFF58_ascii.uff", 79292, 65536, ["Pa"]),
        ("Sample_UFF58b_bin.uff", 79292, 65536, ["Pa"]),
        ("long_single_header_multi_ch.lvm", 16384, 1 / 0.000977, ["g", "m/s^2", "m/s^2"]),
        ("short.lvm", 10, 25600, ["Newtons", "m/s^2"]),
        ("multi_time_column.lvm", 3, 51200, ["Volts", "g"]),
        ("with_comments.lvm", 9, None, ["MPa", "°C", "ml"]),
        ("raw1.tdms", 2000, 50000, ["Volts"] * 7),
        ("big_endian.tdms", 3500, 1000, [None] * 2),
        ("bridge_test_R17.tdms", 67553, 100, ["g", "g", "g", None]),
        ("two_channels.mseed", 386, 200, [None] * 2),
        ("gaps.mseed", 52728, 200, [None]),
    ],
)
def test_instruments_files(name, samples, rate, units, third_party):
    pytest.importorskip({"uff": "pyuff", "dms": "nptdms", "eed": "obspy"}.get(name[-3:], "pandas"))
    found = describe_file(third_party / "formats" / name)
    assert (found.samples, [column.unit for column in found.columns]) == (samples, units)
    assert rate is None or found.sampling_rate == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "column", "size"),
    [("long_single_header_multi_ch", 1, G), ("short", 2, 1), ("multi_time_column", 4, G)],
)
def test_lvm_values_agree_with_lvm_read(name, column, size, third_party):
    path = third_party / "formats" / f"{name}.lvm"
    expected = pytest.importorskip("lvm_read").read(
        str(path), read_from_pickle=False, dump_file=False
    )
    values = clean_samples(load(path, [column]))[:, 0]
    np.testing.assert_allclose(values, size * expected[0]["data"][:, column - 1])


def test_pascals_are_refused_by_name(third_party):
    pytest.importorskip("pyuff")
    with pytest.raises(InputError, match=r"'Mic 01\.0Scalar' is in Pa"):
        load(third_party / "formats/Sample_UFF58b_bin.uff", [1], unit="g")


def test_volts_need_a_scale(third_party):
    path = third_party / "formats/raw1.tdms"
    volts = pytest.importorskip("nptdms").TdmsFile.read(path).groups()[0].channels()[1][:]
    with pytest.raises(InputError, match="`scale`"):
        load(path, [2], unit="g")
    record = load(path, [{"column": 2, "scale": 0.1}], unit="g")
    np.testing.assert_allclose(clean_samples(record)[:, 0], 0.1 * G * volts)


def test_miniseed_keeps_its_gaps_and_channels(third_party):
    obspy, folder = pytest.importorskip("obspy"), third_party / "formats"
    record, traces = load(folder / "gaps.mseed", [1], unit="m"), obspy.read(folder / "gaps.mseed")
    assert codes(record.notices) == ["gaps", "impossible_level"]  # counts, taken as metres
    for (start, stop), trace in zip(record.stretches, traces, strict=True):
        assert start == round(200 * (trace.stats.starttime - traces[0].stats.starttime))
        np.testing.assert_array_equal(record.read(start, stop)[:, 0], trace.data)
    record = load(folder / "two_channels.mseed", ["EHE", "EHZ"], unit="m")
    assert (clean_samples(record).shape, codes(record.notices)) == (
        (386, 2),
        ["identical_channels"],
    )
