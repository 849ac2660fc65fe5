"""COSMOS, ESM, GeoNet, SAF, SEG-2 and SEISAN files, and all that their headers state."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import shm_update
from shm_update import InputError
from shm_update.records import describe_file, load_file
from shm_update.records.readers import read_file
from shm_update.records.spec import FileOptions
from tests.records.readers.test_strong_motion import film, saved, wrapped
from tests.records.record_samples import clean_samples, codes, load, noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = (60 * noise(403, 3)).round(2)
START = datetime(2024, 2, 4, 10, 15, 7, 250_000, tzinfo=UTC).timestamp()


def cosmos(values, number=1, volume=2, quantity=1, unit="cm/sec2", decimals=None):
    whole = {1: volume, 2: quantity, 40: 2024, 42: 2, 43: 4, 44: 10, 45: 15, 54: 340}
    real = {30: 7.25, 34: 0.005, 62: 10, 64: np.abs(values).max()} | (decimals or {})
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\n"
        "Statn No: 02-000001 Code:XX-0001   TEST  Office\n"
        f"Sta Chan {number:3}:340 Deg (Rcrdr Chan  1) Location:Roof: NW corner\n"
        "Values used when parameter or data value is unknown/unspecified:   -999, -999.00\n"
        " 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        + wrapped([whole.get(k, -999) for k in range(1, 101)], "{:8}", 10)
        + " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n"
        + wrapped([real.get(k, -999) for k in range(1, 101)], "{:15.6f}", 5)
        + '   1 Comment line(s) follow, each starting with a "|":\n| none\n'
        + f"{len(values):8} acceleration pts, approx    4 secs, units={unit}(04),Format=(8F7.2)\n"
        + wrapped(values, "{:7.2f}", 8)
        + "End-of-data for Chan  1 acceleration\n"
    )


def esm(values, kind="ACCELERATION", unit="cm/s^2", peak="PGA_CM/S^2"):
    return (
        "EVENT_NAME: TEST\nEVENT_ID: 1\nNETWORK: XX\nSTATION_CODE: ROOF\nLOCATION: \n"
        "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS: 20240204_101507.250\n"
        f"SAMPLING_INTERVAL_S: 0.010000\nNDATA: {len(values)}\nSTREAM: HNE\nUNITS: {unit}\n"
        f"{peak}: {np.abs(values).max():.6f}\nDATA_TYPE: {kind}\nUSER1: \n"
    ) + wrapped(values, "{:.6f}", 1)


def geonet(values, pointing="S16W", corrected=True):
    whole, real = [0] * 40, [0.0] * 60
    whole[8:10], whole[18:20], whole[38:40] = (2024, 2), (4, 10), (15, 7250)
    whole[33:36] = len(values), corrected * len(values), corrected * len(values)
    real[7], real[25] = 1, 0.01
    text = (
        f"{'Corrected' if corrected else 'Uncorrected'} accelerogram 20240204_101500_TEST_21 GNS\n"
        "Site TEST      39 56 38S  176 35 04E\nOffice\n" + "*\n" * 9 + f"Component {pointing}\n"
        f"Acceleration:  peak {10 * np.abs(values).max():8.1f} mm/s/s\n*\n*\n"
    )
    text += wrapped(whole, "{:8}", 10) + wrapped(real, "{:8.4f}", 10)
    for series in (10 * values, values, values / 10)[: 3 if corrected else 1]:
        text += wrapped(series, "{:8.2f}", 10)
    return text


def saf(values):
    return (
        "SESAME ASCII data format (saf) v. 1\n# NDAT = 5\nSAMP_FREQ = 100\nNDAT = 403\n"
        "START_TIME = 2024 02 04 10 15 07.250\nUNITS = cm/s2\nNORTH_ROT = 20\nSTA_Z = 0\n"
        "CH0_ID = S E\nCH1_ID = N\nCH2_ID = V\n####--------\n"
    ) + wrapped(np.c_[values, X[:, 1:]].ravel(), "{:.2f} ", 3)


FORMATS = {
    "COSMOS": (cosmos, "Chan 1", 340),
    "ESM": (esm, "HNE", 90),
    "GeoNet V2A": (geonet, "TEST_21 S16W", 196),
    "GeoNet V1A": (lambda values: geonet(values, corrected=False), "TEST_21 S16W", 196),
    "SAF": (saf, "S E", 110),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", " \r\n")])
def test_what_a_header_states_is_carried_over(tmp_path, name, encoding, end):
    write, channel, azimuth = FORMATS[name]
    path = saved(tmp_path, write(X[:, 0]).replace("\n", end), encoding=encoding)
    frame = shm_update.read(path)
    np.testing.assert_allclose(100 * frame[channel], X[:, 0])
    assert (frame.attrs["sampling_rate"], frame.attrs["warnings"]) == (100, [])
    column = read_file(path, FileOptions()).columns[0]
    assert (column.start, column.sensor.azimuth) == (START, azimuth)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("share", [0.8, 0.81, 0.82])
def test_a_file_cut_short_says_so(tmp_path, name, share):
    text = FORMATS[name][0](X[:, 0])
    record = load_file(saved(tmp_path, text[: int(share * len(text))]))
    assert "cut_short" in codes(record.notices)
    values = clean_samples(record)[:, 0]
    np.testing.assert_allclose(100 * values, X[: len(values), 0])


@pytest.mark.parametrize("name", ["COSMOS", "ESM", "GeoNet V1A"])
def test_a_peak_that_is_not_the_headers(tmp_path, name):
    right, half = (FORMATS[name][0](x).split("\n") for x in (X[:, 0], X[:, 0] / 2))
    body = {"COSMOS": 39, "ESM": 13, "GeoNet V1A": 26}[name]
    record = load_file(saved(tmp_path, "\n".join(right[:body] + half[body:])))
    assert codes(record.notices) == ["header_mismatch"]


def test_a_cosmos_event_gives_each_channel_once(tmp_path):
    recorder = {22: 2.0, 42: 1.25, 47: 4.0}
    velocity = cosmos(X[:, 2], quantity=2, unit="cm/sec")
    saved(tmp_path, cosmos(X[:, 0]) + velocity + cosmos(X[:, 1], 2), "a.V2c")
    saved(tmp_path, cosmos(X[:, 0] / 2, volume=1), "a.V1c")
    saved(tmp_path, cosmos(X[:, 0].round(), volume=0, unit="counts", decimals=recorder), "a.V0c")
    saved(tmp_path, "Response spectra          (Format v01.20 with 13 text lines)\n", "a.V3c")
    record = load_file(tmp_path)
    np.testing.assert_allclose(100 * clean_samples(record), X[:, :2])
    assert "a.V3c (spectra)" in record.account[0][1]
    assert describe_file(tmp_path).columns[0].sensor.place == "Roof: NW corner"
    others = load(tmp_path, ["Chan 1 velocity", "Chan 1 uncorrected", "Chan 1 raw"])
    expected = np.c_[X[:, 2] / 100, X[:, 0] / 200, X[:, 0].round() * 2e-6 / 5 * 9.80665]
    np.testing.assert_allclose(clean_samples(others), expected, rtol=1e-9, atol=6e-5)
    np.testing.assert_allclose(clean_samples(others)[:, 2], expected[:, 2])


def test_a_cosmos_step_must_fit_the_duration(tmp_path):
    in_seconds = cosmos(X[:, 0], decimals={62: 0.01, 34: 0.01})
    assert load_file(saved(tmp_path, in_seconds)).sampling_rate == 100
    neither = cosmos(X[:, 0], decimals={62: 20})
    assert codes(load_file(saved(tmp_path, neither)).notices) == ["header_mismatch"]


def test_an_esm_event_gives_its_accelerations(tmp_path):
    saved(tmp_path, esm(X[:, 0]), "ACC.ASC")
    saved(tmp_path, esm(X[:, 1], "VELOCITY", "cm/s", "PGV_CM/S"), "VEL.ASC")
    saved(tmp_path, esm(X[:, 2], "ACCELERATION RESPONSE SPECTRUM"), "SA.ASC")
    assert load_file(tmp_path).names == ("HNE",)
    assert load(tmp_path, ["HNE velocity", "XX.ROOF..HNE"]).quantities[0] == "velocity"
    with pytest.raises(InputError, match="holds response spectra"):
        load_file(tmp_path / "SA.ASC")


def test_geonets_components_and_their_integrals(tmp_path):
    path = saved(tmp_path, "".join(map(geonet, X.T, ["N00E", "N90E", "Up"])))
    np.testing.assert_allclose(100 * shm_update.read(path), X)
    assert [column.sensor.vertical for column in describe_file(path).columns[:3]] == [0, 0, 1]
    velocity = load(path, ["TEST_21 Up velocity"])
    np.testing.assert_allclose(1000 * clean_samples(velocity), X[:, 2:])


def test_a_saf_row_that_lacks_a_number(tmp_path):
    lines = saf(X[:, 0]).split("\n")
    lines[30] = "1.0 2.0"
    with pytest.raises(InputError, match="line 31: this row has 2 numbers"):
        load_file(saved(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("title", ["2402041", "2024 02 04 10 15 00", "24-02-04\n1015"])
def test_a_csmip_title_of_digits(tmp_path, title):
    text = film(X[:, 0]).replace("DATA\n", f"DATA\n{title}\n", 1)
    np.testing.assert_allclose(100 * shm_update.read(saved(tmp_path, text)), X[:, :1], atol=0.05)


def seg2(path, settings):
    """One trace for each list of settings."""

    def strings(*texts):
        block = b"".join(struct.pack("<H", len(t) + 3) + t.encode() + b"\0" for t in texts)
        return block + bytes(4 + -len(block) % 4)

    traces = []
    for values, more in zip(X.T, settings, strict=False):
        text = strings("SAMPLE_INTERVAL 0.01", *more)
        head = struct.pack("<HHIIB19x", 0x4422, 32 + len(text), 8 * len(X), len(X), 5)
        traces.append(head + text + values.astype("<f8").tobytes())
    text = strings("ACQUISITION_DATE 04/FEB/2024", "ACQUISITION_TIME 10:15:07")
    count = len(traces)
    starts = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, traces[:-1])])
    head = struct.pack("<HHHHB2sB2s18x", 0x3A55, 1, 4 * count, count, 1, b"\0\0", 1, b"\n\0")
    path.write_bytes(head + starts.astype("<u4").tobytes() + text + b"".join(traces))
    return path


def test_seg2_traces_are_channels_with_their_own_factors(tmp_path):
    pytest.importorskip("obspy")
    path = seg2(tmp_path / "r.dat", [[], [], []])
    np.testing.assert_array_equal(shm_update.read(path, unit="m"), X)
    common = ["SCALE_UNIT mm/s", "DELAY 0.25"]
    settings = [[f"CHANNEL_NUMBER {k}", f"DESCALING_FACTOR {k}", *common] for k in (2, 5, 7)]
    frame = shm_update.read(seg2(path, settings))
    assert ([*frame], frame.attrs["warnings"]) == (["Chan 2", "Chan 5", "Chan 7"], [])
    np.testing.assert_allclose(1000 * frame, X * [2, 5, 7])
    assert read_file(path, FileOptions()).columns[0].start == pytest.approx(START, abs=1e-6)


def test_traces_of_one_name_that_begin_together_are_channels(tmp_path):
    obspy = pytest.importorskip("obspy")
    traces = [obspy.Trace(x.copy(), {"sampling_rate": 100}) for x in X.T]
    obspy.Stream(traces).write(str(tmp_path / "r.mseed"), format="MSEED")
    np.testing.assert_array_equal(shm_update.read(tmp_path / "r.mseed", unit="m"), X)


def obspy_sample(name):
    path = Path(pytest.importorskip("obspy").__file__).parent / "io" / name
    if not path.exists():
        pytest.skip("this ObsPy was installed without its test data")
    return path


@pytest.mark.parametrize(
    "name",
    [
        "seisan/tests/data/2005-07-23-1452-04S.CER___030",
        "seisan/tests/data/9701-30-1048-54S.MVO_21_1",
        "seisan/tests/data/90010319.1320J90",
        "seg2/tests/data/20180307_031245000.0.seg2",
        "gse2/tests/data/loc_RJOB20050831023349.z",
        "gse2/tests/data/acc.gse",
        "gcf/tests/data/20160603_1955n.gcf",
        "y/tests/data/YAYT_BHZ_20021223.124800",
        "dmx/tests/data/131114_090600.dmx",
    ],
)
def test_recorders_files_agree_with_obspy(name):
    path = obspy_sample(name)
    traces = pytest.importorskip("obspy").read(path)
    columns = read_file(path, FileOptions()).columns
    for column, trace in zip(columns, traces, strict=True):
        expected = trace.data * trace.stats.calib
        np.testing.assert_allclose(column.read(0, column.samples), expected)


@pytest.mark.parametrize(
    ("name", "station", "frame_bytes"),
    [
        ("2005-07-23-1452-04S.CER___030", b"CER", 2),  # version 6, whose blocks split the header
        ("2001-01-13-1742-24S.KONO__004", b"KONO L0", 0),
        ("9701-30-1048-54S.MVO_21_1", b"MBGA SB", 0),
    ],
)
def test_a_seisan_gain_is_applied(tmp_path, name, station, frame_bytes):
    path = obspy_sample(f"seisan/tests/data/{name}")
    plain = read_file(path, FileOptions()).columns
    raw = bytearray(path.read_bytes())
    second = raw.index(station, 4 * plain[0].samples)  # the header after the first samples
    raw[second + 75 : second + 76] = b"G"
    raw[second + frame_bytes + 147 : second + frame_bytes + 159] = b".2500000E-01"
    (tmp_path / "r").write_bytes(raw)
    scaled = read_file(tmp_path / "r", FileOptions()).columns
    for before, after, gain in zip(plain, scaled, [1, 0.025, 1], strict=False):
        np.testing.assert_allclose(after.read(0, 1000), gain * before.read(0, 1000))


@pytest.mark.parametrize(
    ("name", "rate", "peaks"),
    [
        ("Cosmos12TimeSeriesTest.v1", 100, [161.962]),
        # Counts of 0.794729 µV, from sensors of 1.2 V/g.
        ("NP1795-n.305.v0c", 200, np.array([985881, 1341667, 2378684]) * 6.494691e-4),
        ("HI.ARS1..HNE.D.20190728.160908.C.ACC.ASC", 200, [0.300022]),
        ("20180212_211557_WPWS_20.V2A", 50, [4.16, 19.4, 2.73]),
    ],
)
def test_published_peaks(name, rate, peaks, third_party):
    frame = shm_update.read(third_party / "agency-files" / name)
    np.testing.assert_allclose(100 * frame.abs().max(), peaks, rtol=1e-5)
    assert (frame.attrs["sampling_rate"], frame.attrs["warnings"]) == (rate, [])
