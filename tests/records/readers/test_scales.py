"""Every scale and variable of a file is used, or is named with the reason."""

import struct

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import shm_update
from shm_update import InputError
from shm_update.records import load_file
from tests.records.readers.test_instruments import uff_function
from tests.records.record_samples import clean_samples, codes, load, noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = noise(600, 2)
COUNTS = (1000 * X).round().astype("i2")


def account(record):
    return record.account[0][1]


def packed(path, as_matrix=False, **attributes):
    """COUNTS, with a sample lost. An attribute that is a list has a value for each channel."""
    counts = COUNTS.copy()
    counts[100, 1] = -32768
    with h5py.File(path, "w") as file:
        file.attrs.update(fs=50, units="m")
        if as_matrix:
            file.create_dataset("acc", data=counts).attrs.update(attributes)
            return path
        for index, name in enumerate("ab"):
            file[name] = counts[:, index]
            for key, value in attributes.items():
                file[name].attrs[key] = value[index] if isinstance(value, list) else value
    return path


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize(
    "lost",
    [{"_FillValue": np.int16(-32768)}, {"missing_value": -32768.0}, {"valid_min": -32767}],
)
def test_packed_values(tmp_path, as_matrix, lost):
    path = packed(tmp_path / "r.h5", as_matrix, scale_factor=[1e-3, 4e-3], add_offset=2.0, **lost)
    record = load_file(path)
    assert (record.stretches, codes(record.notices)) == (((0, 100), (101, 600)), ["gaps"])
    np.testing.assert_allclose(record.read(101, 600), COUNTS[101:] * [1e-3, 4e-3] + 2)
    assert "Scales applied: scale_factor = 0.001 for" in account(record)


def test_a_job_that_repeats_the_files_scale(tmp_path):
    path = packed(tmp_path / "r.h5", scale_factor=[1e-3, 4e-3])
    record = load(path, [{"column": "a", "scale": -1e-3}, {"column": "b", "scale": 2}])
    assert codes(record.notices) == ["converted"]
    np.testing.assert_allclose(record.read(0, 100), COUNTS[:100] * [-1e-3, 8e-3])


def test_a_scale_factor_that_is_no_number(tmp_path):
    with pytest.raises(InputError, match="scale_factor is 'high'"):
        load_file(packed(tmp_path / "r.h5", scale_factor="high"))


@pytest.mark.parametrize(("key", "value"), [("missing_value", "NA"), ("valid_range", np.zeros(0))])
def test_an_attribute_without_a_number_spoils_only_its_variable(tmp_path, key, value):
    path = packed(tmp_path / "r.h5")
    with h5py.File(path, "a") as file:
        file["b"].attrs[key] = value
    np.testing.assert_allclose(clean_samples(load(path, "a")), COUNTS[:, :1])
    with pytest.raises(InputError, match=f"'b' cannot be scaled: its attribute {key}"):
        load(path, "b")


def netcdf(path, counts, since):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("time", len(counts))
        time = file.createVariable("time", "i", ["time"])
        time[:] = 20 * np.arange(len(counts))
        time.units = f"milliseconds since {since}"
        motion = file.createVariable("motion", "h", ["time"])
        motion[:] = counts
        motion.units, motion.scale_factor = "m/s2", np.float64(1e-3)
    return {"file": path, "column": "motion"}


def test_classic_netcdf_files_are_aligned_by_their_times(tmp_path):
    first = netcdf(tmp_path / "a.nc", COUNTS[:, 0], "2024-05-07 09:00:00")
    second = netcdf(tmp_path / "b.nc", COUNTS[100:, 1], "2024-05-07T09:00:02")
    record = load(None, [first, second])
    assert record.sampling_rate == pytest.approx(50)
    np.testing.assert_allclose(clean_samples(record), COUNTS[100:] / 1000)


def test_channels_beyond_the_limit_are_named():
    [notice] = load_file(None, data=noise(200, 129), sampling_rate=50).notices
    assert "129 is beyond the limit of 128 channels" in notice.message


def gains_in_hdf5(folder):
    return packed(folder / "r.h5", gain=[2, 8])


def gains_in_matlab(folder):
    scipy.io.savemat(folder / "r.mat", {"acc": X, "fs": 50, "gain": [2, 8]})
    return folder / "r.mat"


def gains_in_text(folder):
    np.savetxt(folder / "r.csv", X, delimiter=",", header="fs = 50\nAmplifier gain: 2,8\na,b")
    return folder / "r.csv"


@pytest.mark.parametrize("write", [gains_in_hdf5, gains_in_matlab, gains_in_text])
def test_a_gain_of_unknown_meaning_is_named_until_the_job_gives_a_scale(tmp_path, write):
    path = write(tmp_path)
    [notice] = load(path, [1, 2], unit="m").notices
    assert notice.code == "unapplied_scale" and "gain = 2" in notice.message
    record = load(path, [{"column": k, "scale": 1} for k in (1, 2)], unit="m")
    assert record.notices == () and "stated and not applied" in account(record)


def test_a_sensitivity_beside_values_in_a_unit_is_only_listed(tmp_path):
    header = "fs = 50\nSensitivity: 100 mV/g\nFull scale: 2 g\nCalibration: 2024-01-05\na [g],b [g]"
    np.savetxt(tmp_path / "r.csv", X, delimiter=",", header=header)
    record = load_file(tmp_path / "r.csv")
    assert record.notices == ()
    assert "not applied: Sensitivity = 100 mV/g for 'a' and 'b'." in account(record)


def test_only_gains_that_differ_put_the_stiffness_in_doubt(tmp_path):
    for gains, undermined in (([2, 2], ("drift",)), ([2, 8], ("stiffness", "drift"))):
        [notice] = load_file(packed(tmp_path / "r.h5", gain=gains)).notices
        assert notice.undermines == undermined


def seismic(path, kind, rate=50, start=0, **header):
    obspy = pytest.importorskip("obspy")
    header |= {"channel": "HNE", "sampling_rate": rate, "starttime": 1.7e9 + start}
    obspy.Trace(COUNTS[:, 0].astype("i4"), header).write(str(path), format=kind)
    return path


@pytest.mark.parametrize("kind", ["GSE2", "SH_ASC"])
def test_each_piece_has_its_own_calib(tmp_path, kind):
    seismic(tmp_path / "1", kind, calib=100.0)
    seismic(tmp_path / "2", kind, calib=400.0, start=12)
    record = load(tmp_path, [1], unit="m")
    np.testing.assert_allclose(clean_samples(record)[:, 0], np.outer([100, 400], COUNTS[:, 0]).flat)
    assert codes(record.notices) == ["impossible_level"]  # in metres
    assert "calib = 100 then 400" in account(record)


def test_sacs_scale_may_be_a_divisor_and_is_named(tmp_path):
    record = load(seismic(tmp_path / "r.sac", "SAC", calib=4e5), [1], unit="m")
    np.testing.assert_array_equal(clean_samples(record), COUNTS[:, :1])
    assert "scale = 400000" in record.notices[0].message


@pytest.mark.parametrize("rate", [256, 1024, 300, 25])
def test_sac_files_keep_their_rate_and_follow_each_other(tmp_path, rate):
    for part in (0, 1):
        seismic(tmp_path / f"{part}.sac", "SAC", rate, part * len(X) / rate)
    record = load(tmp_path, [1], unit="nm")
    assert (record.sampling_rate, record.stretches, record.notices) == (rate, ((0, 1200),), ())


def linear(slope, kind="Linear"):
    return {
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": kind,
        "NI_Scale[0]_Linear_Slope": slope,
        "NI_Scale[0]_Linear_Y_Intercept": 0.0,
    }


def tdms(path, scales, on_group=False):
    """COUNTS in two segments, and a third with no samples. Each may set a scale."""
    nptdms = pytest.importorskip("nptdms")
    parts = [*np.split(COUNTS[:, 0], 2), COUNTS[:0, 0]]
    with nptdms.TdmsWriter(str(path)) as file:
        for part, scale in zip(parts, scales, strict=False):
            properties = {"wf_increment": 0.02, "unit_string": "m"} | ({} if on_group else scale)
            group = nptdms.GroupObject("g", scale if on_group else {})
            file.write_segment([group, nptdms.ChannelObject("g", "a", part, properties)])
    return path


@pytest.mark.parametrize("on_group", [False, True])
@pytest.mark.parametrize(
    ("scales", "slopes"),
    [
        ([linear(2.0), linear(3.0)], [2, 3]),
        ([linear(2.0), {}], [2, 2]),
        ([{}, linear(3.0)], [3, 3]),
        ([{}, {}, linear(3.0)], [3, 3]),
        ([linear(2.0) | {"NI_Scaling_Status": "scaled"}, {}], [1, 1]),
    ],
)
def test_each_tdms_segment_has_its_own_scale(tmp_path, scales, slopes, on_group):
    record = load_file(tdms(tmp_path / "r.tdms", scales, on_group))
    np.testing.assert_allclose(clean_samples(record)[:, 0], COUNTS[:, 0] * np.repeat(slopes, 300))
    assert record.notices == ()


def test_a_tdms_scale_of_an_unknown_kind(tmp_path, capfd):
    [notice] = load_file(tdms(tmp_path / "r.tdms", [linear(2.0, "PieceWise"), {}])).notices
    assert notice.code == "unapplied_scale"
    assert "PieceWise" in notice.message and "`scale`" in notice.message
    assert capfd.readouterr().err == ""


def two_functions(path, first):
    path.write_bytes(first + uff_function("b", X[:, 1], form="<f4"))
    return path


@pytest.mark.parametrize(
    ("form", "stated", "actual"), [("<f8", 2, 4), (">f8", 2, 4), ("<f4", 4, 2)]
)
def test_a_uff_header_that_misstates_the_precision(tmp_path, form, stated, actual):
    line = "{:10}       600".format
    first = uff_function("a", X[:, 0].astype("f4"), form=form)
    first = first.replace(line(actual).encode(), line(stated).encode())
    record = load_file(two_functions(tmp_path / "r.uff", first))
    np.testing.assert_allclose(clean_samples(record), X, rtol=1e-6)
    assert codes(record.notices) == ["header_mismatch"]


@pytest.mark.parametrize(
    ("count", "code"), [(300, "skipped_rows"), (599, "skipped_rows"), (700, "cut_short")]
)
def test_a_binary_uff_function_with_a_wrong_count(tmp_path, count, code):
    path = two_functions(tmp_path / "r.uff", uff_function("a", X[:, 0], form="<f4", count=count))
    record = load(path, "a")
    values = clean_samples(record)
    np.testing.assert_allclose(values, X[: len(values), :1], rtol=1e-6)
    assert codes(record.notices) == [code]
    np.testing.assert_allclose(clean_samples(load(path, "b")), X[:, 1:], rtol=1e-6)


@pytest.mark.parametrize("time", ["<f4", "<f8"])
def test_the_width_of_uneven_uff_times_is_told_from_the_bytes(tmp_path, time):
    rows = np.rec.fromarrays([np.arange(len(X)) / 32, X[:, 0]], [("t", time), ("x", "<f8")])
    even = uff_function("a", X[:, 0], form="<f8")
    uneven = even.replace(b"600         1", b"600         0")
    (tmp_path / "r.uff").write_bytes(uneven.replace(X[:, 0].tobytes(), rows.tobytes()))
    record = load_file(tmp_path / "r.uff")
    assert (record.sampling_rate, record.notices) == (32, ())
    np.testing.assert_array_equal(clean_samples(record), X[:, :1])


def test_a_uff_system_of_units_is_named(tmp_path):
    units = b"    -1\n   164\n         5mm\n  1.0D+03  1.0D+03  1.0D+00\n  2.7315D+02\n    -1\n"
    (tmp_path / "r.uff").write_bytes(units + uff_function("a", X[:, 0], unit="NONE"))
    [notice] = load(tmp_path / "r.uff", "a", unit="m/s2").notices
    assert "1000 units of length to a metre" in notice.message


def test_samples_in_other_files_are_named(tmp_path):
    layout = h5py.VirtualLayout(X.shape, "f8")
    layout[:] = h5py.VirtualSource("part1.h5", "acc", X.shape)
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.attrs.update(fs=50, unit="m")
        file.create_virtual_dataset("acc", layout)
        file["linked"] = h5py.ExternalLink("part2.h5", "acc")
    with pytest.raises(InputError, match=r"in other files \(part1.h5\).*part2.h5"):
        load_file(tmp_path / "r.h5")
    with h5py.File(tmp_path / "r.h5", "a") as file:
        file["roof"] = X[:, 0]
    assert codes(load_file(tmp_path / "r.h5").notices) == ["skipped_columns"]


@pytest.mark.parametrize("transposed", [False, True])
def test_chunks_that_were_never_written_are_gaps(tmp_path, transposed):
    order = slice(None, None, -1 if transposed else 1)
    with h5py.File(tmp_path / "r.h5", "w") as file:
        data = file.create_dataset("acc", X.shape[order], "f8", chunks=(100, 1)[order])
        for rows in (slice(0, 200), slice(300, 500)):
            data[(rows, slice(None))[order]] = X[rows].T if transposed else X[rows]
    record = load_file(tmp_path / "r.h5", sampling_rate=50)
    assert record.stretches == ((0, 200), (300, 500))
    np.testing.assert_array_equal(record.read(300, 500), X[300:500])


def put(file, name, array, kind="double"):
    file[name] = np.atleast_2d(array).T
    if kind:
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    return file[name]


@pytest.mark.parametrize("container", ["cell", "struct"])
def test_matlab_73_containers_read_as_in_version_5(tmp_path, container):
    with h5py.File(tmp_path / "new.h5", "w") as file:
        cells = [put(file, f"#refs#/{name}", X[:, [k]]).ref for k, name in enumerate("cb")]
        references = np.array([cells], h5py.ref_dtype)
        if container == "cell":
            put(file, "acc", references, "cell")
        else:
            put(file, "acc/x", references, None).parent.attrs["MATLAB_class"] = np.bytes_("struct")
    old = np.empty(2, object if container == "cell" else [("x", object)])
    for index, values in enumerate(X.T):
        old[index] = values if container == "cell" else (values,)
    scipy.io.savemat(tmp_path / "old.mat", {"acc": old})
    new, old = (load_file(tmp_path / name, sampling_rate=50) for name in ("new.h5", "old.mat"))
    assert [name[0] for name in new.names] == [name[0] for name in old.names]
    np.testing.assert_array_equal(clean_samples(new), X)


def test_what_is_no_channel_in_a_matlab_73_file_is_listed(tmp_path):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        put(file, "acc", X)
        put(file, "fs", 50.0)
        put(file, "storeys", 3.0)
        put(file, "cube", np.ones((9, 9, 9)))
        put(file, "moving", np.ones((600, 1), "u1"), "logical")
        put(file, "spectrum", np.ones((600, 1), [("real", "f8"), ("imag", "f8")]))
        names = put(file, "names", np.array([[0xDD000000], [2]], "u4"), "string")
        names.attrs["MATLAB_object_decode"] = 3
    record = load_file(tmp_path / "r.h5")
    assert record.names == ("column 1", "column 2")
    assert "'names', which is a MATLAB string" in account(record)
    assert all(f"'{name}'" in account(record) for name in ("storeys", "cube", "moving", "spectrum"))
    assert "'fs'" not in account(record)


def test_an_object_in_a_matlab_5_file_is_listed(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    numbers = flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    names = b"".join(element(1, text) for text in (b"names", b"MCOS", b"string"))
    string = element(14, flags(17) + names + element(14, numbers + element(6, bytes(24))))
    path = tmp_path / "r.mat"
    scipy.io.savemat(path, {"acc": X, "fs": 50})
    path.write_bytes(path.read_bytes() + string)
    assert "'names', which is a MATLAB" in account(load_file(path))


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx"])
def test_cells_beside_a_table_are_counted(tmp_path, name):
    rows = [["a", "b"], *X.tolist()]
    rows[300].append("door slammed")
    if name == "r.csv":
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / name)
    assert "1 cell to the right" in account(load_file(tmp_path / name, sampling_rate=50))


def test_a_librarys_warning_reaches_the_account(tmp_path):
    path = tmp_path / "r.mat"
    scipy.io.savemat(path, {"acc": X, "fs": 50})
    path.write_bytes(path.read_bytes() + path.read_bytes()[128:])
    assert 'Duplicate variable name "acc"' in account(load_file(path))


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("Config: data_rate = 100.0 Hz, filter = 42 Hz, acc_range = 4 g", 100),
        ("range=4g fs=12.5Hz filter=5Hz", 12.5),
        ("Logger 7; Settings: range: 2 g; sample rate: 12,5 Hz", 12.5),
        ('{"odr": 200, "range": 2}', 200),
        ("mode=raw, dt=20 ms", 50),
        ("Sample rate: 1,000 Hz", None),
        ("Config: baud rate = 9600, range = 2 g", None),
        ("Gyro: rate = 200 Hz, Accelerometer: rate = 100 Hz", None),
    ],
)
def test_a_rate_among_other_settings(tmp_path, line, rate):
    np.savetxt(tmp_path / "r.csv", X, delimiter=",", header=f"{line}\na,b")
    if rate:
        assert load_file(tmp_path / "r.csv").sampling_rate == rate
    else:
        with pytest.raises(InputError, match="states no rate"):
            load_file(tmp_path / "r.csv")


@pytest.mark.parametrize("index", ["dates", "durations", "seconds", "column"])
def test_parquet_with_its_clock(tmp_path, index):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(X, columns=["a [mm]", "b [mm]"]).assign(note="calm", tags=[[1]] * len(X))
    durations = pd.to_timedelta(20 * np.arange(len(X)), "ms")
    dates = pd.Timestamp("2024-05-07", tz="CET") + durations
    clocks = {"dates": dates, "durations": durations, "seconds": durations.total_seconds()}
    frame = frame.set_axis(clocks[index]) if index in clocks else frame.assign(time=dates)
    frame.to_parquet(tmp_path / "r")
    record = load_file(tmp_path / "r")
    assert (record.names, record.sampling_rate) == (("a", "b"), pytest.approx(50))
    np.testing.assert_allclose(clean_samples(record), X / 1000)
    assert "'tags', whose type is list" in account(record) and "'note'" in account(record)


def test_parquet_with_its_metadata(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    fields = [
        arrow.field("a", arrow.int16(), metadata={"unit": "mm/s", "scale_factor": "0.5"}),
        arrow.field("b", arrow.float64()),
    ]
    schema = arrow.schema(fields, {"sampling_rate": "50", "unit": "m"})
    table = arrow.table([COUNTS[:, 0], X[:, 1]], schema=schema)
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "r.parquet")
    frame = shm_update.read(tmp_path / "r.parquet")
    np.testing.assert_allclose(frame, np.c_[COUNTS[:, 0] / 2000, X[:, 1]])
    frame.to_parquet(tmp_path / "again.parquet")
    again = shm_update.read(tmp_path / "again.parquet")
    assert again.attrs["units"] == {"a": "m/s", "b": "m"}
    np.testing.assert_array_equal(again, frame)


def test_a_row_of_sensitivities_is_quoted_with_a_value_for_each_channel(tmp_path):
    path = tmp_path / "r.csv"
    heading = "Sample rate: 50 Hz\nChannel,a,b,c\nUnit,V,V,V\nSensitivity (V/g),1.0,1.0,10.0"
    rows = np.column_stack([np.arange(600) / 50, noise(600, 3)])
    np.savetxt(path, rows, "%.5f", ",", header=heading, comments="")
    messages = {notice.code: notice.message for notice in load_file(path).notices}
    assert "= 1.0 1.0 10.0 for" in messages["unapplied_scale"]
